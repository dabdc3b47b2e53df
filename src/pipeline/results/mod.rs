//! Solved populations with what they were made from, and a run as a commit.

mod rows;

use indicatif::ProgressBar;
use serde_json::json;

pub use rows::{bounds, isotropic_marginal, thinned_cdf};

use super::comparison::{self, Comparisons};
use super::database::Database;
use super::likelihood::{Forward, Method};
use super::populations::{self, Definition, Outcome, Study};
use crate::error::{Error, Result};
use crate::settings::Settings;
use crate::store::row::Row;
use crate::store::tables::Run;
use crate::store::{Manifest, Store, Table, checksum};

pub const VERSION: &str = env!("CARGO_PKG_VERSION");

/// Outcomes, with what they were made from.
pub struct Results<'a> {
    pub outcomes: Vec<Outcome>,
    pub settings: &'a Settings,
    /// `None` for amplitudes from a file.
    pub data_version: Option<String>,
    /// `None` unless they are in the store.
    pub run: Option<i64>,
    pub comparisons: Option<Comparisons>,
    /// Which one, if the method is the likelihood.
    pub forward_table: Option<String>,
    /// Why that table could not be cached.
    pub uncached: Option<String>,
    /// In a run, the same populations by the likelihood.
    pub beside: Option<Box<Self>>,
}

fn inputs_checksum(manifest: &Manifest, definitions: &[Definition], settings: &Settings) -> String {
    let read: Vec<_> =
        populations::TABLES.iter().flat_map(|&table| manifest.files(table)).map(|file| &file.sha256).collect();
    checksum(json!([VERSION, read, settings, definitions]).to_string().as_bytes())
}

/// The last run, if a new one would be the same.
pub fn current_run(
    store: &Store,
    manifest: &Manifest,
    definitions: &[Definition],
    settings: &Settings,
) -> Result<Option<i64>> {
    last_run_of(store, manifest, &inputs_checksum(manifest, definitions, settings))
}

fn last_run_of(store: &Store, manifest: &Manifest, inputs_checksum: &str) -> Result<Option<i64>> {
    let last = super::history::runs(store, manifest)?.pop();
    Ok(last.filter(|last| last.inputs_checksum == inputs_checksum).map(|last| last.run))
}

/// Solves every definition on one version of the store, and records the run, unless the last one was the same.
pub fn run<'a>(
    store: &Store,
    manifest: Manifest,
    definitions: &[Definition],
    settings: &'a Settings,
    command: &str,
    progress: &ProgressBar,
) -> Result<Results<'a>> {
    let inputs_checksum = inputs_checksum(&manifest, definitions, settings);
    let data_version = manifest.data_version.clone();
    let database = Database::open(store, manifest, settings, &populations::TABLES)?;
    let study = Study::new(&database, settings)?;
    let forward = settings.likelihood.in_runs.then(|| Forward::new(Some(&database), settings, progress)).transpose()?;
    let selected = study.select_all(definitions);
    let solve = |method: Method| -> Result<Results<'a>> {
        let drawn = study.solve_all(selected.clone(), method);
        let names: Vec<&str> = drawn.iter().map(|drawn| drawn.outcome.name.as_str()).collect();
        let place = |name: &String| {
            let unknown = || Error::Usage(format!("compare.populations: no population {name} is configured"));
            populations::position_of(name, &names).ok_or_else(unknown)
        };
        let members: Vec<usize> = settings.compare.populations.iter().map(place).collect::<Result<_>>()?;
        // Populations that are still empty must not stop the nightly job.
        let can_compare = members.iter().filter(|&&at| drawn[at].outcome.solution.is_ok()).count() > 1;
        let comparisons =
            can_compare.then(|| comparison::compare(Some(&study), &drawn, &members, settings)).transpose()?;
        let outcomes = drawn.into_iter().map(|drawn| drawn.outcome).collect();
        Ok(Results { comparisons, ..Results::new(outcomes, settings, Some(data_version.clone())).by(method) })
    };
    let mut results = solve(Method::Paper)?;
    results.beside = forward.as_ref().map(|forward| solve(Method::Likelihood(forward)).map(Box::new)).transpose()?;
    store.update(|manifest| {
        if let Some(same) = last_run_of(store, manifest, &inputs_checksum)? {
            results.number(same);
            return Ok(());
        }
        let run = Run {
            run: manifest.version as i64,
            created_utc: manifest.created_utc.clone(),
            command: command.into(),
            spinshape_version: VERSION.into(),
            store_version: database.manifest.version as i64,
            data_version: data_version.clone(),
            settings: serde_json::to_string(settings)?,
            definitions: serde_json::to_string(definitions)?,
            inputs_checksum: inputs_checksum.clone(),
        };
        results.number(run.run);
        for (table, batch) in results.tables().into_iter().chain([(Table::Runs, Run::to_batch(&[run]))]) {
            manifest.add(table, store.write(table, [Ok(batch)])?);
        }
        Ok(())
    })?;
    Ok(results)
}

impl<'a> Results<'a> {
    pub fn new(outcomes: Vec<Outcome>, settings: &'a Settings, data_version: Option<String>) -> Self {
        let (run, comparisons, forward_table, uncached, beside) = Default::default();
        Self { outcomes, settings, data_version, run, comparisons, forward_table, uncached, beside }
    }

    pub fn by(self, method: Method) -> Self {
        let Method::Likelihood(forward) = method else { return self };
        Self { forward_table: Some(forward.about.clone()), uncached: forward.uncached.clone(), ..self }
    }

    fn number(&mut self, run: i64) {
        self.run = Some(run);
        self.beside.iter_mut().for_each(|beside| beside.run = Some(run));
    }

    /// The outcomes that were compared.
    pub fn compared(&self) -> Vec<&Outcome> {
        self.comparisons.iter().flat_map(|compared| &compared.members).map(|&at| &self.outcomes[at]).collect()
    }

    pub fn is_by_likelihood(&self) -> bool {
        self.forward_table.is_some()
    }

    pub fn method(&self) -> &'static str {
        if self.is_by_likelihood() { "likelihood" } else { "paper" }
    }

    /// These results, and then any of another method.
    pub fn both(&self) -> impl Iterator<Item = &Self> {
        [self].into_iter().chain(self.beside.as_deref())
    }
}
