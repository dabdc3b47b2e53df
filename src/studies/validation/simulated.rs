//! Known populations, at the times and errors of the store's WISE windows, under laws and noise
//! that the table lacks.

use std::sync::Arc;

use indicatif::ProgressBar;
use rand::Rng;
use serde::Serialize;

use super::score::Score;
use crate::analysis::estimator::Estimator;
use crate::analysis::likelihood::forward::ForwardModel;
use crate::analysis::settings::AnalysisSettings;
use crate::analysis::simulation::experiment;
use crate::analysis::simulation::experiment::{FIVE_PEAKS, distribution};
use crate::analysis::simulation::setup::SimulationSetup;
use crate::analysis::simulation::survey::{Schedule, Survey, USUAL_ASTEROIDS};
use crate::error::{Error, Result};
use crate::model::Epoch;
use crate::model::random::stream;
use crate::population::definitions::Definition;
use crate::session::Snapshot;
use crate::simulate::{Cadence, Distribution, Peak, Scattering};

const TWO_PEAKS: [[(f64, f64); 2]; 2] = [[(0.45, 20.0), (0.85, 70.0)], [(0.5, 70.0), (0.8, 20.0)]];
/// The true noise of the trials, in units of the error bars.
const NOISE_SCALES: [f64; 2] = [0.7, 1.3];

/// All the trials for one number of apparitions.
#[derive(Serialize)]
pub struct Trials {
    pub apparitions: u32,
    /// Each fixed population, under each scattering law and noise.
    pub set: Vec<Case>,
    /// Random populations, which take the scattering laws and the noises in turn.
    pub random: Vec<Case>,
}

#[derive(Serialize)]
pub struct Case {
    pub population: String,
    pub law: &'static str,
    pub noise_scale: f64,
    pub likelihood: [Score; 2],
    /// The scores of the paper's method. It is not run on the random populations.
    pub paper: Option<[Score; 2]>,
    pub warnings: Vec<&'static str>,
}

/// Runs all the trials, and also returns the number of asteroids in each population.
pub fn trials(
    snapshot: &Snapshot,
    forward: &Arc<ForwardModel>,
    random_populations: usize,
    progress: &ProgressBar,
) -> Result<(u64, Vec<Trials>)> {
    let settings = &*snapshot.analysis.settings;
    let wise = snapshot.solve_defined(
        &[Definition::condition("WISE", "source = 'wise'")],
        &Estimator::Paper,
    );
    let wise = snapshot
        .survey(&wise[0])
        .map_err(|error| error.after("the test needs WISE's windows, but "))?;
    let simulate = &settings.simulate;
    let setup = snapshot.analysis.setup()?;
    let wise = wise.sized(if simulate.asteroids > 0 {
        simulate.asteroids
    } else {
        USUAL_ASTEROIDS
    });
    let laws = [
        ("Hapke", Scattering::Hapke(simulate.hapke)),
        ("DAMIT", Scattering::LommelSeeligerLambert(0.1)),
    ];
    let conditions: Vec<_> = laws
        .into_iter()
        .flat_map(|law| NOISE_SCALES.map(|scale| (law, scale)))
        .collect();
    let set = set_populations(settings)?;
    progress.set_length(2 * (set.len() * conditions.len() + random_populations) as u64);
    let of_visits = |apparitions: u32| {
        let survey = repeated(&wise, apparitions, settings);
        // Cases of the same number are under the same conditions, and no two have the same bodies.
        let case = |number: usize, population: &Distribution, has_paper: bool| {
            let ((law, scattering), noise_scale) = conditions[number % conditions.len()];
            let mut setup = SimulationSetup {
                simulator: setup.reseeded(if has_paper { "set" } else { "random" }, number),
                ..setup.clone()
            };
            let mut survey = survey.clone();
            setup.simulator.scattering = scattering;
            survey.noise_scale = noise_scale;
            let solve = |estimator| -> Result<_> {
                let result = experiment::simulate(
                    &survey,
                    "",
                    std::slice::from_ref(population),
                    &setup,
                    &estimator,
                )?
                .remove(0);
                let truth = result
                    .truth
                    .as_ref()
                    .ok_or(Error::input("a simulated population was not solved"))?;
                Ok((Score::of(&result, &truth.axes), result))
            };
            let (likelihood, result) = solve(Estimator::Likelihood(Arc::clone(forward)))?;
            let paper = has_paper
                .then(|| solve(Estimator::Paper))
                .transpose()?
                .map(|found| found.0);
            progress.inc(1);
            let warnings = result.warnings.iter().map(|warning| warning.code).collect();
            Ok(Case {
                population: result.name,
                law,
                noise_scale,
                likelihood,
                paper,
                warnings,
            })
        };
        let of_set = (0..set.len() * conditions.len())
            .map(|number| case(number, &set[number / conditions.len()], true));
        let random = (0..random_populations)
            .map(|number| case(number, &random_population(simulate.seed, number)?, false));
        Ok(Trials {
            apparitions,
            set: of_set.collect::<Result<_>>()?,
            random: random.collect::<Result<_>>()?,
        })
    };
    Ok((
        wise.asteroids,
        [1, 4].into_iter().map(of_visits).collect::<Result<_>>()?,
    ))
}

