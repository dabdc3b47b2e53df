//! Commits a whole version in the place of a damaged one.

use std::collections::BTreeSet;

use indicatif::ProgressBar;

use super::inputs;
use super::inspection::Inspection;
use super::report::RepairReport;
use crate::error::{ErrorKind, Result};
use crate::ingest::apply::apply;
use crate::ingest::change::Change;
use crate::ingest::settings::IngestSettings;
use crate::ingest::spool::Spool;
use crate::objects::merged::OBJECTS_RECIPE;
use crate::runs::history::{self, LASTING_TABLES, RESULT_TABLES, versions_of};
use crate::runs::losses::{RepairRecord, inputs_still_lost, note_lost_inputs};
use crate::sql::windows::rule::WINDOWS_RECIPE;
use crate::store::tables::{DERIVED_GROUPS, Pin};
use crate::store::{Manifest, REPAIR_RECIPE, Store, Table};

/// The tables that follow from the others, each with the recipes whose removal makes it be computed
/// again.
const DERIVED: [(Table, &[&str]); 5] = [
    (Table::Windows, &[WINDOWS_RECIPE]),
    (Table::Cuts, &[WINDOWS_RECIPE]),
    (Table::Objects, &[OBJECTS_RECIPE]),
    (Table::Families, &[OBJECTS_RECIPE]),
    (Table::Identities, &[OBJECTS_RECIPE, WINDOWS_RECIPE]),
];

fn is_input(table: Table) -> bool {
    !LASTING_TABLES.contains(&table)
        && !RESULT_TABLES.contains(&table)
        && table.derived_group().is_none()
        && DERIVED.iter().all(|derived| derived.0 != table)
}

/// Repairs the store. If nothing is damaged, it commits nothing.
pub fn repair(
    store: &Store,
    settings: &IngestSettings,
    progress: &ProgressBar,
) -> Result<RepairReport> {
    let mut repair = Repair {
        store,
        inspection: Inspection::new(store)?,
        report: RepairReport::default(),
    };
    let last = repair
        .inspection
        .manifests
        .first()
        .cloned()
        .unwrap_or_default();
    let manifest = if repair.is_needed(&last)? {
        repair.commit(&last, settings, progress)?
    } else {
        last
    };
    let mut report = repair.report;
    for file in inputs_still_lost(store, &manifest)?.into_keys() {
        match inputs::source_of(&file) {
            Some(source) => report.sources_to_refresh.push(source.into()),
            None => report.files_to_ingest.push(file),
        }
    }
    report.sources_to_refresh.dedup();
    Ok(report)
}

struct Repair<'a> {
    store: &'a Store,
    inspection: Inspection<'a>,
    report: RepairReport,
}

