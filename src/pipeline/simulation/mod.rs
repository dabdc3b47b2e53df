//! What a survey's data can show: known populations, measured at its points and solved as real ones are.
//!
//! `stage` finds the shapes, `survey` renders them and cuts the windows, and `truth` scores the solution.

mod stage;
mod survey;
pub mod table;
mod truth;

use rayon::prelude::*;

pub use stage::{Stage, built_in_shapes};
use survey::Observed;
pub use survey::{Body, Schedule, Survey, USUAL_ASTEROIDS};
pub use truth::{Recovery, recoveries};

use super::likelihood::{Forward, Method, inferred};
use super::populations::{self, Outcome, Warning};
use crate::error::{Error, Result};
use crate::likelihood::{self, Asteroid};
use crate::settings::Settings;
use crate::simulate::{Distribution, Peak};
use crate::words::counted;

/// The `source` of a simulated survey's table.
pub const SOURCE: &str = "simulated";
/// More are not solved, for their amplitudes are held in memory. A table of any size can be written.
const MAX_SOLVED: u64 = 10_000_000;

/// The paper's experiment: the centre and the four corners of the plane.
pub const FIVE_PEAKS: [(f64, f64); 5] = [(0.65, 45.0), (0.45, 15.0), (0.45, 75.0), (0.85, 15.0), (0.85, 75.0)];

/// The peaks of the bias map.
pub fn map_peaks() -> impl Iterator<Item = (f64, f64)> {
    [0.35, 0.45, 0.55, 0.65, 0.75, 0.85, 0.95]
        .into_iter()
        .flat_map(|p| [10.0, 27.5, 45.0, 62.5, 80.0].map(|beta| (p, beta)))
}

/// What one simulated outcome was made from, and how near it came.
pub struct Truth {
    pub peaks: Vec<Peak>,
    pub survey: String,
    pub shapes: String,
    pub asteroids: u64,
    /// Those that had a window, whether or not it gave an amplitude.
    pub asteroids_seen: usize,
    pub windows: usize,
    pub windows_lost: usize,
    /// For p, and for β unless the model is of shape alone.
    pub axes: Vec<Recovery>,
}

pub fn distribution(peaks: Vec<Peak>) -> Result<Distribution> {
    let fault = peaks.iter().find_map(Peak::fault).unwrap_or("no peak has any weight".into());
    Distribution::new(peaks).ok_or(Error::Usage(fault))
}

/// A population for each peak.
pub fn single_peaks(peaks: impl IntoIterator<Item = (f64, f64)>, settings: &Settings) -> Result<Vec<Distribution>> {
    peaks.into_iter().map(|(p, beta)| distribution(vec![settings.simulate.peak(p, Some(beta))])).collect()
}

/// Draws, measures and solves each distribution. `about` says whose points the survey has.
pub fn run(
    (survey, about): (&Survey, &str),
    distributions: &[Distribution],
    stage: &Stage,
    method: Method,
    settings: &Settings,
) -> Result<Vec<Outcome>> {
    let most = if matches!(method, Method::Paper) { MAX_SOLVED } else { likelihood::MAX_ASTEROIDS as u64 };
    if survey.asteroids > most {
        return Err(Error::Usage(format!("at most {most} asteroids can be solved. --write takes any number.")));
    }
    let finish = |distribution: &Distribution, (mut outcome, observed): (Outcome, Observed)| {
        outcome.definition = format!("simulated at {about}");
        outcome.warnings.extend(stage.warning());
        outcome.warnings.extend(Warning::of_lost_asteroids(observed.bodies.len(), survey.asteroids));
        outcome.truth = outcome.solution.as_ref().ok().map(|solution| Truth {
            peaks: distribution.peaks().to_vec(),
            survey: about.into(),
            shapes: stage.shapes.clone(),
            asteroids: survey.asteroids,
            asteroids_seen: observed.bodies.len(),
            windows: observed.windows,
            windows_lost: observed.windows_lost,
            axes: truth::recoveries(&observed.bodies, solution),
        });
        outcome
    };
    if let Method::Likelihood(forward) = method {
        let one = |of| Ok(finish(of, by_likelihood(survey, of, stage, forward, settings)?));
        return distributions.iter().map(one).collect();
    }
    let options = survey.options(settings.solver.clone(), stage)?;
    let one = |distribution: &Distribution| {
        let observed = survey.observe(&stage.simulator, distribution);
        if observed.sample.asteroids() == 0 {
            return Err(nothing_seen());
        }
        let mut outcome = populations::solved(&name(distribution), &observed.sample, &options, "asteroid", settings)?;
        outcome.deconvolve(settings);
        Ok(finish(distribution, (outcome, observed)))
    };
    distributions.par_iter().with_max_len(1).map(one).collect()
}

fn by_likelihood(
    survey: &Survey,
    distribution: &Distribution,
    stage: &Stage,
    forward: &Forward,
    settings: &Settings,
) -> Result<(Outcome, Observed)> {
    let measured = survey.measure(&stage.simulator, distribution, &forward.table);
    let asteroids: Vec<_> = measured
        .par_iter()
        .filter_map(|of| Asteroid::new(of.0 as i64, of.2.iter().collect(), &forward.table))
        .collect();
    if asteroids.is_empty() {
        return Err(nothing_seen());
    }
    let ids = measured.iter().map(|of| of.0.to_string().into()).collect();
    let outcome = inferred(&name(distribution), (&asteroids, ids), &[SOURCE.into()], forward, settings)?;
    let bodies = measured.iter().map(|of| of.1).collect();
    Ok((outcome, Observed { bodies, windows: measured.iter().map(|of| of.2.len()).sum(), ..Observed::default() }))
}

fn nothing_seen() -> Error {
    Error::Failed(
        "the simulated survey gives no amplitude. See the settings under simulate.cadence, cuts and windows.".into(),
    )
}

fn name(distribution: &Distribution) -> String {
    let place = |peak: &Peak| match peak.beta_polar_deg {
        Some(beta) => format!("p {}, β {beta}°", peak.p),
        None => format!("p {}, isotropic", peak.p),
    };
    match distribution.peaks() {
        peaks @ ([_] | [_, _] | [_, _, _]) => peaks.iter().map(place).collect::<Vec<_>>().join(" + "),
        many => format!("a mixture of {}", counted(many.len(), "part")),
    }
}
