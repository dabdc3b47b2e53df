//! Stores results as a run, and tells whether a new run would be the same as the last.

use serde_json::{Value, json};

use super::history;
use super::history::{LASTING_TABLES, RESULT_TABLES};
use super::results::Results;
use crate::analysis::estimator::METHODS_REVISION;
use crate::analysis::settings::AnalysisSettings;
use crate::analysis::simulation::setup::shape_files_checksums;
use crate::analysis::spins::request::SPIN_REVISION;
use crate::derived::Revision;
use crate::error::Result;
use crate::likelihood;
use crate::logging::stage;
use crate::population::definitions::{Definition, DefinitionKind};
use crate::store::row::Row;
use crate::store::tables::Run;
use crate::store::{Manifest, REPAIR_RECIPE, Store, Table, checksum};
use crate::version::VERSION;

/// Everything that a run's results depend on, apart from the store.
pub struct RunInputs<'a> {
    definitions: &'a [Definition],
    recorded_settings: Value,
    shape_files: Vec<String>,
    /// The run records these, but does not depend on them.
    pub skipped_files: &'a [String],
}

impl<'a> RunInputs<'a> {
    pub fn new(
        definitions: &'a [Definition],
        recorded_settings: Value,
        settings: &AnalysisSettings,
    ) -> Result<Self> {
        Ok(Self {
            definitions,
            recorded_settings,
            shape_files: shape_files_checksums(settings)?,
            skipped_files: &[],
        })
    }

    /// Whether a run can depend on a table. Each run writes results, likelihoods and spins, so those count
    /// only if some population's SQL mentions them.
    fn can_read(&self, table: Table) -> bool {
        let is_of_runs = LASTING_TABLES.contains(&table)
            || RESULT_TABLES.contains(&table)
            || table.derived_group().is_some();
        let mentions = |definition: &Definition| {
            definition.kind != DefinitionKind::Shipped
                && definition.text.to_lowercase().contains(table.name())
        };
        !is_of_runs || self.definitions.iter().any(mentions)
    }

    /// A checksum of these inputs and of one version of the store.
    fn checksum(&self, manifest: &Manifest) -> String {
        let tables = Table::ALL.iter().filter(|&&table| self.can_read(table));
        let files = tables.flat_map(|&table| manifest.files(table));
        let identity = json!({
            "code": [VERSION, METHODS_REVISION, likelihood::REVISION, SPIN_REVISION],
            "files": Vec::from_iter(files.map(|file| &file.sha256)),
            "repair": manifest.recipes.get(REPAIR_RECIPE),
            "shapes": self.shape_files,
            "settings": self.recorded_settings,
            "definitions": self.definitions,
        });
        checksum(identity.to_string().as_bytes())
    }
}

/// The number of the last run, if a new one with these inputs would be the same.
pub fn current_run(store: &Store, manifest: &Manifest, inputs: &RunInputs) -> Result<Option<i64>> {
    last_run_with(store, manifest, &inputs.checksum(manifest))
}

fn last_run_with(store: &Store, manifest: &Manifest, inputs_checksum: &str) -> Result<Option<i64>> {
    let last = history::runs(store, manifest)?.pop();
    Ok(last
        .filter(|last| last.inputs_checksum == inputs_checksum)
        .map(|last| last.run))
}

/// Records the results of `solve` as a run, unless the last run was the same, and gives them that
/// run's number.
///
/// `source` is the version of the store that they are solved from. `solve` may revise its derived
/// tables. `command` is what the table `runs` says made them.
pub fn commit_run(
    store: &Store,
    source: &Manifest,
    inputs: &RunInputs,
    command: &str,
    solve: impl FnOnce(&mut Revision) -> Result<Results>,
) -> Result<Results> {
    let inputs_checksum = inputs.checksum(source);
    let prepare = || {
        let mut revised = Revision::of(source);
        Ok((solve(&mut revised)?, revised))
    };
    let (results, _) = store.update_after(prepare, |manifest, (results, revised)| {
        let _stage = stage("storing the run");
        revised.apply_to(manifest);
        if let Some(same) = last_run_with(store, manifest, &inputs_checksum)? {
            set_run(results, same);
            return Ok(());
        }
        let run = Run {
            run: manifest.version as i64,
            created_utc: manifest.created_utc.clone(),
            command: command.into(),
            spinshape_version: VERSION.into(),
            store_version: source.version as i64,
            data_version: source.data_version.clone(),
            settings: results.recorded_settings.to_string(),
            definitions: serde_json::to_string(inputs.definitions)?,
            inputs_checksum: inputs_checksum.clone(),
            skipped_files: Some(inputs.skipped_files.join("\n")),
        };
        set_run(results, run.run);
        for (table, batch) in results
            .tables()
            .into_iter()
            .chain([(Table::Runs, Run::to_batch(&[run]))])
        {
            manifest.add(table, store.write(table, [Ok(batch)])?);
        }
        history::remember_runs(store, manifest)
    })?;
    Ok(results)
}

fn set_run(results: &mut Results, run: i64) {
    results.run = Some(run);
    for inner in [&mut results.paper, &mut results.matched]
        .into_iter()
        .flatten()
    {
        set_run(inner, run);
    }
}
