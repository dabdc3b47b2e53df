//! Shares the touched asteroids and their new points out among buckets of bounded size.

use std::collections::HashMap;
use std::ops::Range;

use datafusion::arrow::array::{AsArray, BooleanArray, RecordBatch};
use datafusion::arrow::compute::{filter_record_batch, not};
use datafusion::arrow::datatypes::Int64Type;
use rayon::prelude::*;

use super::change::Change;
use super::identities::Identities;
use super::points::PointColumns;
use super::read::{BatchCollector, SpooledRows};
use super::settings::{IngestSettings, too_many_points};
use super::spool::{Spool, SpooledBatch};
use crate::error::{Error, ErrorKind, Result};
use crate::runtime::map_bounded;
use crate::sql::windows::rule::each_bucket;
use crate::store::row::{Row, rows};
use crate::store::tables::UNCOMMITTED;
use crate::store::{Manifest, Section, Store, Table, run_length};

/// Spooled points are split among the buckets this many bytes at a time.
const SORTED_AT_ONCE: usize = 96 << 20;

pub struct PlannedBucket<'a> {
    /// The keys of its asteroids, in ascending order.
    pub keys: &'a [i64],
    /// Their new points, and the stored ones that come to them from another key.
    pub batches: Vec<SpooledBatch>,
}

rows! {
    CountedPoints {
        object_key: i64,
        points: i64,
    }
}

/// Returns buckets that hold every touched asteroid, in order.
pub fn plan<'a>(
    store: &Store,
    manifest: &Manifest,
    change: &Change,
    identities: &'a Identities,
    settings: &IngestSettings,
) -> Result<Vec<PlannedBucket<'a>>> {
    let touched = &identities.touched;
    let moving = moving_points(store, manifest, change, identities)?;
    let mut points = stored_points(store, manifest, touched)?;
    // Stored points count towards the limit only if their number is exact, and they all stay.
    let are_counted = manifest.rows(Table::Cuts) > 0 && change.withdrawn.is_empty();
    let mut counted = if are_counted {
        points.clone()
    } else {
        vec![0; points.len()]
    };
    let of_files = change.new.par_iter().flat_map_iter(|file| file.points());
    let of_moves = moving.par_iter().flat_map_iter(|moved| &moved.points);
    let add = |mut sums: HashMap<i64, usize>, (id, count): (&str, usize)| -> Result<_> {
        *sums.entry(identities.get(id)?.key).or_default() += count;
        Ok(sums)
    };
    let counts = of_files.chain(of_moves.map(|(id, &count)| (id.as_str(), count)));
    let sums: Vec<_> = counts.try_fold(HashMap::new, add).collect::<Result<_>>()?;
    for (key, count) in sums.into_iter().flatten() {
        let at = touched.partition_point(|&other| other < key);
        points[at] += count;
        counted[at] += count;
        if counted[at] > settings.limits.max_asteroid_points {
            let cause = too_many_points(identities.id_of(key), settings.limits.max_asteroid_points);
            return Err(Error::input(format!(
                "with these files, {cause}. Nothing was stored."
            )));
        }
    }

    let bucket = |range: Range<usize>| PlannedBucket {
        keys: &touched[range],
        batches: Vec::new(),
    };
    let mut buckets = Vec::from_iter(
        ranges(&points, settings.limits.bucket_points)
            .into_iter()
            .map(bucket),
    );
    let old_batches = moving.iter().flat_map(|moved| &moved.batches);
    let new_batches = change.new.iter().flat_map(|file| &file.batches);
    let observations: Vec<&SpooledRows> = old_batches
        .chain(new_batches)
        .filter(|rows| rows.table == Table::Observations)
        .collect();
    distribute(&observations, &mut buckets, change.spool, identities)?;
    Ok(buckets)
}

/// Counts the stored observations of some asteroids. Without the table `cuts`, all those of a
/// section count for the first asteroid in it, which bounds a bucket nearly as well.
fn stored_points(store: &Store, manifest: &Manifest, keys: &[i64]) -> Result<Vec<usize>> {
    let mut points = vec![0; keys.len()];
    if manifest.rows(Table::Cuts) == 0 {
        for section in store.live(manifest, Table::Observations)?.sections() {
            let first = keys.partition_point(|&key| key < section.keys.start);
            if keys
                .get(first)
                .is_some_and(|key| section.keys.contains(key))
            {
                points[first] = section.files.iter().map(|file| file.rows()).sum();
            }
        }
        return Ok(points);
    }
    let count = |section: &Section| {
        let section = store.open_section(&section.clone().of_asteroids(keys))?;
        CountedPoints::from_batch(&section.read(&CountedPoints::schema())?)
    };
    for row in each_bucket(&store.live(manifest, Table::Cuts)?.sections(), count)?
        .into_iter()
        .flatten()
    {
        points[keys.partition_point(|&key| key < row.object_key)] += row.points as usize;
    }
    Ok(points)
}

/// Spools the stored points whose ids now stand for another asteroid.
fn moving_points<'a>(
    store: &Store,
    manifest: &Manifest,
    change: &Change<'a>,
    identities: &Identities,
) -> Result<Vec<BatchCollector<'a>>> {
    let mut sections = Vec::new();
    for table in [Table::Observations, Table::Duplicates] {
        if !identities.vacated.is_empty() {
            let all = store.live(manifest, table)?.sections().into_iter();
            sections.extend(all.map(|section| section.of_asteroids(&identities.vacated)));
        }
    }
    sections.retain(|section| !section.files.is_empty());
    each_bucket(&sections, |section| {
        let points = change
            .withdrawn
            .surviving(store.read_section(section)?.batch)?;
        let moving = filter_record_batch(&points, &not(&stay(&points, identities)?)?)?;
        let mut collector = BatchCollector::new(change.spool);
        if moving.num_rows() > 0 {
            collector.spool_batch(Table::Observations, &moving)?;
        }
        Ok(collector)
    })
}

