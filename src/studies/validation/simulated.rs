//! Known populations, at the times and errors of the store's WISE windows, under laws and noise
//! that the table lacks.

use std::sync::Arc;

use indicatif::ProgressBar;
use rand::Rng;
use serde::Serialize;

use super::score::{Score, prior};
use crate::analysis::estimator::Estimator;
use crate::analysis::likelihood::forward::ForwardModel;
use crate::analysis::settings::AnalysisSettings;
use crate::analysis::simulation::experiment;
use crate::analysis::simulation::experiment::{FIVE_PEAKS, distribution};
use crate::analysis::simulation::setup::SimulationSetup;
use crate::analysis::simulation::survey::{Run, Schedule, Survey, USUAL_ASTEROIDS};
use crate::error::{Error, Result};
use crate::model::Epoch;
use crate::model::random::stream;
use crate::population::definitions::Definition;
use crate::session::Snapshot;
use crate::simulate::{Cadence, Distribution, Peak, Scattering, Simulator};

const TWO_PEAKS: [[(f64, f64); 2]; 2] = [[(0.45, 20.0), (0.85, 70.0)], [(0.5, 70.0), (0.8, 20.0)]];
/// The true noise of the trials, in units of the error bars.
pub const NOISE_SCALES: [f64; 2] = [0.7, 1.3];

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
    /// The scores of the likelihood method's prior, which has seen no data.
    pub no_data: [Score; 2],
    pub warnings: Vec<&'static str>,
}

/// How a population is rendered.
#[derive(Clone, Copy)]
pub struct Conditions {
    pub law: (&'static str, Scattering),
    pub noise_scale: f64,
}

/// Returns the two scattering laws of the trials, each with its name.
pub fn laws(settings: &AnalysisSettings) -> [(&'static str, Scattering); 2] {
    [
        ("Hapke", Scattering::Hapke(settings.simulate.hapke)),
        ("DAMIT", Scattering::LommelSeeligerLambert(0.1)),
    ]
}

pub fn population_size(settings: &AnalysisSettings) -> u32 {
    match settings.simulate.asteroids {
        0 => USUAL_ASTEROIDS,
        asteroids => asteroids,
    }
}

impl Conditions {
    /// Simulates a population with the bodies of `simulator`, and scores the likelihood on it, and
    /// perhaps the paper's method.
    pub fn case(
        self,
        population: &Distribution,
        survey: &Survey,
        setup: &SimulationSetup,
        mut simulator: Simulator,
        forward: &Arc<ForwardModel>,
        has_paper: bool,
    ) -> Result<Case> {
        simulator.scattering = self.law.1;
        let setup = SimulationSetup {
            simulator,
            ..setup.clone()
        };
        let mut survey = survey.clone();
        survey.noise_scale = self.noise_scale;
        let solve = |estimator| -> Result<_> {
            let populations = std::slice::from_ref(population);
            let mut result =
                experiment::simulate(&survey, "", populations, &setup, &estimator)?.remove(0);
            let truth = result
                .truth
                .take()
                .ok_or(Error::input("a simulated population was not solved"))?;
            Ok((Score::of(&result, &truth.axes), truth, result))
        };
        let (likelihood, truth, result) = solve(Estimator::Likelihood(Arc::clone(forward)))?;
        let paper = has_paper.then(|| solve(Estimator::Paper)).transpose()?;
        let no_data = Score::against(&prior(forward, &setup, survey.settings)?, &truth.bodies);
        Ok(Case {
            warnings: result.warnings.iter().map(|warning| warning.code).collect(),
            population: result.name,
            law: self.law.0,
            noise_scale: self.noise_scale,
            likelihood,
            paper: paper.map(|found| found.0),
            no_data: no_data.ok_or(Error::input("the prior was not solved"))?,
        })
    }
}

/// Runs the trials of one window, and those of four apparitions.
pub fn trials(
    snapshot: &Snapshot,
    forward: &Arc<ForwardModel>,
    random_populations: usize,
    progress: &ProgressBar,
) -> Result<Vec<Trials>> {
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
    let wise = wise.sized(population_size(settings));
    let with_each_noise = |law| NOISE_SCALES.map(|noise_scale| Conditions { law, noise_scale });
    let conditions: Vec<_> = laws(settings)
        .into_iter()
        .flat_map(with_each_noise)
        .collect();
    let set = set_populations(settings)?;
    progress.set_length(2 * (set.len() * conditions.len() + random_populations) as u64);
    let of_visits = |apparitions: u32| {
        let survey = repeated(&wise, apparitions, settings);
        // Cases of the same number are under the same conditions, and no two have the same bodies.
        let case = |number: usize, population: &Distribution, has_paper: bool| {
            let simulator = setup.reseeded(if has_paper { "set" } else { "random" }, number);
            progress.inc(1);
            conditions[number % conditions.len()]
                .case(population, &survey, setup, simulator, forward, has_paper)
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
    [1, 4].into_iter().map(of_visits).collect()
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
pub fn random_population(seed: u64, number: usize) -> Result<Distribution> {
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
        let Run {
            source,
            band,
            epochs: real,
        } = &schedule.runs[0];
        let moved = |visit: Vec<Epoch>| {
            let moved = |template: &Epoch| Epoch {
                jd: visit[0].jd + template.jd - real[0].jd,
                relative_error: template.relative_error,
                ..visit[0]
            };
            Run {
                source: source.clone(),
                band: band.clone(),
                epochs: real.iter().map(moved).collect(),
            }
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
