//! Shares the points of touched asteroids out among buckets: ranges of keys that do not overlap, of
//! bounded size.
//!
//! Only touched asteroids are computed again. The other rows of their buckets are carried over as
//! they are.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

use datafusion::arrow::array::{AsArray, RecordBatch};
use datafusion::arrow::compute::concat_batches;
use datafusion::arrow::datatypes::Int64Type;
use rayon::prelude::*;

use super::change::Change;
use super::identities::Identities;
use super::points::PointColumns;
use super::read::{BatchCollector, SpooledRows};
use super::settings::IngestSettings;
use super::spool::{Spool, SpooledBatch};
use crate::error::Result;
use crate::runtime::map_bounded;
use crate::store::row::{BATCH_ROWS, conformed};
use crate::store::tables::{Key, UNCOMMITTED};
use crate::store::{DataFile, Manifest, Store, Table, run_length};

/// The tables that have a file for each bucket.
const BUCKETED: [Table; 4] = [
    Table::Observations,
    Table::Duplicates,
    Table::Windows,
    Table::Cuts,
];
/// Spooled points are split among the buckets this many bytes at a time.
const SORTED_AT_ONCE: usize = 96 << 20;

pub struct PlannedBucket {
    keys: Range<i64>,
    /// All the points, old and new, of the bucket's touched asteroids.
    pub batches: Vec<SpooledBatch>,
    /// The stored files that may hold the bucket's other asteroids.
    old: Vec<(Table, DataFile)>,
}

/// Removes the touched buckets from the manifest, and returns the buckets that will replace them.
pub fn plan(
    store: &Store,
    manifest: &mut Manifest,
    change: &Change,
    identities: &Identities,
    settings: &IngestSettings,
) -> Result<Vec<PlannedBucket>> {
    // A stored bucket owns the keys from its first up to the next bucket's, so that new asteroids
    // find a place in one.
    let starts = first_keys(manifest);
    let touched = identities.touched.iter();
    let reopened: BTreeSet<usize> = touched.map(|&key| bucket_of(&starts, key)).collect();
    let is_replaced = |file: &DataFile| reopened.contains(&bucket_of(&starts, file.min_key));
    let mut old_files: Vec<(Table, DataFile)> = Vec::new();
    for table in BUCKETED {
        for file in manifest.files(table) {
            if is_replaced(file) {
                old_files.push((table, file.clone()));
            }
        }
        manifest.remove(table, is_replaced);
    }

    let (respooled, untouched): (Vec<_>, Vec<_>) = old_files
        .par_iter()
        .filter(|(table, _)| matches!(table, Table::Observations | Table::Duplicates))
        .map(|(_, file)| spool_touched(store, file, change, identities))
        .collect::<Result<_>>()?;
    let mut points = touched_points(change, &respooled, identities)?;
    for (key, count) in untouched.into_iter().flatten() {
        *points.entry(key).or_default() += count;
    }

    // A new bucket must not reach across a stored one that stays as it is.
    let can_span = |first: i64, last: i64| {
        (bucket_of(&starts, first)..bucket_of(&starts, last))
            .all(|stored| reopened.contains(&stored))
    };
    let mut buckets = Vec::new();
    for keys in key_ranges(&points, settings.limits.bucket_points, can_span) {
        let overlaps = |file: &DataFile| file.min_key < keys.end && keys.start <= file.max_key;
        let old = old_files
            .iter()
            .filter(|(_, file)| overlaps(file))
            .cloned()
            .collect();
        buckets.push(PlannedBucket {
            keys,
            batches: Vec::new(),
            old,
        });
    }

    let old_batches = respooled.iter().flat_map(|file| &file.batches);
    let new_batches = change.new.iter().flat_map(|file| &file.batches);
    let observations: Vec<&SpooledRows> = old_batches
        .chain(new_batches)
        .filter(|rows| rows.table == Table::Observations)
        .collect();
    distribute(&observations, &mut buckets, change.spool, identities)?;
    Ok(buckets)
}

/// Counts the points, old and new, of each touched asteroid, by its key.
fn touched_points(
    change: &Change,
    respooled: &[BatchCollector],
    identities: &Identities,
) -> Result<BTreeMap<i64, usize>> {
    let counts: Vec<_> = identities
        .rows
        .iter()
        .map(|_| AtomicUsize::new(0))
        .collect();
    let add = |(reported_id, count): (&str, usize)| -> Result<()> {
        counts[identities.get(reported_id)?.place].fetch_add(count, Ordering::Relaxed);
        Ok(())
    };
    change
        .new
        .par_iter()
        .try_for_each(|file| file.points().try_for_each(add))?;
    for (reported_id, &count) in respooled.iter().flat_map(|file| &file.points) {
        add((reported_id, count))?;
    }

    let mut points = BTreeMap::new();
    for (identity, count) in identities.rows.iter().zip(counts) {
        let count = count.into_inner();
        if count > 0 {
            *points.entry(identity.object_key).or_default() += count;
        }
    }
    Ok(points)
}

