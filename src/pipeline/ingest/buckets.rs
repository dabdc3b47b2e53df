//! Shares the points of touched asteroids out among buckets: ranges of keys that do not overlap, of bounded size.

use std::collections::{BTreeMap, BTreeSet};

use datafusion::arrow::array::{AsArray, UInt32Array};
use datafusion::arrow::compute::take_record_batch;
use rayon::prelude::*;

use super::identities::Identities;
use super::read::{Collector, ReadFile, Spooled};
use super::spool::{Parcel, Spool};
use crate::error::Result;
use crate::settings::Settings;
use crate::store::{DataFile, Manifest, Store, Table};

/// The tables that have a file for each bucket.
const BUCKETED: [Table; 4] = [Table::Observations, Table::Duplicates, Table::Windows, Table::Cuts];

/// Takes the touched buckets out of the manifest, and gives the points of each bucket that is to replace them.
pub fn plan(
    (store, manifest, spool): (&Store, &mut Manifest, &Spool),
    new: &[&ReadFile],
    identities: &Identities,
    rebuild_all: bool,
    settings: &Settings,
) -> Result<Vec<Vec<Parcel>>> {
    // A stored bucket owns the keys from its first up to the next bucket's, so that new asteroids find a place in one.
    let starts = first_keys(manifest);
    let stored_bucket = |key: i64| bucket_of(&starts, key);
    let touched: BTreeSet<usize> = identities.touched.iter().map(|&key| stored_bucket(key)).collect();
    let is_reopened = |bucket: usize| rebuild_all || touched.contains(&bucket);

    let mut old = Collector::new(spool);
    for table in BUCKETED {
        let is_replaced = |file: &DataFile| is_reopened(stored_bucket(file.min_key));
        if matches!(table, Table::Observations | Table::Duplicates) {
            for file in manifest.files(table).iter().filter(|file| is_replaced(file)) {
                store.read(file)?.try_for_each(|batch| old.park(Table::Observations, &batch?))?;
            }
        }
        manifest.remove(table, is_replaced);
    }

    let mut points: BTreeMap<i64, usize> = BTreeMap::new();
    for (reported_id, count) in new.iter().flat_map(|file| &file.points).chain(&old.points) {
        *points.entry(identities.get(reported_id)?.key).or_default() += count;
    }
    let (mut new_starts, mut filled, mut previous) = (Vec::new(), 0, None);
    for (&key, &count) in &points {
        let spans_a_kept_bucket = |previous| !(stored_bucket(previous)..stored_bucket(key)).all(is_reopened);
        if previous.is_none_or(spans_a_kept_bucket) || filled + count > settings.ingest.bucket_points {
            new_starts.push(key);
            filled = 0;
        }
        (filled, previous) = (filled + count, Some(key));
    }

    let spooled = old.parcels.iter().chain(new.iter().flat_map(|file| &file.parcels));
    let observations: Vec<&Spooled> = spooled.filter(|spooled| spooled.table == Table::Observations).collect();
    let new_bucket = |reported_id: &str| Ok(bucket_of(&new_starts, identities.get(reported_id)?.key));
    let shares =
        observations.into_par_iter().map(|spooled| split(spool, spooled, new_bucket)).collect::<Result<Vec<_>>>()?;
    let mut buckets = vec![Vec::new(); new_starts.len()];
    shares.into_iter().flatten().for_each(|(bucket, parcel)| buckets[bucket].push(parcel));
    Ok(buckets)
}

/// Files whose ranges overlap, in whichever table, are of one bucket. An asteroid may have duplicates and nothing else.
fn first_keys(manifest: &Manifest) -> Vec<i64> {
    let files = BUCKETED.iter().flat_map(|&table| manifest.files(table));
    let ranges: BTreeSet<(i64, i64)> = files.map(|file| (file.min_key, file.max_key)).collect();
    let (mut starts, mut end) = (Vec::new(), i64::MIN);
    for (first, last) in ranges {
        starts.extend((first > end).then_some(first));
        end = end.max(last);
    }
    starts
}

fn bucket_of(starts: &[i64], key: i64) -> usize {
    starts.partition_point(|&start| start <= key).saturating_sub(1)
}

/// A parcel's rows, as one parcel for each bucket that they belong to.
fn split(spool: &Spool, spooled: &Spooled, bucket: impl Fn(&str) -> Result<usize>) -> Result<Vec<(usize, Parcel)>> {
    if let Some(id) = &spooled.only_id {
        return Ok(vec![(bucket(id)?, spooled.parcel)]);
    }
    let batch = spool.get(spooled.parcel, 0)?;
    let ids = batch.column(batch.schema().index_of("reported_id")?).as_string::<i32>();
    let mut rows: BTreeMap<usize, Vec<u32>> = BTreeMap::new();
    for (id, row) in ids.iter().flatten().zip(0..) {
        rows.entry(bucket(id)?).or_default().push(row);
    }
    let is_whole = rows.len() == 1;
    let part = |rows: Vec<u32>| spool.put(&take_record_batch(&batch, &UInt32Array::from(rows))?);
    rows.into_iter().map(|(bucket, rows)| Ok((bucket, if is_whole { spooled.parcel } else { part(rows)? }))).collect()
}