/// Says of each stored point whether its id still stands for the asteroid that it is stored under.
pub fn stay(points: &RecordBatch, identities: &Identities) -> Result<BooleanArray> {
    let column = |name| points.schema().index_of(name).map(|at| points.column(at));
    let keys = column("object_key")?.as_primitive::<Int64Type>().values();
    let ids = column("reported_id")?.as_string::<i32>().iter().flatten();
    let mut flags = Vec::with_capacity(keys.len());
    for run in Vec::from_iter(keys.iter().zip(ids)).chunk_by(|a, b| a == b) {
        let (&key, id) = run[0];
        let stays = identities.get(id)?.key == key;
        // Such a point would be made void here, and be written nowhere else.
        if !stays && identities.vacated.binary_search(&key).is_err() {
            let cause =
                format!("the store is damaged: identities and observations disagree about {id}");
            return Err(ErrorKind::DamagedStore.because(cause));
        }
        flags.resize(flags.len() + run.len(), stays);
    }
    Ok(flags.into())
}

/// Groups consecutive asteroids, given their points, into ranges of at most `most_points`. An
/// asteroid with more is alone in its range.
fn ranges(points: &[usize], most_points: usize) -> Vec<Range<usize>> {
    let mut ranges: Vec<Range<usize>> = Vec::new();
    let mut filled = 0;
    for (at, &count) in points.iter().enumerate() {
        if let Some(last) = ranges.last_mut()
            && (filled + count <= most_points || count == 0)
        {
            last.end = at + 1;
            filled += count;
        } else {
            ranges.push(at..at + 1);
            filled = count;
        }
    }
    ranges
}

/// Gives each bucket its share of the spooled observations.
fn distribute(
    observations: &[&SpooledRows],
    buckets: &mut [PlannedBucket],
    spool: &Spool,
    identities: &Identities,
) -> Result<()> {
    let mut groups = Vec::new();
    let mut group_start = 0;
    let mut bytes = 0;
    for (index, rows) in observations.iter().enumerate() {
        bytes += rows.handle.bytes();
        if bytes >= SORTED_AT_ONCE || index + 1 == observations.len() {
            groups.push(&observations[group_start..=index]);
            group_start = index + 1;
            bytes = 0;
        }
    }

    let starts: Vec<i64> = buckets.iter().map(|bucket| bucket.keys[0]).collect();
    let shares = map_bounded(4, &groups, |group| {
        split_by_bucket(spool, group, &starts, identities)
    })?;
    for (bucket, batch) in shares.into_iter().flatten() {
        buckets[bucket].batches.push(batch);
    }
    Ok(())
}

fn bucket_of(starts: &[i64], key: i64) -> usize {
    starts
        .partition_point(|&start| start <= key)
        .saturating_sub(1)
}

/// Splits some spooled batches into new ones that each belong to one bucket.
///
/// When a file is in order of time, every batch has only a row or two for each bucket. So many
/// batches are sorted together.
fn split_by_bucket(
    spool: &Spool,
    run: &[&SpooledRows],
    starts: &[i64],
    identities: &Identities,
) -> Result<Vec<(usize, SpooledBatch)>> {
    let mut shares = Vec::new();
    let mut mixed = Vec::new();
    let bucket_of_id = |id: &str| {
        identities
            .get(id)
            .map(|asteroid| bucket_of(starts, asteroid.key))
    };
    for spooled in run {
        if let Some(id) = &spooled.only_id {
            shares.push((bucket_of_id(id)?, spooled.handle.clone()));
            continue;
        }
        let batch = spool.get(&spooled.handle, UNCOMMITTED)?;
        let ids = batch.column(batch.schema().index_of("reported_id")?);
        let mut buckets = run_length::values(ids)
            .as_string::<i32>()
            .iter()
            .flatten()
            .map(bucket_of_id);
        let first = buckets.next().transpose()?;
        match first.filter(|&first| buckets.all(|other| other.is_ok_and(|other| other == first))) {
            Some(only) => shares.push((only, spooled.handle.clone())),
            None => mixed.push(batch),
        }
    }
    let mut points = PointColumns::join(&mixed)?;
    drop(mixed);
    let ids = points.texts("reported_id");
    let buckets = ids
        .sorted
        .iter()
        .flatten()
        .map(bucket_of_id)
        .collect::<Result<Vec<_>>>()?;
    // Within a bucket, rows are sorted by id, so that the values which an asteroid's points share
    // form runs.
    let place = |(&rank, row): (&u32, u32)| (buckets[rank as usize] as u32, rank, row);
    let mut rows: Vec<_> = ids.ranks.iter().zip(0..).map(place).collect();
    rows.sort_unstable();
    points.keep(rows.iter().map(|row| row.2).collect())?;
    let sorted = points.to_batch()?;
    let mut first = 0;
    for ours in rows.chunk_by(|a, b| a.0 == b.0) {
        shares.push((
            ours[0].0 as usize,
            spool.put(&sorted.slice(first, ours.len()))?,
        ));
        first += ours.len();
    }
    Ok(shares)
}
