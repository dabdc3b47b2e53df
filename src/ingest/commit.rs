//! Commits the files that have been read.

use std::collections::HashSet;

use indicatif::ProgressBar;

use super::apply::apply;
use super::change::Change;
use super::ledger;
use super::read::Reading;
use super::report::IngestReport;
use super::settings::IngestSettings;
use crate::error::Result;
use crate::sql::windows::cuts::NO_GEOMETRY;
use crate::store::tables::Cut;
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
        let duplicates_before = rows(manifest, Table::Duplicates);

        let (new, known) = ledger::new_and_known(store, manifest, &reading.files)?;
        let change = Change {
            spool: &reading.spool,
            new,
            withdrawn: HashSet::new(),
            ingest: manifest.version as i64,
        };
        let concerns = apply(&change, store, manifest, settings, progress)?;

        let known_points: i64 = known.iter().map(|file| file.tally.points).sum();
        let mut report = IngestReport {
            points_stored: rows(manifest, Table::Observations) - observations_before,
            points_duplicate: rows(manifest, Table::Duplicates) - duplicates_before + known_points,
            records_rejected: reading.rejects().map(|reject| reject.records).sum(),
            known_files: known.len(),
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
    let mut cuts: Vec<Cut> = store.read_rows(manifest.files(Table::Cuts))?;
    cuts.retain(|cut| cut.cut.as_deref() == Some(NO_GEOMETRY));
    let points = cuts.iter().map(|cut| cut.points).sum();
    Ok((
        points,
        cuts.chunk_by(|a, b| a.object_key == b.object_key).count(),
    ))
}
