//! Commits a whole version in the place of a damaged one.

use std::collections::BTreeSet;

use indicatif::ProgressBar;

use super::inputs;
use super::inspection::Inspection;
use super::records::{RECORD_TABLES, Recovery, SoundInput};
use super::report::RepairReport;
use crate::error::{ErrorKind, Result};
use crate::ingest::apply::apply;
use crate::ingest::change::Change;
use crate::ingest::settings::IngestSettings;
use crate::ingest::spool::Spool;
use crate::ingest::withdrawal::Withdrawal;
use crate::ingest::{downloads, ledger};
use crate::objects::merged::OBJECTS_RECIPE;
use crate::runs::history::{self, LASTING_TABLES, RESULT_TABLES, versions_of};
use crate::runs::losses::{LostInputs, RepairRecord, inputs_still_lost, note_lost_inputs};
use crate::sql::windows::rule::WINDOWS_RECIPE;
use crate::store::tables::{DERIVED_GROUPS, InputFile, LIKELIHOODS, Pin, SPINS};
use crate::store::{DataFile, Manifest, REPAIR_RECIPE, Store, Table};

/// The tables that follow from the others, each with the recipes whose removal makes it be computed
/// again.
const DERIVED: [(Table, &[&str]); 5] = [
    (Table::Windows, &[WINDOWS_RECIPE]),
    (Table::Cuts, &[WINDOWS_RECIPE]),
    (Table::Objects, &[OBJECTS_RECIPE]),
    (Table::Families, &[OBJECTS_RECIPE]),
    (Table::Identities, &[OBJECTS_RECIPE, WINDOWS_RECIPE]),
];

/// Whether a file describes the input, so that no version can do without it.
fn is_essential(table: Table, file: &DataFile) -> bool {
    let is_input = !LASTING_TABLES.contains(&table)
        && !RESULT_TABLES.contains(&table)
        && table.derived_group().is_none()
        && DERIVED.iter().all(|derived| derived.0 != table);
    is_input && (!RECORD_TABLES.contains(&table) || file.voided_rows.is_some())
}

/// Repairs the store. If that would lose rows, it does so only if it `may_lose_rows`. If nothing is
/// damaged, it commits nothing.
pub fn repair(
    store: &Store,
    may_lose_rows: bool,
    settings: &IngestSettings,
    progress: &ProgressBar,
) -> Result<RepairReport> {
    let mut repair = Repair {
        store,
        settings,
        progress,
        inspection: Inspection::new(store)?,
        report: RepairReport::default(),
    };
    let last = repair
        .inspection
        .manifests
        .first()
        .cloned()
        .unwrap_or_default();
    let lost = if repair.is_needed(&last)? {
        repair.mend(&last, may_lose_rows)?
    } else {
        repair.recover(last)?
    };

    let mut report = repair.report;
    for file in lost.into_keys() {
        match inputs::source_of(&file) {
            Some(source) => report.sources_to_refresh.push(source.into()),
            None => report.files_to_ingest.push(inputs::to_ingest(&file)),
        }
    }
    report.sources_to_refresh.dedup();
    report.files_to_ingest.dedup();
    Ok(report)
}

fn is_in(ranges: &[(i64, i64)], run: i64) -> bool {
    ranges
        .iter()
        .any(|&(first, last)| (first..=last).contains(&run))
}

struct Repair<'a> {
    store: &'a Store,
    settings: &'a IngestSettings,
    progress: &'a ProgressBar,
    inspection: Inspection<'a>,
    report: RepairReport,
}

