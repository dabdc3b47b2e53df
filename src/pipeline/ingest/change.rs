//! Files that come and files that go, and everything that follows from them.

use std::collections::HashSet;

use datafusion::arrow::array::{AsArray, BooleanArray, RecordBatch};
use datafusion::arrow::compute::filter_record_batch;
use indicatif::ProgressBar;

use super::identities::Identities;
use super::{Concerns, ReadFile, Spool, buckets, ledger, settle};
use crate::error::Result;
use crate::pipeline::catalog::{self, Catalog, Labels};
use crate::pipeline::windows;
use crate::settings::Settings;
use crate::store::row::{Row, Text, rows};
use crate::store::tables::Target;
use crate::store::{DataFile, Manifest, Store, Table};

rows! {
    Origin {
        file: Text,
    }
}

pub struct Change<'a> {
    pub spool: &'a Spool,
    pub new: Vec<&'a ReadFile>,
    /// The names of files whose rows go, and of archives whose members' rows do.
    pub withdrawn: HashSet<String>,
    /// What new rows get as their `ingest`. Downloads have 0, so that their history leaves no trace in the tables.
    pub ingest: i64,
}

/// Whether `file` is one of `names`, or a member of one. A zip's entry for a folder, which ends in `/`, has no members.
pub fn is_among(names: &HashSet<String>, file: &str) -> bool {
    let mut holders = file.match_indices('/').map(|(at, _)| &file[..at]).chain([file]);
    !names.is_empty() && holders.any(|name| names.contains(name))
}

