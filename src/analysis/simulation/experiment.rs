//! Draws known populations, measures them at the points of a survey, and solves them as real ones
//! are.

use itertools::Itertools;
use rayon::prelude::*;

use super::likelihood;
use super::setup::SimulationSetup;
use super::survey::{Observed, Schedule, Survey};
use super::truth::{SimulatedTruth, recoveries, true_rotation};
use crate::analysis::estimator::Estimator;
use crate::analysis::likelihood::forward::ForwardModel;
use crate::analysis::paper;
use crate::analysis::result::PopulationResult;
use crate::analysis::settings::SimulateSettings;
use crate::error::{Error, Result};
use crate::logging::stage;
use crate::population::warning::Warning;
use crate::simulate::{Distribution, Peak};
use crate::solver::Options;
use crate::words::counted;

/// The most simulated asteroids that are solved, since their amplitudes are held in memory. A table
/// of points can be written for any number.
const MAX_SOLVED: u64 = 10_000_000;
/// The same for the likelihood, for which every simulated point stays in memory.
const MAX_BY_LIKELIHOOD: u64 = 500_000;

/// The peaks of the paper's experiment, at the centre and the four corners of the plane of p and β.
pub const FIVE_PEAKS: [(f64, f64); 5] = [
    (0.65, 45.0),
    (0.45, 15.0),
    (0.45, 75.0),
    (0.85, 15.0),
    (0.85, 75.0),
];

/// Returns the grid of peaks that the bias map is made from.
pub fn map_peaks() -> impl Iterator<Item = (f64, f64)> {
    [0.35, 0.45, 0.55, 0.65, 0.75, 0.85, 0.95]
        .into_iter()
        .flat_map(|p| [10.0, 27.5, 45.0, 62.5, 80.0].map(|beta| (p, beta)))
}

pub fn distribution(peaks: Vec<Peak>) -> Result<Distribution> {
    let fault = peaks
        .iter()
        .find_map(Peak::fault)
        .unwrap_or("no peak has any weight".into());
    Distribution::new(peaks).ok_or(Error::usage(fault))
}

/// Makes one population for each peak.
pub fn single_peaks(
    peaks: impl IntoIterator<Item = (f64, f64)>,
    settings: &SimulateSettings,
) -> Result<Vec<Distribution>> {
    peaks
        .into_iter()
        .map(|(p, beta)| distribution(vec![settings.peak(p, Some(beta))]))
        .collect()
}

/// Draws, observes and solves each distribution. `about` describes where the survey's points come
/// from.
pub fn simulate(
    survey: &Survey,
    about: &str,
    distributions: &[Distribution],
    setup: &SimulationSetup,
    estimator: &Estimator,
) -> Result<Vec<PopulationResult>> {
    let _stage = stage("simulating");
    let max_asteroids = match estimator {
        Estimator::Paper => MAX_SOLVED,
        Estimator::Likelihood(_) => MAX_BY_LIKELIHOOD,
    };
    if survey.asteroids > max_asteroids {
        return Err(Error::usage(format!(
            "at most {max_asteroids} asteroids can be solved. --write takes any number."
        )));
    }
    let add_truth = |distribution: &Distribution,
                     (mut result, observed): (PopulationResult, Observed)| {
        result.definition = format!("simulated at {about}");
        result.warnings.extend(setup.warning());
        result.warnings.extend(Warning::of_lost_asteroids(
            observed.bodies.len(),
            survey.asteroids,
        ));
        result.truth = result.solution().map(|solution| SimulatedTruth {
            peaks: distribution.peaks().to_vec(),
            survey: about.into(),
            shapes: setup.shapes.clone(),
            asteroids: survey.asteroids,
            asteroids_seen: observed.bodies.len(),
            windows: observed.windows,
            windows_lost: observed.windows_lost,
            axes: recoveries(&observed.bodies, solution),
            rotation: true_rotation(&observed.spins),
            bodies: observed.bodies,
        });
        result
    };
    match estimator {
        Estimator::Paper => {
            let options = survey.options(survey.settings.solver.clone(), setup)?;
            let solve = |truth| Ok(add_truth(truth, by_paper(survey, truth, setup, &options)?));
            distributions
                .par_iter()
                .with_max_len(1)
                .map(solve)
                .collect()
        }
        Estimator::Likelihood(forward) => {
            let solve = |truth| {
                Ok(add_truth(
                    truth,
                    by_likelihood(survey, truth, setup, forward)?,
                ))
            };
            distributions.iter().map(solve).collect()
        }
    }
}

fn by_paper(
    survey: &Survey,
    distribution: &Distribution,
    setup: &SimulationSetup,
    options: &Options,
) -> Result<(PopulationResult, Observed)> {
    let observed = survey.observe(&setup.simulator, distribution);
    if observed.sample.asteroids() == 0 {
        return Err(nothing_seen());
    }
    let estimate = paper::estimate(&observed.sample, options, "asteroid", survey.settings)?;
    let mut result = PopulationResult::new(&name(distribution), Ok(estimate));
    paper::deconvolve(&mut result, survey.settings);
    Ok((result, observed))
}

fn by_likelihood(
    survey: &Survey,
    distribution: &Distribution,
    setup: &SimulationSetup,
    forward: &ForwardModel,
) -> Result<(PopulationResult, Observed)> {
    let simulator = &setup.simulator;
    let asteroid_of = |schedule: &Schedule| survey.asteroid(schedule, simulator, distribution);
    let (solved, observed) = likelihood::solve(
        &name(distribution),
        survey,
        simulator,
        &asteroid_of,
        forward,
    )?;
    if observed.bodies.is_empty() {
        return Err(nothing_seen());
    }
    Ok((solved.result, observed))
}

fn nothing_seen() -> Error {
    Error::input(
        "the simulated survey gives no usable data. See the settings under \
         simulate.cadence, cuts and windows. The paper's method cannot use a sparse survey.",
    )
}

fn name(distribution: &Distribution) -> String {
    let place = |peak: &Peak| match peak.beta_polar_deg {
        Some(beta) => format!("p {}, β {beta}°", peak.p),
        None => format!("p {}, isotropic", peak.p),
    };
    match distribution.peaks() {
        peaks @ ([_] | [_, _] | [_, _, _]) => peaks.iter().map(place).join(" + "),
        many => format!("a mixture of {}", counted(many.len(), "part")),
    }
}
