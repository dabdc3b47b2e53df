//! Solves selected populations by either method.

use rayon::prelude::*;

use super::context::AnalysisContext;
use super::estimator::Estimator;
use super::likelihood::stored as by_likelihood;
use super::paper;
use super::result::{PopulationResult, SolvedSample};
use crate::error::{Error, Result};
use crate::logging::stage;
use crate::population::index::CatalogIndex;
use crate::population::select::SelectedPopulation;
use crate::words::UniqueNames;

/// Solves each population, in order. One that fails has its error in its result, and does not stop
/// the others.
pub fn solve_all<'a>(
    mut selected: Vec<SelectedPopulation>,
    estimator: &Estimator,
    index: &'a CatalogIndex,
    context: &AnalysisContext,
) -> Vec<SolvedSample<'a>> {
    let _stage = stage(&format!(
        "solving by the method {}",
        estimator.method().name()
    ));
    // Results are found by name, so a name that is taken gets a number.
    let mut names = UniqueNames::default();
    for population in &mut selected {
        population.name = names.take(&population.name, '-');
    }
    let by_paper = |population: &SelectedPopulation| {
        let selection = population.selection.as_ref().map_err(Error::clone)?;
        paper::solve_selection(&population.name, selection, index, context)
    };
    let solved = match estimator {
        Estimator::Paper => selected.par_iter().with_max_len(1).map(by_paper).collect(),
        Estimator::Likelihood(forward) => {
            by_likelihood::solve_all(&selected, index, forward, context)
        }
    };
    selected
        .into_iter()
        .zip(solved)
        .map(|(population, solved)| with_definition(population, solved))
        .collect()
}

/// Gives a result its population's definition, and puts the warnings of the selection first.
fn with_definition(population: SelectedPopulation, solved: Result<SolvedSample>) -> SolvedSample {
    let mut solved = solved.unwrap_or_else(|error| SolvedSample {
        result: PopulationResult::new(&population.name, Err(error)),
        amplitudes: Default::default(),
        windows: Vec::new(),
        series: Vec::new(),
    });
    solved.result.definition = population.definition;
    if let Ok(selection) = population.selection {
        solved.result.warnings.splice(..0, selection.warnings);
    }
    solved
}
