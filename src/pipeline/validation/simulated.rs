//! Known populations, at the times and errors of the store's WISE windows, under laws and noise that the table lacks.

use indicatif::ProgressBar;
use rand::Rng;
use serde::Serialize;

use super::Score;
use crate::error::{Error, Result};
use crate::model::Epoch;
use crate::model::random::stream;
use crate::pipeline::likelihood::{Forward, Method};
use crate::pipeline::populations::{Definition, Study};
use crate::pipeline::simulation::USUAL_ASTEROIDS;
use crate::pipeline::simulation::{self, FIVE_PEAKS, Schedule, Stage, Survey, distribution};
use crate::settings::Settings;
use crate::simulate::{Cadence, Distribution, Peak, Scattering};

const TWO_PEAKS: [[(f64, f64); 2]; 2] = [[(0.45, 20.0), (0.85, 70.0)], [(0.5, 70.0), (0.8, 20.0)]];
/// The true noise, in error bars.
const NOISE_SCALES: [f64; 2] = [0.7, 1.3];

/// All those of one number of apparitions.
#[derive(Serialize)]
pub struct Trials {
    pub apparitions: u32,
    /// Each set population, under each law and noise.
    pub set: Vec<Case>,
    /// Random populations, which take the laws and the noises in turn.
    pub random: Vec<Case>,
}

#[derive(Serialize)]
pub struct Case {
    pub population: String,
    pub law: &'static str,
    pub noise_scale: f64,
    pub likelihood: [Score; 2],
    /// Not for the random populations.
    pub paper: Option<[Score; 2]>,
    pub warnings: Vec<&'static str>,
}

/// With the number of asteroids in each population.
pub fn trials(
    study: &Study,
    forward: &Forward,
    random_populations: usize,
    settings: &Settings,
    progress: &ProgressBar,
) -> Result<(u64, Vec<Trials>)> {
    let wise = study.solve(&[Definition::condition("WISE", "source = 'wise'")], Method::Paper);
    let wise =
        study.survey(&wise[0]).map_err(|cause| Error::Failed(format!("the test needs WISE's windows, but {cause}")))?;
    let (simulate, stage) = (&settings.simulate, study.stage()?);
    let wise = wise.sized(if simulate.asteroids > 0 { simulate.asteroids } else { USUAL_ASTEROIDS });
    let laws = [("Hapke", Scattering::Hapke(simulate.hapke)), ("DAMIT", Scattering::LommelSeeligerLambert(0.1))];
    let conditions: Vec<_> = laws.into_iter().flat_map(|law| NOISE_SCALES.map(|scale| (law, scale))).collect();
    let set = set_populations(settings)?;
    progress.set_length(2 * (set.len() * conditions.len() + random_populations) as u64);
    let of_visits = |apparitions: u32| {
        let survey = repeated(&wise, apparitions, settings);
        // Cases of the same number are under the same conditions, and no two have the same bodies.
        let case = |number: usize, population: &Distribution, has_paper: bool| {
            let ((law, scattering), noise_scale) = conditions[number % conditions.len()];
            let mut stage =
                Stage { simulator: stage.reseeded(if has_paper { "set" } else { "random" }, number), ..stage.clone() };
            let mut survey = survey.clone();
            (stage.simulator.scattering, survey.noise_scale) = (scattering, noise_scale);
            let solve = |method| -> Result<_> {
                let outcome =
                    simulation::run((&survey, ""), std::slice::from_ref(population), &stage, method, settings)?
                        .remove(0);
                let truth =
                    outcome.truth.as_ref().ok_or(Error::Failed("a simulated population was not solved".into()))?;
                Ok((Score::of(&outcome, &truth.axes), outcome))
            };
            let (likelihood, outcome) = solve(Method::Likelihood(forward))?;
            let paper = has_paper.then(|| solve(Method::Paper)).transpose()?.map(|found| found.0);
            progress.inc(1);
            let warnings = outcome.warnings.iter().map(|warning| warning.code).collect();
            Ok(Case { population: outcome.name, law, noise_scale, likelihood, paper, warnings })
        };
        let of_set =
            (0..set.len() * conditions.len()).map(|number| case(number, &set[number / conditions.len()], true));
        let random =
            (0..random_populations).map(|number| case(number, &random_population(simulate.seed, number)?, false));
        Ok(Trials { apparitions, set: of_set.collect::<Result<_>>()?, random: random.collect::<Result<_>>()? })
    };
    Ok((wise.asteroids, [1, 4].into_iter().map(of_visits).collect::<Result<_>>()?))
}

fn set_populations(settings: &Settings) -> Result<Vec<Distribution>> {
    let peak = |(p, beta)| settings.simulate.peak(p, Some(beta));
    let mixtures =
        FIVE_PEAKS.map(|only| vec![peak(only)]).into_iter().chain(TWO_PEAKS.map(|pair| pair.map(peak).into()));
    mixtures.chain([vec![settings.simulate.peak(FIVE_PEAKS[0].0, None)]]).map(distribution).collect()
}

/// One to four peaks, some with isotropic spins. The ranges are not those of the method's prior.
fn random_population(seed: u64, number: usize) -> Result<Distribution> {
    let mut random = stream(seed, "population", number as u64);
    let count = [1, 1, 2, 2, 3, 4][random.random_range(0..6)];
    let peak = |_| {
        let mut round = |low: u32, high: u32, unit: f64| f64::from(random.random_range(low..=high)) / unit;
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

/// Each asteroid's fullest window. For several apparitions, its times and errors at each visit to a random orbit.
fn repeated<'a>(wise: &Survey, visits: u32, settings: &'a Settings) -> Survey<'a> {
    let cadence = Cadence { visits, points: 2, ..settings.simulate.cadence };
    let schedule = |at: u64| {
        let mut schedule = wise.schedule(at).into_owned();
        schedule.runs.truncate(1);
        if visits == 1 {
            return schedule;
        }
        let real = &schedule.runs[0];
        let moved = |visit: Vec<Epoch>| {
            let moved = |of: &Epoch| Epoch {
                jd: visit[0].jd + of.jd - real[0].jd,
                relative_error: of.relative_error,
                ..visit[0]
            };
            real.iter().map(moved).collect()
        };
        Schedule {
            runs: cadence.visits(settings.simulate.seed, at).into_iter().map(moved).collect(),
            has_direction: true,
            ..schedule
        }
    };
    Survey::real((0..wise.asteroids).map(schedule).collect(), settings)
}
