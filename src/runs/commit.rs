//! Stores results as a run, and tells whether a new run would be the same as the last.

use serde_json::{Value, json};

use super::history;
use super::results::Results;
use crate::error::Result;
use crate::logging::stage;
use crate::population::definitions::Definition;
use crate::population::index::POPULATION_TABLES;
use crate::store::row::Row;
use crate::store::tables::Run;
use crate::store::{Manifest, Store, Table, checksum};
use crate::version::VERSION;

/// A checksum of everything that a run's results depend on.
fn inputs_checksum(manifest: &Manifest, definitions: &[Definition], settings: &Value) -> String {
    let files = POPULATION_TABLES
        .iter()
        .flat_map(|&table| manifest.files(table));
    let file_checksums: Vec<_> = files.map(|file| &file.sha256).collect();
    checksum(
        json!([VERSION, file_checksums, settings, definitions])
            .to_string()
            .as_bytes(),
    )
}

/// The number of the last run, if a new one with these definitions and recorded settings would be
/// the same.
pub fn current_run(
    store: &Store,
    manifest: &Manifest,
    definitions: &[Definition],
    settings: &Value,
) -> Result<Option<i64>> {
    last_run_with(
        store,
        manifest,
        &inputs_checksum(manifest, definitions, settings),
    )
}

fn last_run_with(store: &Store, manifest: &Manifest, inputs_checksum: &str) -> Result<Option<i64>> {
    let last = history::runs(store, manifest)?.pop();
    Ok(last
        .filter(|last| last.inputs_checksum == inputs_checksum)
        .map(|last| last.run))
}

/// Records `results` as a run, unless the last run was the same, and gives them that run's number.
///
/// `source` is the version of the store that they were solved from. `command` is what the table
/// `runs` says made them.
pub fn commit_run(
    results: &mut Results,
    store: &Store,
    source: &Manifest,
    definitions: &[Definition],
    command: &str,
) -> Result<()> {
    let _stage = stage("storing the run");
    let inputs_checksum = inputs_checksum(source, definitions, &results.recorded_settings);
    store.update(|manifest| {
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
            definitions: serde_json::to_string(definitions)?,
            inputs_checksum: inputs_checksum.clone(),
        };
        set_run(results, run.run);
        for (table, batch) in results
            .tables()
            .into_iter()
            .chain([(Table::Runs, Run::to_batch(&[run]))])
        {
            manifest.add(table, store.write(table, [Ok(batch)])?);
        }
        Ok(())
    })?;
    Ok(())
}

fn set_run(results: &mut Results, run: i64) {
    results.run = Some(run);
    if let Some(by_likelihood) = &mut results.by_likelihood {
        by_likelihood.run = Some(run);
    }
}
