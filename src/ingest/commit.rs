//! Commits the files that have been read.

use std::collections::HashSet;

use datafusion::arrow::array::StringArray;
use datafusion::arrow::compute::filter_record_batch;
use datafusion::arrow::compute::kernels::cmp::eq;
use indicatif::ProgressBar;

use super::apply::apply;
use super::change::Change;
use super::ledger::{self, SortedFiles};
use super::reading::Reading;
use super::report::IngestReport;
use super::settings::IngestSettings;
use crate::error::Result;
use crate::sql::windows::cuts::NO_GEOMETRY;
use crate::store::row::{Row, Text, rows};
use crate::store::{Manifest, Store, Table};

/// Adds the new files to the store, and recomputes any table that was made under other settings. If
/// nothing changes, it commits nothing.
pub fn commit(
    reading: &Reading,
    store: &Store,
    settings: &IngestSettings,
    progress: &ProgressBar,
) -> Result<(Manifest, IngestReport)> {
    store.update(|manifest| {
        let rows = |manifest: &Manifest, table| manifest.rows(table) as i64;
        let observations_before = rows(manifest, Table::Observations);

        let SortedFiles {
            new,
            known,
            replaced,
        } = ledger::sort_files(store, manifest, &reading.files)?;
        let change = Change {
            spool: &reading.spool,
            new,
            withdrawn: replaced,
            ingest: manifest.version as i64,
        };
        let concerns = apply(&change, store, manifest, settings, progress)?;

        let points_read: i64 = reading.files.iter().map(|file| file.tally.points).sum();
        let points_stored = rows(manifest, Table::Observations) - observations_before;
        let mut report = IngestReport {
            points_stored,
            points_duplicate: points_read - points_stored,
            records_rejected: reading.rejects().map(|reject| reject.records).sum(),
            known_files: known.len(),
            ingest: (!change.new.is_empty()).then_some(change.ingest),
            concerns,
            ..IngestReport::default()
        };
        for tally in reading.files.iter().map(|file| &file.tally) {
            if let Some(format) = tally.format {
                let (files, records) = report.formats.entry(format).or_default();
                *files += 1;
                *records += tally.records();
            }
            for (cause, count) in &tally.passed_over {
                *report.passed_over.entry(cause).or_default() += count;
            }
        }
        Ok(report)
    })
}

/// Counts the points that are kept out of windows only for want of an orbit, and the asteroids that
/// they are of.
pub fn without_geometry(store: &Store, manifest: &Manifest) -> Result<(i64, usize)> {
    let live = store.live(manifest, Table::Cuts)?;
    let mut points = 0;
    let mut asteroids = HashSet::new();
    for batch in store.read_in_any_order(&live, &CutPoints::schema())? {
        let is_such = eq(batch.column(1), &StringArray::new_scalar(NO_GEOMETRY))?;
        for row in CutPoints::from_batch(&filter_record_batch(&batch, &is_such)?)? {
            points += row.points;
            asteroids.insert(row.object_key);
        }
    }
    Ok((points, asteroids.len()))
}

rows! {
    CutPoints {
        object_key: i64,
        cut: Option<Text>,
        points: i64,
    }
}
