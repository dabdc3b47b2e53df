//! Files into the store, in one commit.
//!
//! Every file is read first, in parallel, into a spool. Then the catalogs settle who is who, and each asteroid
//! that anything touched is rebuilt from its old and new points: geometry, repeats, windows.

mod buckets;
mod change;
mod geometry;
mod identities;
mod ledger;
mod outliers;
mod points;
mod read;
mod repeats;
mod settle;
mod spool;

use std::collections::{BTreeMap, HashSet};
use std::path::PathBuf;

use indicatif::ProgressBar;

pub(super) use change::{Change, is_among};
pub use read::Reading;
pub(super) use read::{ReadFile, download as read_download};
pub(super) use spool::Spool;

use super::windows;
use crate::error::Result;
use crate::settings::Settings;
use crate::store::tables::{Cut, Reject};
use crate::store::{Manifest, Store, Table};

/// What an ingest did. Every point read is stored, a duplicate, or among the rejects.
#[derive(Default)]
pub struct Summary {
    /// Files and records, by format.
    pub formats: BTreeMap<&'static str, (usize, i64)>,
    /// Files whose content the store already had.
    pub known_files: usize,
    pub passed_over: BTreeMap<&'static str, i64>,
    pub points_stored: i64,
    pub points_duplicate: i64,
    pub concerns: Concerns,
}

/// What the user should hear about the buckets that were rebuilt.
#[derive(Default)]
pub struct Concerns {
    /// Points from an earlier ingest that gave way to other values for the same time.
    pub revised_points: usize,
    /// Points that lie far from where their asteroid's orbit puts them.
    pub misplaced_points: usize,
    /// Names, in photometry, that no catalog has.
    pub unknown_names: Vec<String>,
}

/// Reads every file at or under `paths`. The store is not changed yet.
pub fn read(store: &Store, paths: &[PathBuf], settings: &Settings, progress: &ProgressBar) -> Result<Reading> {
    read::all(paths, Spool::new(store.scratch_file()?, settings), settings, progress)
}

/// The points that only the want of an orbit keeps out of windows, and the number of their asteroids.
pub fn without_geometry(store: &Store, manifest: &Manifest) -> Result<(i64, usize)> {
    let mut cuts: Vec<Cut> = store.read_rows(manifest.files(Table::Cuts))?;
    cuts.retain(|cut| cut.cut.as_deref() == Some(windows::NO_GEOMETRY));
    Ok((cuts.iter().map(|cut| cut.points).sum(), cuts.chunk_by(|a, b| a.object_key == b.object_key).count()))
}

impl Reading {
    pub fn rejects(&self) -> impl Iterator<Item = &Reject> {
        self.files.iter().flat_map(|file| &file.tally.rejects)
    }

    pub fn found_anything(&self) -> bool {
        self.files.iter().any(ReadFile::is_readable)
    }

    /// Adds what is new, and brings the computed tables up to the settings. With nothing new it commits nothing.
    pub fn commit(&self, store: &Store, settings: &Settings, progress: &ProgressBar) -> Result<(Manifest, Summary)> {
        store.update(|manifest| {
            let counts =
                |manifest: &Manifest| [Table::Observations, Table::Duplicates].map(|table| manifest.rows(table) as i64);
            let before = counts(manifest);
            let (new, known) = ledger::new_and_known(store, manifest, &self.files)?;
            let change = Change { spool: &self.spool, new, withdrawn: HashSet::new(), ingest: manifest.version as i64 };
            let concerns = change.apply(store, manifest, settings, progress)?;
            let after = counts(manifest);
            let mut summary = Summary {
                known_files: known.len(),
                points_stored: after[0] - before[0],
                points_duplicate: after[1] - before[1] + known.iter().map(|file| file.tally.points).sum::<i64>(),
                concerns,
                ..Summary::default()
            };
            for tally in self.files.iter().map(|file| &file.tally) {
                if let Some(format) = tally.format {
                    let (files, records) = summary.formats.entry(format).or_default();
                    (*files, *records) = (*files + 1, *records + tally.records());
                }
                tally
                    .passed_over
                    .iter()
                    .for_each(|(cause, count)| *summary.passed_over.entry(cause).or_default() += count);
            }
            Ok(summary)
        })
    }
}