impl Change<'_> {
    pub fn withdraws(&self, file: &str) -> bool {
        is_among(&self.withdrawn, file)
    }

    /// Also brings the computed tables up to the settings. Work that nothing calls for is skipped.
    pub fn apply(
        &self,
        store: &Store,
        manifest: &mut Manifest,
        settings: &Settings,
        progress: &ProgressBar,
    ) -> Result<Concerns> {
        let mut changed = |name: &str, recipe: serde_json::Value| {
            manifest.recipes.insert(name.into(), recipe.clone()) != Some(recipe)
        };
        let new_arithmetic = changed(windows::ARITHMETIC.0, windows::ARITHMETIC.1.into());
        let new_rule = changed(windows::RECIPE, windows::recipe(settings)) || new_arithmetic;
        let new_objects = changed(catalog::RECIPE, catalog::recipe(settings));
        let has_catalogs = ledger::enter(store, manifest, self)?;
        if !new_rule && !new_objects && self.withdrawn.is_empty() && self.new.iter().all(|file| file.parcels.is_empty())
        {
            return Ok(Concerns::default());
        }
        let base = manifest.clone();
        let all_targets =
            || store.write(Table::Targets, self.merged(store, base.files(Table::Targets), Table::Targets));
        let (labels, all_targets) = rayon::join(|| self.targets(store, &base), all_targets);
        let (targets, observed, has_new_labels) = labels?;
        manifest.replace(Table::Targets, all_targets?);

        progress.set_message("merging catalogs");
        let revise_as_read = || -> Result<Vec<_>> {
            let tables = [Table::Blocks, Table::CatalogEntries, Table::FamilyEntries, Table::Shapes];
            let changing = tables.into_iter().filter(|&table| table == Table::Blocks || has_catalogs);
            changing.map(|table| Ok((table, self.revised(store, &base, table)?))).collect()
        };
        let merge_catalogs = || -> Result<Option<Catalog>> {
            if !(has_catalogs || has_new_labels || new_objects) {
                return Ok(None);
            }
            let (entries, members) =
                (self.rows(store, &base, Table::CatalogEntries)?, self.rows(store, &base, Table::FamilyEntries)?);
            Ok(Some(Catalog::new(catalog::Input { entries, members, targets }, settings)))
        };
        let (as_read, catalog) = rayon::join(revise_as_read, merge_catalogs);
        for (table, files) in as_read? {
            manifest.replace(table, files);
        }
        let catalog = catalog?;

        let before = store.read_rows(base.files(Table::Identities))?;
        let identities = Identities::new(catalog.as_ref(), before, &observed, new_rule)?;
        manifest.replace(Table::Identities, store.write_rows(Table::Identities, &identities.rows)?);
        // It takes the catalog, whose memory the buckets can then have.
        let write_objects = |catalog: Catalog| -> Result<_> {
            let objects = store.write(Table::Objects, catalog.objects().map(Ok))?;
            Ok([
                (Table::Objects, objects),
                (Table::Families, store.write(Table::Families, catalog.families().map(Ok))?),
            ])
        };
        let rebuild = || {
            let buckets = buckets::plan(store, manifest, self, &identities, settings)?;
            settle::all((store, manifest, self), &buckets, &identities, settings, progress)
        };
        let (objects, concerns) = rayon::join(|| catalog.map(write_objects).transpose(), rebuild);
        objects?.into_iter().flatten().for_each(|(table, file)| manifest.replace(table, file));
        Ok(Concerns { unknown_names: identities.unknown_names, ..concerns? })
    }

    /// The labels that photometry will have; the ids whose photometry changes; and whether the labels change.
    fn targets(&self, store: &Store, base: &Manifest) -> Result<(Labels, HashSet<Text>, bool)> {
        let (mut before, mut after, mut observed) = (Labels::default(), Labels::default(), HashSet::new());
        for file in base.files(Table::Targets) {
            for batch in store.read(file)? {
                for target in Target::from_batch(&batch?)? {
                    before.add(target.clone());
                    if self.withdraws(&target.file) {
                        observed.insert(target.reported_id);
                    } else {
                        after.add(target);
                    }
                }
            }
        }
        let mut new = Labels::default();
        for batch in self.batches(Table::Targets) {
            Target::from_batch(&batch?)?.into_iter().for_each(|target| new.add(target));
        }
        let observed = observed.into_iter().chain(new.reported_ids().cloned()).collect();
        let after = after.with(new);
        let has_new_labels = after != before;
        Ok((after, observed, has_new_labels))
    }

    fn batches(&self, table: Table) -> impl Iterator<Item = Result<RecordBatch>> {
        self.new.iter().flat_map(move |file| file.parcels_of(table)).map(|parcel| self.spool.get(parcel, self.ingest))
    }

    /// `batch` without the rows of withdrawn files.
    pub(super) fn surviving(&self, batch: RecordBatch) -> Result<RecordBatch> {
        if self.withdrawn.is_empty() {
            return Ok(batch);
        }
        let files: Vec<&str> =
            batch.column(batch.schema().index_of("file")?).as_string::<i32>().iter().flatten().collect();
        let kept =
            files.chunk_by(|a, b| a == b).flat_map(|run| std::iter::repeat_n(!self.withdraws(run[0]), run.len()));
        Ok(filter_record_batch(&batch, &BooleanArray::from(kept.collect::<Vec<_>>()))?)
    }

    /// What is left of some of a table's files, and then its new rows.
    fn merged<'a>(
        &'a self,
        store: &'a Store,
        old: &'a [DataFile],
        table: Table,
    ) -> impl Iterator<Item = Result<RecordBatch>> {
        let batches = |file| -> Box<dyn Iterator<Item = _>> {
            match store.read(file) {
                Ok(batches) => Box::new(batches.map(|batch| self.surviving(batch?))),
                Err(error) => Box::new([Err(error)].into_iter()),
            }
        };
        old.iter().flat_map(batches).chain(self.batches(table))
    }

    fn rows<R: Row>(&self, store: &Store, base: &Manifest, table: Table) -> Result<Vec<R>> {
        let new: i64 = self.new.iter().map(|file| file.tally.entries).sum();
        let mut rows = Vec::with_capacity(base.rows(table) as usize + new as usize);
        for batch in self.merged(store, base.files(table), table) {
            rows.extend(R::from_batch(&batch?)?);
        }
        Ok(rows)
    }

    /// The files of a table of input. Those that lose rows are merged with the new rows, and so are small ones, which
    /// keeps their number down.
    fn revised(&self, store: &Store, base: &Manifest, table: Table) -> Result<Vec<DataFile>> {
        const SMALL_ROWS: u64 = 10_000;
        let has_new = self.new.iter().any(|file| file.parcels_of(table).next().is_some());
        let (mut kept, mut merged) = (Vec::new(), Vec::new());
        for file in base.files(table) {
            let origins: Vec<Origin> =
                if self.withdrawn.is_empty() { Vec::new() } else { store.read_rows(std::slice::from_ref(file))? };
            let loses_rows = origins.chunk_by(|a, b| a == b).any(|run| self.withdraws(&run[0].file));
            if loses_rows || has_new && file.rows < SMALL_ROWS { &mut merged } else { &mut kept }.push(file.clone());
        }
        kept.extend(store.write(table, self.merged(store, &merged, table))?);
        Ok(kept)
    }
}
