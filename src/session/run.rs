//! The whole job: ingest, solve every configured population, and record the run.

use std::path::Path;

use tracing::warn;

use super::handle::Session;
use super::ingest::owned_paths;
use super::output::log_warnings;
use super::question::QuestionKind;
use super::snapshot::{Population, Snapshot};
use crate::analysis::estimator::{Estimator, Method};
use crate::analysis::trend::Trend;
use crate::analysis::{likelihood, spins};
use crate::derived::Revision;
use crate::error::{Error, Result};
use crate::population::definitions::Definition;
use crate::population::names::position_of;
use crate::population::select::SelectedPopulation;
use crate::runs::commit::{RunInputs, commit_run};
use crate::runs::results::Results;
use crate::store::{Manifest, Store};

impl Session {
    /// Ingests any `paths`, solves every configured population by both methods, and records that as
    /// a run. It gives the likelihood's results, with [the paper's](Results::by_paper) beside them.
    ///
    /// If the last run had the same data and settings, the results get its number, and nothing is
    /// added. A population that cannot be solved has its [error](crate::PopulationResult::error),
    /// and does not stop the others. But if the cause is a passing fault or a damaged store, the
    /// whole call fails and nothing is recorded, so that the next run tries again.
    pub fn run(&self, paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Results> {
        let paths = owned_paths(paths);
        self.on_own_threads(|| {
            self.refuse_to_write_as_of()?;
            let store = if paths.is_empty() {
                self.store()
            } else {
                self.writable_store()
            }?;
            let definitions = self.definitions()?;
            let (manifest, ingested) = self.ingest_into(&store, &paths)?;
            self.solve_and_record(
                &store,
                manifest,
                &definitions,
                "run",
                &ingested.skipped_files,
            )
        })
    }

    /// What a run of these definitions depends on, apart from the store.
    pub(super) fn run_inputs<'a>(&self, definitions: &'a [Definition]) -> Result<RunInputs<'a>> {
        RunInputs::new(
            definitions,
            self.settings.recorded(),
            &self.settings.analysis(),
        )
    }

    /// Solves every definition on one version of the store, and records the run as one that
    /// `command` made.
    pub(super) fn solve_and_record(
        &self,
        store: &Store,
        manifest: Manifest,
        definitions: &[Definition],
        command: &str,
        skipped_files: &[String],
    ) -> Result<Results> {
        let progress = self.progress("solving");
        let mut inputs = self.run_inputs(definitions)?;
        inputs.skipped_files = skipped_files;
        let snapshot = self.snapshot_of(store, manifest)?;
        let analysis = &snapshot.analysis;
        analysis.fits.start_recording();
        let solve = |revision: &mut Revision| {
            let selected = snapshot.select_defined(definitions);
            let mut results = solve_and_compare(&snapshot, &selected, Estimator::Paper)?;
            let bucket_points = self.settings.ingest.bucket_points;
            if self.settings.spins.enabled {
                let index = &snapshot.index;
                spins::table::update(index, analysis, store, revision, bucket_points, &progress)?;
            }
            if self.settings.likelihood.in_runs {
                likelihood::table::update(
                    &selected,
                    &snapshot.index,
                    analysis,
                    store,
                    revision,
                    bucket_points,
                    &progress,
                )?;
                let estimator = analysis.estimator(Method::Likelihood, &progress)?;
                results = Results {
                    trends: self.configured_trends(&snapshot, &selected, &estimator)?,
                    paper: Some(Box::new(results)),
                    ..solve_and_compare(&snapshot, &selected, estimator)?
                };
            }
            results.require_no_outside_fault()?;
            Ok(results)
        };
        let results = commit_run(store, snapshot.manifest(), &inputs, command, solve)?;
        if let Err(error) = analysis.fits.save() {
            warn!(
                "the run is stored, but the next one will have to fit every population again: {error}"
            );
        }
        drop(progress);
        if !self.is_quiet {
            log_warnings(&results);
        }
        Ok(results)
    }

    /// Fits the trends of the group `[trends]`. One whose data do not yet allow it must not stop the
    /// nightly job.
    fn configured_trends(
        &self,
        snapshot: &Snapshot,
        selected: &[SelectedPopulation],
        estimator: &Estimator,
    ) -> Result<Vec<Trend>> {
        let names = Vec::from_iter(selected.iter().map(|population| &population.name));
        let mut trends = Vec::new();
        for (name, by) in &self.settings.trends {
            let fit = || {
                let populations = match position_of(name, &names) {
                    Some(at) => vec![selected[at].clone()],
                    None => snapshot.select(&Population::Named(name.clone()))?,
                };
                let kind = QuestionKind::Trend { by: by.clone() };
                snapshot
                    .answer_selected(populations, &kind, estimator.clone(), snapshot)?
                    .findings
            };
            match fit() {
                Ok(findings) => trends.extend(findings.trends),
                Err(error) if error.kind().is_outside_fault() => return Err(error),
                Err(error) => warn!("trends.{name} is left out: {error}"),
            }
        }
        Ok(trends)
    }
}

/// Solves a run's populations by one method, and compares those that the setting
/// `compare.populations` names.
fn solve_and_compare(
    snapshot: &Snapshot,
    selected: &[SelectedPopulation],
    estimator: Estimator,
) -> Result<Results> {
    let samples = snapshot.solve_selected(selected, &estimator);
    let names: Vec<&str> = samples.iter().map(|solved| solved.result.name()).collect();
    let mut members = Vec::new();
    for name in &snapshot.analysis.settings.compare.populations {
        let unknown = || {
            Error::usage(format!(
                "compare.populations: no population {name} is configured"
            ))
        };
        members.push(position_of(name, &names).ok_or_else(unknown)?);
    }
    // Populations that are still empty must not stop the nightly job.
    let can_compare = members
        .iter()
        .filter(|&&member| samples[member].result.is_solved())
        .count()
        > 1;
    let matched_on = snapshot.analysis.settings.compare.matched_on.clone();
    let mut comparisons = None;
    let mut matched = None;
    if can_compare && matched_on.is_empty() {
        comparisons = Some(snapshot.compare(&samples, &members)?);
    } else if can_compare {
        let compared = members
            .iter()
            .map(|&member| selected[member].clone())
            .collect();
        let kind = QuestionKind::Compare { matched_on };
        let answer = snapshot.answer_selected(compared, &kind, estimator.clone(), snapshot);
        match answer.map(|answer| snapshot.results_of(answer)) {
            Ok((results, Ok(()))) => matched = Some(Box::new(results)),
            Ok((_, Err(error))) | Err(error) if error.kind().is_outside_fault() => {
                return Err(error);
            }
            Ok((_, Err(error))) | Err(error) => warn!("the comparisons are left out: {error}"),
        }
    }
    Ok(Results {
        comparisons,
        matched,
        ..snapshot.results(samples, estimator)
    })
}
