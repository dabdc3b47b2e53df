//! The method of Nortunen et al. (2017), applied to a sample of amplitudes.

use itertools::Itertools;
use rayon::prelude::*;
use serde_json::json;

use super::context::AnalysisContext;
use super::fit_cache::FitCache;
use super::result::{Estimate, PaperEstimate, PopulationResult, SolvedSample};
use super::settings::AnalysisSettings;
use super::simulation::setup::SimulationSetup;
use super::simulation::survey::Survey;
use crate::error::Result;
use crate::population::assumptions::{
    paper_warnings, sample_warnings, size_warning, solution_warnings,
};
use crate::population::default_sources::DefaultSources;
use crate::population::draw::Draw;
use crate::population::index::CatalogIndex;
use crate::population::photometry::{Photometry, in_parts};
use crate::population::sample::Sample;
use crate::population::selection::Selection;
use crate::population::settings::AmplitudeOrigin;
use crate::population::warning::Warning;
use crate::solver::{self, Options};
use crate::surveys::settings::ANY_OTHER;

/// Solves any sample of amplitudes, with its bootstrap bands and warnings. `unit` is what the
/// sample's independent members are called.
pub fn estimate(
    amplitudes: &solver::Sample,
    options: &Options,
    unit: &str,
    settings: &AnalysisSettings,
) -> Result<(Estimate, Vec<Warning>)> {
    estimate_with(&FitCache::default(), amplitudes, options, unit, settings)
}

fn estimate_with(
    fits: &FitCache,
    amplitudes: &solver::Sample,
    options: &Options,
    unit: &str,
    settings: &AnalysisSettings,
) -> Result<(Estimate, Vec<Warning>)> {
    let solution = amplitudes.solve(options)?;
    let bootstrap = &settings.bootstrap;
    let has_bands = bootstrap.draws > 0 && amplitudes.asteroids() > 1;
    let resample = || Ok(amplitudes.bootstrap(options, bootstrap.draws, bootstrap.seed)?);
    let inputs = || json!(["bootstrap", amplitudes.checksum(), options, bootstrap]);
    let bands = has_bands
        .then(|| fits.get_or("a bootstrap", &inputs(), resample))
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
pub fn deconvolve(result: &mut PopulationResult, settings: &AnalysisSettings) {
    let (true, Ok(Estimate::Paper(estimate))) =
        (settings.deconvolution.enabled, &mut result.estimate)
    else {
        return;
    };
    let source = match result
        .description
        .as_ref()
        .map(|sample| &sample.sources[..])
    {
        Some([only]) => only,
        _ => ANY_OTHER,
    };
    let shift = settings.sampling.surveys.of(source).deconvolution_p_shift;
    let Some(picture) = estimate.solution.deconvolved(shift) else {
        return;
    };
    if picture.has_second_peak {
        result.warnings.push(Warning::second_peak());
    }
    estimate.deconvolved = Some((picture, shift));
}

/// Draws the samples of some named populations from the store, in one pass over it, and solves them.
pub fn solve_all(
    populations: &[(&str, &Selection)],
    index: &CatalogIndex,
    context: &AnalysisContext,
) -> Result<Vec<Result<SolvedSample>>> {
    let selected = populations
        .iter()
        .map(|(_, selection)| &selection.asteroids[..]);
    let keys = if index.settings.sample.takes(AmplitudeOrigin::Lcdb) {
        // An asteroid can have such an amplitude without any photometry.
        Vec::from_iter(selected.flatten().copied().sorted().dedup())
    } else {
        index.inventory.observed_among(selected)
    };
    let of_population = |&(_, selection)| {
        Ok((
            selection,
            DefaultSources::OfThePaper.for_population(selection, index)?,
        ))
    };
    let selections: Vec<(&Selection, _)> = populations
        .iter()
        .map(of_population)
        .collect::<Result<_>>()?;
    let draw = |part: &[i64], photometry: &Photometry| {
        let of_one = |&(selection, sources)| {
            Draw::new(index, selection, part, photometry).for_paper(sources)
        };
        selections
            .par_iter()
            .map(of_one)
            .collect::<Result<Vec<_>>>()
    };
    let mut samples = Vec::from_iter(populations.iter().map(|_| Sample::default()));
    in_parts(&index.database, &keys, draw, |parts| {
        for (sample, part) in samples.iter_mut().zip(parts) {
            sample.append(part);
        }
        Ok(())
    })?;
    let named = samples.into_par_iter().zip(populations).with_max_len(1);
    Ok(named
        .map(|(mut sample, (name, selection))| {
            if !selection.weights.is_empty() {
                sample.amplitudes.weigh(|key| selection.weights.of(key));
            }
            solve_sample(name, sample, index, context)
        })
        .collect())
}

fn solve_sample(
    name: &str,
    sample: Sample,
    index: &CatalogIndex,
    context: &AnalysisContext,
) -> Result<SolvedSample> {
    let settings = &*context.settings;
    let basis_setup = context.basis_setup()?;
    let solve = || {
        sample.require_asteroids(index)?;
        let Some(setup) = basis_setup else {
            return estimate_with(
                &context.fits,
                &sample.amplitudes,
                &settings.solver,
                "asteroid",
                settings,
            );
        };
        let survey = Survey::of_photometry(index, &sample.places, settings)?;
        let options = survey.options(settings.solver.clone(), setup)?;
        estimate(&sample.amplitudes, &options, "asteroid", settings)
    };
    let mut result = PopulationResult::new(name, solve());
    if let Ok(Estimate::Paper(estimate)) = &mut result.estimate {
        estimate.basis_shapes = basis_setup.map(|setup| setup.shapes.clone());
        result.warnings.extend(paper_warnings(index, &sample));
        result.warnings.extend(sample_warnings(index, &sample));
    }
    result
        .warnings
        .extend(basis_setup.and_then(SimulationSetup::warning));
    let mut solved = SolvedSample::of_store(result, sample, index);
    deconvolve(&mut solved.result, settings);
    Ok(solved)
}

/// Solves amplitudes that came from a file, each with its weight.
///
/// Each counts as an asteroid. Samples with different `file_number`s share none.
pub fn solve_amplitudes(
    name: &str,
    rows: Vec<(f64, f64)>,
    file_number: i64,
    settings: &AnalysisSettings,
) -> Result<SolvedSample> {
    let mut amplitudes = solver::Sample::default();
    for (row, id) in rows.into_iter().zip(file_number << 40..) {
        amplitudes.push(id, [row]);
    }
    let estimate = estimate(&amplitudes, &settings.solver, "amplitude", settings)?;
    let mut result = PopulationResult::new(name, Ok(estimate));
    result.definition = "amplitudes from a file".into();
    deconvolve(&mut result, settings);
    Ok(SolvedSample {
        amplitudes,
        ..SolvedSample::alone(result)
    })
}
