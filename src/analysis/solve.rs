//! Solves selected populations by either method.

use super::context::AnalysisContext;
use super::estimator::Estimator;
use super::likelihood::solve as by_likelihood;
use super::paper;
use super::result::{PopulationResult, SolvedSample};
use crate::error::{Error, Result};
use crate::logging::stage;
use crate::population::index::CatalogIndex;
use crate::population::select::SelectedPopulation;
use crate::population::warning::Warning;
use crate::words::UniqueNames;

/// Solves each population, in order. One that fails has its error in its result, and does not stop
/// the others.
pub fn solve_all(
    selected: &[SelectedPopulation],
    estimator: &Estimator,
    index: &CatalogIndex,
    context: &AnalysisContext,
) -> Vec<SolvedSample> {
    let _stage = stage(&format!(
        "solving by the method {}",
        estimator.method().name()
    ));
    // Results are found by name, so a name that is taken gets a number.
    let mut unique = UniqueNames::default();
    let names = Vec::from_iter(
        selected
            .iter()
            .map(|population| unique.take(&population.name, '-')),
    );
    let named = || names.iter().map(String::as_str).zip(selected);
    let sound = Vec::from_iter(
        named().filter_map(|(name, population)| Some((name, population.selection.as_ref().ok()?))),
    );
    let solved = match estimator {
        _ if sound.is_empty() => Ok(Vec::new()),
        Estimator::Paper => paper::solve_all(&sound, index, context),
        Estimator::Likelihood(forward) => by_likelihood::solve_all(&sound, index, forward, context),
    };
    // If the store cannot be read, that is the error of each population.
    let for_each = |error: Error| sound.iter().map(|_| Err(error.clone())).collect();
    let mut solved = solved.unwrap_or_else(for_each).into_iter();
    let result = |(name, population): (&str, &SelectedPopulation)| {
        let solved = match &population.selection {
            Ok(_) => solved.next()?,
            Err(error) => Err(error.clone()),
        };
        Some(with_definition(name, population, solved, index))
    };
    named().filter_map(result).collect()
}

/// Gives a result what is known of its population, and puts the warnings of the selection first.
fn with_definition(
    name: &str,
    population: &SelectedPopulation,
    solved: Result<SolvedSample>,
    index: &CatalogIndex,
) -> SolvedSample {
    let failed = |error| SolvedSample::alone(PopulationResult::new(name, Err(error)));
    let mut solved = solved.unwrap_or_else(failed);
    let result = &mut solved.result;
    result.definition.clone_from(&population.definition);
    result.kind = Some(population.kind);

    let Ok(selection) = &population.selection else {
        return solved;
    };
    result.family_id = selection.family_id;
    result.columns_read.clone_from(&selection.columns_read);
    result
        .warnings
        .splice(..0, selection.warnings.iter().cloned());
    if let Some(description) = &mut result.description {
        description.asteroids_effective = selection
            .weights
            .effective_number(result.keys.iter().copied());
        let assumed = 1.0 - description.diameter_measured_share.unwrap_or(1.0);
        if selection.depends_on_diameter
            && assumed > index.settings.warnings.max_assumed_diameter_share
        {
            result.warnings.push(Warning::assumed_diameters(assumed));
        }
    }
    solved.weights = selection.weights.clone();
    solved
}