impl Repair<'_> {
    /// Checks all that `verify` does, and notes the faults.
    fn is_needed(&mut self, last: &Manifest) -> Result<bool> {
        let newest = self.inspection.newest_version;
        if newest == 0 {
            let has_data =
                !inputs::dropped(self.store, &mut self.inspection, last, last)?.is_empty();
            let fault = || format!("{} has data, but no manifest", self.store.name());
            self.report.faults.extend(has_data.then(fault));
            return Ok(has_data);
        }
        if self
            .inspection
            .damage_of(newest)?
            .is_some_and(|files| files.is_empty())
        {
            for version in history::needed_versions(self.store)? {
                self.inspection.damage_of(version)?;
            }
        }
        self.report.faults = self.inspection.faults();
        Ok(!self.report.faults.is_empty())
    }

    fn commit(
        &mut self,
        last: &Manifest,
        settings: &IngestSettings,
        progress: &ProgressBar,
    ) -> Result<Manifest> {
        let store = self.store;
        let mut base = self.last_with_all_input()?;
        let mut record = RepairRecord::of(last);
        if base.version < self.inspection.newest_version.max(1) {
            self.report.fell_back_to = Some(base.version);
            let mut lost = inputs_still_lost(store, &base)?;
            lost.extend(inputs::dropped(store, &mut self.inspection, last, &base)?);
            note_lost_inputs(store, &lost)?;
            record
                .versions_with_lost_input
                .extend((last.version > base.version).then_some(last.version));
        }
        self.drop_damaged_derived_files(&mut base)?;
        let lost_runs = self.take_sound_results(&mut base, last)?;
        base.version = self.inspection.newest_version;

        let committed = store.update_from(base, |manifest| {
            if !self.report.rebuilt_tables.is_empty() {
                let spool = Spool::new(store.scratch_file()?, &settings.limits);
                apply(
                    &Change::none(&spool, manifest),
                    store,
                    manifest,
                    settings,
                    progress,
                )?;
            }
            self.settle_runs(manifest, &lost_runs)?;
            record.version = manifest.version;
            record.damaged_versions = self.restore_versions_of_runs(manifest)?;
            manifest
                .recipes
                .insert(REPAIR_RECIPE.into(), serde_json::to_value(&record)?);
            Ok(())
        })?;
        let overtaken = || {
            ErrorKind::Transient.because("another writer committed during the repair; run it again")
        };
        Ok(committed.ok_or_else(overtaken)?.0)
    }

    fn last_with_all_input(&mut self) -> Result<Manifest> {
        for manifest in self.inspection.manifests.clone() {
            let tables = Table::ALL.iter().filter(|&&table| is_input(table));
            if self
                .inspection
                .damaged(tables.flat_map(|&table| manifest.files(table)))?
                .is_empty()
            {
                return Ok(manifest);
            }
        }
        Ok(Manifest::default())
    }

    fn drop_damaged_derived_files(&mut self, base: &mut Manifest) -> Result<()> {
        for (table, recipes) in DERIVED {
            let damaged = self.inspection.damaged(base.files(table))?;
            if !damaged.is_empty() {
                base.replace(table, []);
                base.recipes
                    .retain(|name, _| !recipes.contains(&name.as_str()));
                self.report.rebuilt_tables.push(table.name().into());
            }
        }
        for group in DERIVED_GROUPS {
            let files = group.tables.iter().flat_map(|&table| base.files(table));
            if !self.inspection.damaged(files)?.is_empty() {
                base.take_group(group, &Manifest::default());
                self.report.has_dropped_likelihoods = true;
            }
        }
        Ok(())
    }

    /// Gives `base` the sound results and pins of `last`. Returns the first and last run of each
    /// damaged file of results.
    fn take_sound_results(
        &mut self,
        base: &mut Manifest,
        last: &Manifest,
    ) -> Result<Vec<(i64, i64)>> {
        let mut lost_runs = Vec::new();
        for table in RESULT_TABLES.into_iter().chain(LASTING_TABLES) {
            let damaged = self.inspection.damaged(last.files(table))?;
            base.replace(table, last.files(table).to_vec());
            base.remove(table, |file| damaged.contains(file));
            if table == Table::Pins {
                self.report.has_pinned_all_runs = !damaged.is_empty();
            } else if table != Table::RunHistory {
                lost_runs.extend(damaged.iter().map(|file| (file.min_key, file.max_key)));
            }
        }
        Ok(lost_runs)
    }

    /// Drops what is left of the runs that have lost results, and pins every run if the pins are
    /// lost.
    fn settle_runs(&mut self, manifest: &mut Manifest, lost: &[(i64, i64)]) -> Result<()> {
        let store = self.store;
        let is_lost = |run: i64| {
            lost.iter()
                .any(|&(first, last)| (first..=last).contains(&run))
        };
        let known = history::runs(store, manifest)?
            .into_iter()
            .map(|run| run.run);
        let (mut lost_runs, kept): (BTreeSet<i64>, BTreeSet<i64>) =
            known.partition(|&run| is_lost(run));
        lost_runs.extend(lost.iter().flat_map(|&(first, last)| [first, last]));
        self.report.lost_runs = lost_runs.into_iter().collect();
        if !lost.is_empty() {
            for table in RESULT_TABLES.into_iter().chain([Table::Pins]) {
                history::merge_results(store, manifest, table, |run| !is_lost(run))?;
            }
        }
        history::remember_runs(store, manifest)?;
        if self.report.has_pinned_all_runs {
            let pin = |run| Pin {
                run,
                note: "pinned by a repair".into(),
            };
            let pins: Vec<Pin> = kept.into_iter().map(pin).collect();
            manifest.replace(Table::Pins, store.write_rows(Table::Pins, &pins)?);
        }
        Ok(())
    }

    /// Mends the versions that runs need, wherever `whole` has a file with the very bytes of a
    /// damaged one. Returns the versions that stay damaged.
    fn restore_versions_of_runs(&mut self, whole: &Manifest) -> Result<BTreeSet<u64>> {
        let mut damaged_versions = BTreeSet::new();
        for run in history::runs_and_answers(self.store, whole)? {
            let mut has_its_data = true;
            for version in versions_of(&run) {
                let damaged = self.inspection.damage_of(version)?;
                let mut is_whole = damaged.is_some();
                has_its_data &= is_whole;
                for file in damaged.into_iter().flatten() {
                    match whole.all_files().find(|twin| twin.sha256 == file.sha256) {
                        Some(twin) => self.store.restore(&file, twin)?,
                        None => is_whole = false,
                    }
                }
                has_its_data &= is_whole || version == run.run as u64;
                damaged_versions.extend((!is_whole).then_some(version));
            }
            self.report
                .runs_without_data
                .extend((!has_its_data).then_some(run.run));
        }
        Ok(damaged_versions)
    }
}
