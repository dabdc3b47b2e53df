//! Earlier runs: going back to one, pinning it, and letting the rest expire.

use std::collections::BTreeSet;

use chrono::{DateTime, TimeDelta, Utc};
use datafusion::arrow::array::{AsArray, BooleanArray, RecordBatch};
use datafusion::arrow::compute::filter_record_batch;
use datafusion::arrow::datatypes::Int64Type;
use itertools::Itertools;
use serde::Deserialize;

use super::answers;
use super::losses::{RepairRecord, inputs_still_lost};
use crate::error::{ErrorKind, Result};
use crate::store::row::rows;
use crate::store::tables::{DERIVED_GROUPS, PastRun, Pin, Run};
use crate::store::{Manifest, Store, Table, or_damage};

/// The tables that gain a file at each run.
pub const RESULT_TABLES: [Table; 11] = [
    Table::Runs,
    Table::Populations,
    Table::SampleSteps,
    Table::Cdfs,
    Table::Solutions,
    Table::Marginals,
    Table::SpinMarginals,
    Table::Comparisons,
    Table::Posteriors,
    Table::Trends,
    Table::TrendBins,
];
/// Those whose rows outlive their run, so that a population's history can be charted.
const SUMMARY_TABLES: [Table; 3] = [Table::Populations, Table::Comparisons, Table::Trends];
/// The other tables that are about runs.
pub const LASTING_TABLES: [Table; 3] = [Table::Pins, Table::RunHistory, Table::PinnedAnswers];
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

/// Returns the runs, and then the pinned answers in the same form. Each needs its version of the data.
pub fn runs_and_answers(store: &Store, manifest: &Manifest) -> Result<Vec<Run>> {
    let mut all = runs(store, manifest)?;
    all.extend(
        answers::all(store, manifest)?
            .into_iter()
            .map(answers::as_run),
    );
    Ok(all)
}

/// Adds to `run_history` the runs that it lacks.
pub fn remember_runs(store: &Store, manifest: &mut Manifest) -> Result<()> {
    let mut past: Vec<PastRun> = store.read_rows(manifest.files(Table::RunHistory))?;
    let mut new = runs(store, manifest)?;
    new.retain(|run| past.iter().all(|past| past.run != run.run));
    if !new.is_empty() {
        past.extend(new.into_iter().map(|run| PastRun {
            run: run.run,
            created_utc: run.created_utc,
            spinshape_version: run.spinshape_version,
            data_version: run.data_version,
        }));
        manifest.replace(
            Table::RunHistory,
            store.write_rows(Table::RunHistory, &past)?,
        );
    }
    Ok(())
}

pub(super) fn find(runs: Vec<Run>, number: i64) -> Result<Run> {
    let known = runs.iter().map(|run| run.run.to_string()).join(", ");
    let absent = || {
        ErrorKind::NotFound.because(format!(
            "there is no run {number}, or it has expired. The store has: {known}."
        ))
    };
    runs.into_iter()
        .find(|run| run.run == number)
        .ok_or_else(absent)
}

/// Returns a run, and the store as that run left it: the data that it read, its likelihoods, and the
/// results up to its own.
pub fn as_of(store: &Store, number: i64) -> Result<(Run, Manifest)> {
    let run = find(runs_and_answers(store, &store.latest()?)?, number)?;
    // Another writer may have committed data between the run's reading and its own commit.
    let mut manifest = store.at(run.store_version as u64)?;
    let with_results = store.at(run.run as u64)?;
    for table in RESULT_TABLES {
        manifest.replace(table, with_results.files(table).to_vec());
    }
    for group in DERIVED_GROUPS {
        manifest.take_group(group, &with_results);
    }
    Ok((run, manifest))
}

