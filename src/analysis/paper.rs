//! The method of Nortunen et al. (2017), applied to a sample of amplitudes.

use super::context::AnalysisContext;
use super::result::{Estimate, PaperEstimate, PopulationResult, SolvedSample};
use super::settings::{AnalysisSettings, DeconvolutionSettings};
use super::simulation::setup::SimulationSetup;
use super::simulation::survey::Survey;
use crate::error::Result;
use crate::population::assumptions::{sample_warnings, size_warning, solution_warnings};
use crate::population::index::CatalogIndex;
use crate::population::sample::Sample;
use crate::population::select::Selection;
use crate::population::warning::Warning;
use crate::solver::{self, Options};
use crate::store::tables::WISE;

/// Solves any sample of amplitudes, with its bootstrap bands and warnings. `unit` is what the
/// sample's independent members are called.
pub fn estimate(
    amplitudes: &solver::Sample,
    options: &Options,
    unit: &str,
    settings: &AnalysisSettings,
) -> Result<(Estimate, Vec<Warning>)> {
    let solution = amplitudes.solve(options)?;
    let bootstrap = &settings.bootstrap;
    let has_bands = bootstrap.draws > 0 && amplitudes.asteroids() > 1;
    let bands = has_bands
        .then(|| amplitudes.bootstrap(options, bootstrap.draws, bootstrap.seed))
        .transpose()?;

    let limits = &settings.sampling.warnings;
    let mut warnings: Vec<_> = size_warning(amplitudes.asteroids(), unit, limits)
        .into_iter()
        .collect();
    warnings.extend(solution_warnings(&solution, limits));
    let estimate = PaperEstimate {
        solution,
        bands,
        deconvolved: None,
        basis_shapes: None,
    };
    Ok((Estimate::Paper(Box::new(estimate)), warnings))
}

/// Adds the deconvolved picture, if the settings ask for it. The shift in p depends on the result's
/// sources, so its description must be set first.
pub fn deconvolve(result: &mut PopulationResult, settings: &DeconvolutionSettings) {
    let (true, Ok(Estimate::Paper(estimate))) = (settings.enabled, &mut result.estimate) else {
        return;
    };
    let is_wise = result
        .description
        .as_ref()
        .is_some_and(|sample| sample.sources == [WISE]);
    let shift = if is_wise {
        settings.wise_p_shift
    } else {
        settings.other_p_shift
    };
    let Some(picture) = estimate.solution.deconvolved(shift) else {
        return;
    };
    if picture.has_second_peak {
        result.warnings.push(Warning::second_peak());
    }
    estimate.deconvolved = Some((picture, shift));
}

/// Draws a population's sample from the store, and solves it.
pub fn solve_selection<'a>(
    name: &str,
    selection: &Selection,
    index: &'a CatalogIndex,
    context: &AnalysisContext,
) -> Result<SolvedSample<'a>> {
    let settings = &*context.settings;
    let sample = Sample::draw(index, selection)?;
    let basis_setup = context.basis_setup()?;
    let solve = || {
        sample.require_asteroids(index)?;
        let options = match basis_setup {
            Some(setup) => Survey::of_photometry(index, &sample.candidates, &[], settings)?
                .options(settings.solver.clone(), setup)?,
            None => settings.solver.clone(),
        };
        estimate(&sample.values, &options, "asteroid", settings)
    };
    let mut result = PopulationResult::new(name, solve());
    if let Ok(Estimate::Paper(estimate)) = &mut result.estimate {
        estimate.basis_shapes = basis_setup.map(|setup| setup.shapes.clone());
        // The sample's warnings go after the one on its size, and before those on the solution.
        let position =
            usize::from(sample.values.asteroids() < settings.sampling.warnings.min_asteroids);
        result
            .warnings
            .splice(position..position, sample_warnings(index, &sample));
    }
    result
        .warnings
        .extend(basis_setup.and_then(SimulationSetup::warning));
    result.description = Some(sample.describe(&index.members));
    deconvolve(&mut result, &settings.deconvolution);
    Ok(SolvedSample {
        result,
        amplitudes: sample.values,
        windows: sample.candidates,
        series: Vec::new(),
    })
}

/// Solves amplitudes that came from a file, each with its weight.
///
/// Each counts as an asteroid. Samples with different `file_number`s share none.
pub fn solve_amplitudes(
    name: &str,
    rows: Vec<(f64, f64)>,
    file_number: i64,
    settings: &AnalysisSettings,
) -> Result<SolvedSample<'static>> {
    let mut amplitudes = solver::Sample::default();
    for (row, id) in rows.into_iter().zip(file_number << 40..) {
        amplitudes.push(id, [row]);
    }
    let estimate = estimate(&amplitudes, &settings.solver, "amplitude", settings)?;
    let mut result = PopulationResult::new(name, Ok(estimate));
    result.definition = "amplitudes from a file".into();
    deconvolve(&mut result, &settings.deconvolution);
    Ok(SolvedSample {
        result,
        amplitudes,
        windows: Vec::new(),
        series: Vec::new(),
    })
}