fn set_populations(settings: &AnalysisSettings) -> Result<Vec<Distribution>> {
    let peak = |(p, beta)| settings.simulate.peak(p, Some(beta));
    let mixtures = FIVE_PEAKS
        .map(|only| vec![peak(only)])
        .into_iter()
        .chain(TWO_PEAKS.map(|pair| pair.map(peak).into()));
    mixtures
        .chain([vec![settings.simulate.peak(FIVE_PEAKS[0].0, None)]])
        .map(distribution)
        .collect()
}

/// Draws a population with one to four peaks, some with isotropic spins. Its ranges differ from
/// those of the method's prior.
fn random_population(seed: u64, number: usize) -> Result<Distribution> {
    let mut random = stream(seed, "population", number as u64);
    let count = [1, 1, 2, 2, 3, 4][random.random_range(0..6)];
    let peak = |_| {
        let mut round =
            |low: u32, high: u32, unit: f64| f64::from(random.random_range(low..=high)) / unit;
        Peak {
            p: round(40, 90, 100.0),
            beta_polar_deg: Some(round(5, 100, 1.0)).filter(|&beta| beta <= 85.0),
            p_spread: round(5, 15, 100.0),
            beta_spread_deg: round(5, 25, 1.0),
            weight: round(3, 10, 10.0),
        }
    };
    distribution((0..count).map(peak).collect())
}

/// Makes a survey from each asteroid's fullest window. For several apparitions, the window's times
/// and errors are repeated at each visit to a random orbit.
fn repeated<'a>(wise: &Survey, visits: u32, settings: &'a AnalysisSettings) -> Survey<'a> {
    let cadence = Cadence {
        visits,
        points: 2,
        ..settings.simulate.cadence
    };
    let schedule = |at: u64| {
        let mut schedule = wise.schedule(at).into_owned();
        schedule.runs.truncate(1);
        if visits == 1 {
            return schedule;
        }
        let real = &schedule.runs[0];
        let moved = |visit: Vec<Epoch>| {
            let moved = |template: &Epoch| Epoch {
                jd: visit[0].jd + template.jd - real[0].jd,
                relative_error: template.relative_error,
                ..visit[0]
            };
            real.iter().map(moved).collect()
        };
        Schedule {
            runs: cadence
                .visits(settings.simulate.seed, at)
                .into_iter()
                .map(moved)
                .collect(),
            has_direction: true,
            ..schedule
        }
    };
    Survey::real((0..wise.asteroids).map(schedule).collect(), settings)
}
