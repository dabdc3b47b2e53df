//! Earlier runs: going back to one, pinning it, and letting the rest expire.

use std::collections::BTreeSet;

use chrono::{DateTime, TimeDelta, Utc};
use datafusion::arrow::array::{AsArray, BooleanArray, RecordBatch};
use datafusion::arrow::compute::filter_record_batch;
use datafusion::arrow::datatypes::Int64Type;
use serde::Deserialize;

use crate::error::{ErrorKind, Result};
use crate::store::tables::{Pin, Run};
use crate::store::{Manifest, Store, Table};

/// The tables that gain a file at each run.
pub const RESULT_TABLES: [Table; 8] = [
    Table::Runs,
    Table::Populations,
    Table::SampleSteps,
    Table::Cdfs,
    Table::Solutions,
    Table::Marginals,
    Table::Comparisons,
    Table::Posteriors,
];
/// When a result table has more files than this, they are merged.
const MAX_FILES: usize = 8;

/// The group `[retention]`.
#[derive(Clone, Debug, Deserialize)]
pub struct RetentionSettings {
    pub run_days: f64,
    pub grace_hours: f64,
}

/// Returns the stored runs, with the oldest first.
pub fn runs(store: &Store, manifest: &Manifest) -> Result<Vec<Run>> {
    store.read_rows(manifest.files(Table::Runs))
}

pub(super) fn find(store: &Store, manifest: &Manifest, number: i64) -> Result<Run> {
    let runs = runs(store, manifest)?;
    let known = runs
        .iter()
        .map(|run| run.run.to_string())
        .collect::<Vec<_>>()
        .join(", ");
    let absent = || {
        ErrorKind::NotFound.because(format!(
            "there is no run {number}, or it has expired. The store has: {known}."
        ))
    };
    runs.into_iter()
        .find(|run| run.run == number)
        .ok_or_else(absent)
}

/// Returns a run, and the store as that run left it: the data that it read, and the results up to
/// its own.
pub fn as_of(store: &Store, number: i64) -> Result<(Run, Manifest)> {
    let run = find(store, &store.latest()?, number)?;
    // Another writer may have committed data between the run's reading and its own commit.
    let mut manifest = store.at(run.store_version as u64)?;
    let with_results = store.at(run.run as u64)?;
    for table in RESULT_TABLES {
        manifest.replace(table, with_results.files(table).to_vec());
    }
    Ok((run, manifest))
}

/// Pins a run with a note, which keeps it from expiring. With `None`, it unpins the run.
pub fn pin(store: &Store, number: i64, note: Option<&str>) -> Result<()> {
    let pinned = store.update(|manifest| {
        let run = find(store, manifest, number)?.run;
        let mut pins: Vec<Pin> = store.read_rows(manifest.files(Table::Pins))?;
        pins.retain(|pin| pin.run != run);
        pins.extend(note.map(|note| Pin {
            run,
            note: note.into(),
        }));
        pins.sort_by_key(|pin| pin.run);
        manifest.replace(Table::Pins, store.write_rows(Table::Pins, &pins)?);
        Ok(())
    });
    pinned.map(drop)
}

/// Returns the newest version of the store, and the versions that its runs read.
pub fn needed_versions(store: &Store) -> Result<BTreeSet<u64>> {
    let latest = store.latest()?;
    let needed = runs(store, &latest)?
        .into_iter()
        .flat_map(|run| [run.run as u64, run.store_version as u64]);
    Ok(needed
        .chain([latest.version])
        .filter(|&version| version > 0)
        .collect())
}

/// Drops old runs that are not pinned, merges the result tables' files, and deletes what is no
/// longer needed. Returns the numbers of runs and of bytes that were removed.
pub fn clean(store: &Store, retention: &RetentionSettings) -> Result<(usize, u64)> {
    let ago = |hours: f64| Utc::now() - TimeDelta::milliseconds((hours * 3.6e6) as i64);
    let (_, expired) = store.update(|manifest| {
        let mut runs = runs(store, manifest)?;
        let pins: Vec<Pin> = store.read_rows(manifest.files(Table::Pins))?;
        runs.pop();
        let horizon = ago(24.0 * retention.run_days);
        runs.retain(|run| {
            DateTime::parse_from_rfc3339(&run.created_utc).is_ok_and(|created| created <= horizon)
        });
        let expired: BTreeSet<i64> = runs
            .iter()
            .map(|run| run.run)
            .filter(|&run| pins.iter().all(|pin| pin.run != run))
            .collect();
        for table in RESULT_TABLES {
            if !expired.is_empty() || manifest.files(table).len() > MAX_FILES {
                let mut kept = Vec::new();
                for file in manifest.files(table) {
                    kept.extend(
                        store
                            .read(file)?
                            .map(|batch| of_runs(&batch?, |run| !expired.contains(&run))),
                    );
                }
                manifest.replace(table, store.write(table, kept)?);
            }
        }
        Ok(expired.len())
    })?;
    Ok((
        expired,
        store.collect_garbage(&needed_versions(store)?, ago(retention.grace_hours))?,
    ))
}

pub(super) fn of_runs(
    batch: &RecordBatch,
    is_wanted: impl FnMut(i64) -> bool,
) -> Result<RecordBatch> {
    let runs = batch
        .column(batch.schema().index_of("run")?)
        .as_primitive::<Int64Type>();
    Ok(filter_record_batch(
        batch,
        &BooleanArray::from_unary(runs, is_wanted),
    )?)
}