impl Repair<'_> {
    /// Checks all that `verify` does, and notes the faults. It restores what it can, and returns whether
    /// any fault is left.
    fn is_needed(&mut self, last: &Manifest) -> Result<bool> {
        let newest = self.inspection.newest_version;
        if newest == 0 {
            let has_data =
                !inputs::dropped(self.store, &mut self.inspection, last, last)?.is_empty();
            let fault = || format!("{} has data, but no manifest", self.store.name());
            self.report.faults.extend(has_data.then(fault));
            return Ok(has_data);
        }

        self.restore_what_has_twins(newest)?;
        if !self.inspection.has_faults() {
            for version in history::needed_versions(self.store)? {
                self.restore_what_has_twins(version)?;
            }
        }
        self.report.faults = self.inspection.faults();
        Ok(self.inspection.has_faults())
    }

    fn restore_what_has_twins(&mut self, version: u64) -> Result<()> {
        let damaged = self.inspection.damage_of(version)?.unwrap_or_default();
        self.report
            .restored_files
            .extend(self.inspection.restore_from_twins(&damaged)?);
        Ok(())
    }

    /// Commits a whole version, and returns the input that must be read again.
    fn mend(&mut self, last: &Manifest, may_lose_rows: bool) -> Result<LostInputs> {
        let store = self.store;
        let newest = self.inspection.newest_version;
        let mut base = self.last_with_all_essentials()?;
        let mut record = RepairRecord::of(last);
        let mut lost = inputs_still_lost(store, &base)?;
        if base.version < newest.max(1) {
            self.report.fell_back_to = Some(base.version);
            lost.extend(inputs::dropped(store, &mut self.inspection, last, &base)?);
            record.versions_with_lost_input.extend(
                [last.version, newest]
                    .into_iter()
                    .filter(|&version| version > base.version),
            );
        }
        let input = SoundInput::of(store, &base, &mut self.inspection)?;
        self.report.lost_records = input.lost_records;
        lost.extend(input.hit.iter().map(inputs::as_lost));
        record
            .versions_with_lost_input
            .extend((!input.hit.is_empty()).then_some(base.version));
        let lost_runs = self.take_sound_results(&mut base, last)?;

        if !may_lose_rows
            && (self.report.fell_back_to.is_some()
                || input.lost_records > 0
                || !lost_runs.is_empty())
        {
            self.report.awaits_confirmation = true;
            self.report.lost_runs = self.runs_in(&base, &lost_runs)?.0;
            return Ok(lost);
        }
        note_lost_inputs(store, &lost)?;
        self.drop_damaged_derived_files(&mut base)?;
        base.remove_copies(&self.inspection.damaged(base.all_files())?);
        base.version = newest;
        let manifest = self.commit(base, |repair, manifest| {
            repair.drop_damaged_records(&input, manifest)?;
            repair.settle_runs(manifest, &lost_runs)?;
            if !(repair.report.rebuilt_tables.is_empty() && input.damaged.is_empty()) {
                let spool = Spool::new(store.scratch_file()?, &repair.settings.limits);
                apply(
                    &Change::none(&spool, manifest),
                    store,
                    manifest,
                    repair.settings,
                    repair.progress,
                )?;
            }
            record.version = manifest.version;
            record.damaged_versions = repair.restore_versions_of_runs(manifest)?;
            manifest
                .recipes
                .insert(REPAIR_RECIPE.into(), serde_json::to_value(&record)?);
            Ok(())
        })?;
        inputs_still_lost(store, &manifest)
    }

    /// Takes back the rows of files that have been restored since a repair gave them up. Returns the input
    /// that is still lost.
    fn recover(&mut self, mut last: Manifest) -> Result<LostInputs> {
        let store = self.store;
        for version in RepairRecord::of(&last).versions_with_lost_input {
            let lost = inputs_still_lost(store, &last)?;
            let Some(earlier) = self
                .inspection
                .manifests
                .iter()
                .find(|manifest| manifest.version == version)
                .cloned()
            else {
                continue;
            };
            if lost.is_empty() || !self.has_all_essentials(&earlier)? {
                continue;
            }
            let Some(recovery) = Recovery::find(
                store,
                earlier,
                &ledger::read(store, &last)?,
                &lost,
                &mut self.inspection,
            )?
            else {
                continue;
            };
            self.report.recovered_records += recovery.records;
            last = self.commit(last, |repair, manifest| {
                let spool = Spool::new(store.scratch_file()?, &repair.settings.limits);
                let rows = recovery.rows(store, &spool)?;
                let withdrawn = Withdrawal::of_files(recovery.files.iter().map(InputFile::origin));
                let change = Change {
                    new: vec![&rows],
                    withdrawn,
                    ..Change::none(&spool, manifest)
                };
                apply(&change, store, manifest, repair.settings, repair.progress)?;
                recovery.enter(store, manifest)
            })?;
        }
        inputs_still_lost(store, &last)
    }

    fn commit(
        &mut self,
        base: Manifest,
        change: impl FnOnce(&mut Self, &mut Manifest) -> Result<()>,
    ) -> Result<Manifest> {
        let committed = self
            .store
            .update_from(base, |manifest| change(self, manifest))?;
        let overtaken = || {
            ErrorKind::Transient.because("another writer committed during the repair; run it again")
        };
        Ok(committed.ok_or_else(overtaken)?.0)
    }

    fn has_all_essentials(&mut self, manifest: &Manifest) -> Result<bool> {
        let of_table = |&table: &Table| {
            manifest
                .files(table)
                .iter()
                .filter(move |file| is_essential(table, file))
        };
        Ok(self
            .inspection
            .damaged(Table::ALL.iter().flat_map(of_table))?
            .is_empty())
    }

    fn last_with_all_essentials(&mut self) -> Result<Manifest> {
        for manifest in self.inspection.manifests.clone() {
            if self.has_all_essentials(&manifest)? {
                return Ok(manifest);
            }
        }
        Ok(Manifest::default())
    }

    /// Takes the damaged files of records out of a manifest, and has all that follows from them computed
    /// again.
    fn drop_damaged_records(&self, input: &SoundInput, manifest: &mut Manifest) -> Result<()> {
        for (table, file) in &input.damaged {
            self.store
                .drop_files(manifest, *table, std::slice::from_ref(file))?;
            manifest.recipes.remove(if table.holds_points() {
                WINDOWS_RECIPE
            } else {
                OBJECTS_RECIPE
            });
        }
        if !input.hit.is_empty() {
            ledger::write(self.store, manifest, &input.ledger)?;
            downloads::mark_as_stale(self.store, manifest, &Vec::from_iter(&input.hit), false)?;
        }
        Ok(())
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
                self.report.has_dropped_likelihoods |= group.name == LIKELIHOODS.name;
                self.report.has_dropped_spins |= group.name == SPINS.name;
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

    /// Returns the runs that lie in some ranges of numbers, and the others.
    fn runs_in(
        &self,
        manifest: &Manifest,
        ranges: &[(i64, i64)],
    ) -> Result<(Vec<i64>, BTreeSet<i64>)> {
        let known = history::runs(self.store, manifest)?
            .into_iter()
            .map(|run| run.run);
        let (mut within, others): (BTreeSet<i64>, _) = known.partition(|&run| is_in(ranges, run));
        within.extend(ranges.iter().flat_map(|&(first, last)| [first, last]));
        Ok((within.into_iter().collect(), others))
    }

    /// Drops what is left of the runs that have lost results, and pins every run if the pins are
    /// lost.
    fn settle_runs(&mut self, manifest: &mut Manifest, lost: &[(i64, i64)]) -> Result<()> {
        let store = self.store;
        let kept;
        (self.report.lost_runs, kept) = self.runs_in(manifest, lost)?;
        if !lost.is_empty() {
            for table in RESULT_TABLES.into_iter().chain([Table::Pins]) {
                history::merge_results(store, manifest, table, |run| !is_in(lost, run))?;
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