/// Groups consecutive keys into ranges of at most `most_points`. An asteroid with more is alone in
/// its range.
fn key_ranges(
    points: &BTreeMap<i64, usize>,
    most_points: usize,
    can_span: impl Fn(i64, i64) -> bool,
) -> Vec<Range<i64>> {
    let mut ranges: Vec<Range<i64>> = Vec::new();
    let mut filled = 0;
    for (&key, &count) in points {
        if let Some(last) = ranges.last_mut()
            && filled + count <= most_points
            && can_span(last.start, key)
        {
            last.end = key + 1;
            filled += count;
        } else {
            ranges.push(key..key + 1);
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

    let starts: Vec<i64> = buckets.iter().map(|bucket| bucket.keys.start).collect();
    let shares = map_bounded(4, &groups, |group| {
        split_by_bucket(spool, group, &starts, identities)
    })?;
    for (bucket, batch) in shares.into_iter().flatten() {
        buckets[bucket].batches.push(batch);
    }
    Ok(())
}

/// Spools the points of touched asteroids from a stored file, and counts the points of each other
/// asteroid.
fn spool_touched<'a>(
    store: &Store,
    file: &DataFile,
    change: &Change<'a>,
    identities: &Identities,
) -> Result<(BatchCollector<'a>, Vec<(i64, usize)>)> {
    let mut touched = BatchCollector::new(change.spool);
    let mut others = Vec::new();
    let mut rows = Vec::new();
    let mut end = 0;
    for run in store
        .read_rows::<Key>(std::slice::from_ref(file))?
        .chunk_by(|a, b| a == b)
    {
        end += run.len();
        if identities.touches(run[0].object_key) {
            rows.push(end - run.len()..end)
        } else {
            others.push((run[0].object_key, run.len()))
        }
    }
    for batch in store.read_ranges(file, &rows)? {
        let points = change.surviving(batch?)?;
        if points.num_rows() > 0 {
            touched.spool_batch(Table::Observations, &points)?;
        }
    }
    Ok((touched, others))
}

/// Returns each key in a sorted batch, with the range of its rows.
fn asteroids(batch: &RecordBatch) -> Result<impl Iterator<Item = (i64, Range<usize>)>> {
    let keys = batch
        .column(batch.schema().index_of("object_key")?)
        .as_primitive::<Int64Type>()
        .values();
    Ok(keys.chunk_by(|a, b| a == b).scan(0, |end, run| {
        *end += run.len();
        Some((run[0], *end - run.len()..*end))
    }))
}

impl PlannedBucket {
    /// Writes the bucket's file of one table. It merges the bucket's share of the `fresh` rows with
    /// the stored rows of its other asteroids.
    pub fn write(
        &self,
        store: &Store,
        table: Table,
        fresh: RecordBatch,
        identities: &Identities,
    ) -> Result<Option<DataFile>> {
        let mut pieces: Vec<(i64, RecordBatch)> = Vec::new();
        for (_, file) in self.old.iter().filter(|old| old.0 == table) {
            for batch in store.read(file)? {
                let batch = conformed(&batch?, &table.schema())?;
                let kept: Vec<_> = asteroids(&batch)?
                    .filter(|(key, _)| self.keys.contains(key) && !identities.touches(*key))
                    .collect();
                // Neighbouring asteroids are copied as one range of rows, unless a touched asteroid
                // goes between them.
                let gap = |key: i64| identities.touched.partition_point(|&touched| touched < key);
                for run in kept.chunk_by(|a, b| gap(a.0) == gap(b.0)) {
                    pieces.push((
                        run[0].0,
                        batch.slice(run[0].1.start, run[run.len() - 1].1.end - run[0].1.start),
                    ));
                }
            }
        }
        let ours: Vec<_> = asteroids(&fresh)?
            .filter(|(key, _)| self.keys.contains(key))
            .collect();
        if pieces.is_empty()
            && ours.iter().map(|(_, rows)| rows.len()).sum::<usize>() == fresh.num_rows()
        {
            return store.write(table, [Ok(fresh)]);
        }
        let fresh = conformed(&fresh, &table.schema())?;
        pieces.extend(
            ours.into_iter()
                .map(|(key, rows)| (key, fresh.slice(rows.start, rows.len()))),
        );
        pieces.sort_by_key(|piece| piece.0);
        let are_small = |a: &(i64, RecordBatch), b: &(i64, RecordBatch)| {
            a.1.num_rows().max(b.1.num_rows()) < BATCH_ROWS / 8
        };
        store.write(
            table,
            pieces.chunk_by(are_small).map(|run| {
                Ok(concat_batches(
                    &table.schema(),
                    run.iter().map(|piece| &piece.1),
                )?)
            }),
        )
    }
}

/// Returns the first key of each stored bucket. Files whose ranges of keys overlap belong to one
/// bucket, whichever table they are in, because an asteroid may have duplicates and nothing else.
fn first_keys(manifest: &Manifest) -> Vec<i64> {
    let files = BUCKETED.iter().flat_map(|&table| manifest.files(table));
    let ranges: BTreeSet<(i64, i64)> = files.map(|file| (file.min_key, file.max_key)).collect();
    let mut starts = Vec::new();
    let mut end = i64::MIN;
    for (first, last) in ranges {
        starts.extend((first > end).then_some(first));
        end = end.max(last);
    }
    starts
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
