//! What a survey's data can show: known populations, measured at its points and solved as real ones are.
//!
//! `stage` finds the shapes, `survey` renders them and cuts the windows, and `truth` scores the solution.

mod stage;
mod survey;
pub mod table;
mod truth;

use rayon::prelude::*;

pub use stage::{Stage, built_in_shapes};
pub use survey::{Schedule, Survey};
pub use truth::Recovery;

use super::populations::{self, Outcome, Warning};
use crate::error::{Error, Result};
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
    settings: &Settings,
) -> Result<Vec<Outcome>> {
    if survey.asteroids > MAX_SOLVED {
        return Err(Error::Usage(format!("at most {MAX_SOLVED} asteroids can be solved. --write takes any number.")));
    }
    let options = survey.options(settings.solver.clone(), stage)?;
    let one = |distribution: &Distribution| {
        let observed = survey.observe(&stage.simulator, distribution);
        if observed.sample.asteroids() == 0 {
            let advice = "See the settings under simulate.cadence, cuts and windows.";
            return Err(Error::Failed(format!("the simulated survey gives no amplitude. {advice}")));
        }
        let mut outcome = populations::solved(&name(distribution), &observed.sample, &options, "asteroid", settings)?;
        outcome.definition = format!("simulated at {about}");
        outcome.deconvolve(settings);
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
        Ok(outcome)
    };
    distributions.par_iter().with_max_len(1).map(one).collect()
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
