//! Files into the store, in one commit.
//!
//! Every file is read first, in parallel, into a spool on disk. Then the catalogs settle who is who, and each bucket of
//! asteroids that anything touched is rebuilt from its old and new points: geometry, repeats, windows.

mod buckets;
mod geometry;
mod identities;
mod ledger;
mod read;
mod repeats;
mod settle;
mod spool;

use std::collections::BTreeMap;
use std::path::PathBuf;

use datafusion::arrow::array::RecordBatch;
use indicatif::ProgressBar;
use rayon::prelude::*;

use identities::Identities;
use read::ReadFile;
pub use read::Reading;
use spool::Spool;

use super::catalog::{self, Catalog};
use super::windows;
use crate::error::Result;
use crate::settings::Settings;
use crate::store::row::Row;
use crate::store::tables::{Cut, Reject};
use crate::store::{Manifest, Store, Table};

/// The tables that hold input as it was read, and gain one file at each ingest.
const AS_READ: [Table; 4] = [Table::CatalogEntries, Table::FamilyEntries, Table::Targets, Table::Blocks];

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
    read::all(paths, Spool::new(store.scratch_file()?), settings, progress)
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
            let (new, known) = ledger::enter(store, manifest, &self.files)?;
            let concerns = self.compute(store, manifest, &new, settings, progress)?;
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
                    (*files, *records) = (*files + 1, *records + tally.points + tally.entries);
                }
                tally
                    .passed_over
                    .iter()
                    .for_each(|(cause, count)| *summary.passed_over.entry(cause).or_default() += count);
            }
            Ok(summary)
        })
    }

    fn compute(
        &self,
        store: &Store,
        manifest: &mut Manifest,
        new: &[&ReadFile],
        settings: &Settings,
        progress: &ProgressBar,
    ) -> Result<Concerns> {
        let mut changed = |name: &str, recipe: serde_json::Value| {
            manifest.recipes.insert(name.into(), recipe.clone()) != Some(recipe)
        };
        let new_rule = changed(windows::RECIPE, windows::recipe(settings));
        let new_objects = changed(catalog::RECIPE, catalog::recipe(settings));
        if !new_rule && !new_objects && new.iter().all(|file| file.parcels.is_empty()) {
            return Ok(Concerns::default());
        }
        let (base, ingest) = (manifest.clone(), manifest.version as i64);
        let batches = |table| {
            new.iter().flat_map(move |file| file.parcels_of(table)).map(|parcel| self.spool.get(parcel, ingest))
        };

        let write_as_read = || {
            AS_READ
                .par_iter()
                .map(|&table| Ok((table, store.write(table, batches(table))?)))
                .collect::<Result<Vec<_>>>()
        };
        let merge_catalogs = || -> Result<Catalog> {
            let mut input = catalog::Input::stored(store, &base)?;
            input.entries.reserve(new.iter().map(|file| file.tally.entries as usize + file.points.len()).sum());
            extend(&mut input.entries, batches(Table::CatalogEntries))?;
            extend(&mut input.members, batches(Table::FamilyEntries))?;
            extend(&mut input.targets, batches(Table::Targets))?;
            Ok(Catalog::new(input, settings))
        };
        progress.set_message("merging catalogs");
        let (as_read, catalog) = rayon::join(write_as_read, merge_catalogs);
        as_read?.into_iter().for_each(|(table, file)| manifest.add(table, file));
        let catalog = catalog?;

        let identities = Identities::new(&catalog, ingest, store.read_rows(base.files(Table::Identities))?);
        manifest.replace(Table::Identities, store.write_rows(Table::Identities, &identities.rows)?);
        let write_objects = || -> Result<_> {
            Ok([
                store.write(Table::Objects, catalog.objects().map(Ok))?,
                store.write(Table::Families, catalog.families().map(Ok))?,
            ])
        };
        let rebuild = || {
            let buckets = buckets::plan((store, manifest, &self.spool), new, &identities, new_rule, settings)?;
            settle::all((store, manifest, &self.spool), &buckets, &identities, settings, progress)
        };
        let (objects, concerns) = rayon::join(write_objects, rebuild);
        let [objects, families] = objects?;
        manifest.replace(Table::Objects, objects);
        manifest.replace(Table::Families, families);
        Ok(Concerns { unknown_names: identities.unknown_names, ..concerns? })
    }
}

fn extend<R: Row>(rows: &mut Vec<R>, batches: impl Iterator<Item = Result<RecordBatch>>) -> Result<()> {
    for batch in batches {
        rows.extend(R::from_batch(&batch?)?);
    }
    Ok(())
}