/// Pins a run with a note, which keeps it from expiring. With `None`, it unpins the run.
pub fn pin(store: &Store, number: i64, note: Option<&str>) -> Result<()> {
    let pinned = store.update(|manifest| {
        if answers::repin(store, manifest, number, note)? {
            return Ok(());
        }
        let run = find(runs(store, manifest)?, number)?.run;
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

/// Returns the versions that hold a run's data and results.
pub fn versions_of(run: &Run) -> [u64; 2] {
    [run.store_version as u64, run.run as u64]
}

/// Returns the versions that must be whole: the newest, and those of its runs, unless a repair has
/// found them damaged.
pub fn needed_versions(store: &Store) -> Result<BTreeSet<u64>> {
    let latest = store.latest()?;
    let damaged = RepairRecord::of(&latest).damaged_versions;
    let needed = runs_and_answers(store, &latest)?
        .iter()
        .flat_map(versions_of)
        .collect::<Vec<_>>();
    let needed = needed.into_iter().chain([latest.version]);
    Ok(needed
        .filter(|version| *version > 0 && !damaged.contains(version))
        .collect())
}

/// Drops old runs that are not pinned, merges the result tables' files, and deletes what is no
/// longer needed. Returns the numbers of runs and of bytes that were removed.
pub fn clean(store: &Store, retention: &RetentionSettings) -> Result<(usize, u64)> {
    let horizon = || ago(retention.grace_hours);
    let mut bytes = 0;
    let expired = match expire(store, retention) {
        // The disk may be too full for a commit. Deleting needs no room, so it goes first then.
        Err(error) if error.kind() == ErrorKind::Transient => {
            let expiring = expired_runs(store, &store.latest()?, retention)?;
            bytes += store.collect_garbage(&kept_versions(store, &expiring)?, horizon())?;
            expire(store, retention).map_err(|error| {
                error.after(format_args!("{bytes} bytes were deleted, but then "))
            })?
        }
        expired => expired?,
    };
    bytes += store.collect_garbage(&kept_versions(store, &BTreeSet::new())?, horizon())?;
    Ok((expired, bytes))
}

fn ago(hours: f64) -> DateTime<Utc> {
    Utc::now() - TimeDelta::milliseconds((hours * 3.6e6) as i64)
}

/// Returns the versions that are kept once some runs have expired.
fn kept_versions(store: &Store, expired: &BTreeSet<i64>) -> Result<BTreeSet<u64>> {
    let latest = store.latest()?;
    let mut runs = runs_and_answers(store, &latest)?;
    runs.retain(|run| !expired.contains(&run.run));
    let mut kept: BTreeSet<u64> = runs
        .iter()
        .flat_map(versions_of)
        .chain([latest.version])
        .collect();
    let repair = RepairRecord::of(&latest);
    for version in repair.damaged_versions {
        if or_damage(store.at(version))?.is_err() {
            kept.remove(&version);
        }
    }
    if !inputs_still_lost(store, &latest)?.is_empty() {
        for version in repair.versions_with_lost_input {
            kept.extend(or_damage(store.at(version))?.map(|_| version));
        }
    }
    Ok(kept)
}

fn expired_runs(
    store: &Store,
    manifest: &Manifest,
    retention: &RetentionSettings,
) -> Result<BTreeSet<i64>> {
    let mut runs = runs(store, manifest)?;
    let pins: Vec<Pin> = store.read_rows(manifest.files(Table::Pins))?;
    runs.pop();
    let horizon = ago(24.0 * retention.run_days);
    runs.retain(|run| {
        DateTime::parse_from_rfc3339(&run.created_utc).is_ok_and(|created| created <= horizon)
    });
    let old = runs.iter().map(|run| run.run);
    Ok(old
        .filter(|&run| pins.iter().all(|pin| pin.run != run))
        .collect())
}

/// Commits a version with nothing of the expired runs but their summaries, and returns their number.
fn expire(store: &Store, retention: &RetentionSettings) -> Result<usize> {
    let (_, count) = store.update(|manifest| {
        let expired = expired_runs(store, manifest, retention)?;
        if !expired.is_empty() {
            remember_runs(store, manifest)?;
        }
        for table in RESULT_TABLES {
            let expires = !expired.is_empty() && !SUMMARY_TABLES.contains(&table);
            if expires || manifest.files(table).len() > MAX_FILES {
                merge_results(store, manifest, table, |run| {
                    !(expires && expired.contains(&run))
                })?;
            }
        }
        Ok(expired.len())
    })?;
    Ok(count)
}

/// Rewrites a result table as one file, with only the wanted runs.
pub fn merge_results(
    store: &Store,
    manifest: &mut Manifest,
    table: Table,
    is_wanted: impl Fn(i64) -> bool,
) -> Result<()> {
    let mut kept = Vec::new();
    for file in manifest.files(table) {
        kept.extend(store.read(file)?.map(|batch| of_runs(&batch?, &is_wanted)));
    }
    manifest.replace(table, store.write(table, kept)?);
    Ok(())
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

/// Whether a stored run has solved any population.
pub fn has_solved_any(store: &Store, manifest: &Manifest, run: i64) -> Result<bool> {
    let mut files = manifest.files(Table::Populations).to_vec();
    files.retain(|file| (file.min_key..=file.max_key).contains(&run));
    let outcomes: Vec<Outcome> = store.read_rows(&files)?;
    Ok(outcomes
        .iter()
        .any(|outcome| outcome.run == run && outcome.status == "solved"))
}

rows! {
    Outcome {
        run: i64,
        status: String,
    }
}
