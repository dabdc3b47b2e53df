//! The posterior predictive check. The fitted population is simulated many times at the real
//! windows and single points, to see whether it gives back the observed η.

use rand::Rng;
use rand_distr::StandardNormal;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::asteroid::AsteroidLikelihood;
use super::cells::{P_CELLS, spread_at};
use super::density::Density;
use super::entries::unmodelled_variance;
use super::fit::Fit;
use super::noise::NoiseFactors;
use super::period::any_period_h;
use super::pole_grid::POLES;
use super::table::{ForwardTable, SORTS, ViewingGeometry};
use super::window::Window;
use crate::model::Amplitude;
use crate::model::random::stream;
use crate::results::{SolveError, cumulative_of, evenly_spaced};

const REPLICAS: usize = 39;
/// The check uses at most this many of an asteroid's windows, evenly spaced.
const MAX_WINDOWS: usize = 4;
/// Of a large population it uses this many runs of neighbouring asteroids, evenly spaced. Neighbours
/// are stored together, so their points are quick to read.
const RUNS: usize = 100;
const ASTEROIDS_IN_A_RUN: usize = 10;
/// The predicted CDF is kept at this many ranks.
const PREDICTED_RANKS: usize = 2000;

/// How well the observed η of some windows agree with those of the replicas.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Agreement {
    /// The greatest gap between the observed CDF and that of the replicas.
    pub distance: f64,
    /// The share of the replicas that lie at least as far from the others, with the real data
    /// counted as one.
    pub p_value: f64,
    pub eta_median: f64,
    pub eta_median_predicted: f64,
}

impl Agreement {
    /// Whether the real data lie farther off than every replica.
    pub fn is_significant(&self) -> bool {
        self.p_value < 1.5 / (REPLICAS + 1) as f64
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PredictiveCheck {
    pub all: Agreement,
    /// The CDF of the replicas' amplitudes.
    pub(super) predicted_cdf: Vec<(f64, f64)>,
}

/// The forward model that replicas are drawn from.
struct FittedModel<'a> {
    table: &'a ForwardTable,
    scales: &'a NoiseFactors,
}

/// Chooses some of an asteroid's windows, and returns each with its apparition and its shift in
/// bins.
fn chosen<'a>(asteroid: &AsteroidLikelihood<'a>) -> Vec<(usize, &'a Window, f64)> {
    let numbered = asteroid.apparitions.iter().enumerate();
    let all: Vec<_> = numbered
        .flat_map(|(at, chosen)| {
            chosen
                .windows
                .iter()
                .map(move |window| (at, window.0, window.1))
        })
        .collect();
    evenly_spaced(&all, MAX_WINDOWS).copied().collect()
}

/// Returns the numbers of the asteroids that a population of this size is checked on.
pub fn checked_numbers(asteroids: usize) -> impl Iterator<Item = usize> {
    let stride = asteroids.div_ceil(RUNS);
    (0..asteroids).filter(move |number| number % stride < ASTEROIDS_IN_A_RUN)
}

impl PredictiveCheck {
    /// Checks a fit against the points of some of its asteroids, which are those of [`checked_numbers`]. Returns
    /// `None` if there are none.
    pub fn new(
        fit: &Fit,
        asteroids: &[&AsteroidLikelihood],
        table: &ForwardTable,
        scales: &NoiseFactors,
    ) -> Result<Option<Self>, SolveError> {
        if asteroids.is_empty() {
            return Ok(None);
        }
        let priors = fit.member_priors();
        let asteroids: Vec<_> = asteroids
            .iter()
            .map(|&asteroid| (asteroid, chosen(asteroid), priors.of(&asteroid.summary())))
            .collect();
        let (mut observed, mut weights) = (Vec::new(), Vec::new());
        for (asteroid, windows, _) in &asteroids {
            observed.extend(windows.iter().map(|(_, window, _)| window.eta));
            observed.extend(asteroid.series.iter().map(|series| series.eta));
            weights.resize(
                observed.len(),
                1.0 / (observed.len() - weights.len()) as f64,
            );
        }
        let model = FittedModel { table, scales };
        let replica = |number: usize| {
            let mut random = stream(fit.seed, "replica", number as u64);
            asteroids
                .iter()
                .flat_map(|(asteroid, windows, prior)| {
                    model.measure(asteroid, windows, prior, &mut random)
                })
                .collect()
        };
        let mut trials: Vec<Vec<f64>> = vec![observed];
        trials.par_extend((0..REPLICAS).into_par_iter().map(replica));
        let predicted = trials[1..]
            .iter()
            .flat_map(|etas| etas.iter().copied().zip(weights.iter().copied()));
        let predicted = cdf(predicted)?;
        let thinned = evenly_spaced(&predicted, PREDICTED_RANKS);
        Ok(Some(Self {
            all: agreement(&trials, &weights),
            predicted_cdf: thinned.chain(predicted.last()).copied().collect(),
        }))
    }
}

/// Returns the CDF of some η, on the scale of amplitudes on which the check is drawn. An η that is too great to
/// have an amplitude is drawn at 0.
pub(super) fn cdf(etas: impl Iterator<Item = (f64, f64)>) -> Result<Vec<(f64, f64)>, SolveError> {
    cumulative_of(etas.map(|(eta, weight)| {
        (
            Amplitude::from_eta(eta).map_or(0.0, Amplitude::ratio),
            weight,
        )
    }))
}

/// Draws the number of one of some shares.
fn one_of(shares: &[f32], random: &mut impl Rng) -> usize {
    let mut place: f32 = random.random();
    let is_reached = |share: &f32| {
        place -= share;
        place < 0.0
    };
    shares
        .iter()
        .position(is_reached)
        .unwrap_or(shares.len() - 1)
}

/// Measures the agreement. The first trial is the real data.
fn agreement(trials: &[Vec<f64>], weights: &[f64]) -> Agreement {
    let total: f64 = weights.iter().sum();
    let of_trial = |(trial, etas): (usize, &Vec<f64>)| {
        etas.iter()
            .zip(weights)
            .map(|(&eta, weight)| (eta, trial, weight / total))
            .collect::<Vec<_>>()
    };
    let mut steps: Vec<(f64, usize, f64)> = trials.iter().enumerate().flat_map(of_trial).collect();
    steps.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
    let mut heights = vec![0.0; trials.len()];
    let mut gaps = vec![0.0; trials.len()];
    let mut all = 0.0;
    let mut medians = [0.0; 2];
    let others = |all: f64, own: f64| (all - own) / (trials.len() - 1) as f64;
    for (eta, trial, weight) in steps {
        for (median, height) in medians
            .iter_mut()
            .zip([heights[0], others(all, heights[0])])
        {
            *median = if height < 0.5 { eta } else { *median };
        }
        let gap = heights[trial] - others(all, heights[trial]);
        gaps[trial] = f64::max(gaps[trial], gap.abs().max((gap + weight).abs()));
        heights[trial] += weight;
        all += weight;
    }
    let p_value = gaps.iter().filter(|&&gap| gap >= gaps[0]).count() as f64 / gaps.len() as f64;
    Agreement {
        distance: gaps[0],
        p_value,
        eta_median: medians[0],
        eta_median_predicted: medians[1],
    }
}

impl FittedModel<'_> {
    /// Simulates the η of a random member of the population at an asteroid's windows and series.
    fn measure(
        &self,
        asteroid: &AsteroidLikelihood,
        windows: &[(usize, &Window, f64)],
        population: &Density,
        random: &mut impl Rng,
    ) -> Vec<f64> {
        let cell = one_of(population.cells.as_flattened(), random);
        let poles = &POLES[cell / P_CELLS];
        let rank = one_of(&self.table.ranks_of_p[cell % P_CELLS], random);
        let class = SORTS * one_of(&population.c, random) + random.random_range(0..SORTS);
        let pole = poles[random.random_range(0..poles.len())];
        let period_h = windows
            .first()
            .and_then(|chosen| chosen.1.context.period)
            .map_or_else(|| any_period_h(random.random()), |known| known.hours);
        let mut etas = Vec::new();
        for windows in windows.chunk_by(|a, b| a.0 == b.0) {
            let apparition = &asteroid.apparitions[windows[0].0];
            let (below, share) = match apparition.geometry {
                Some(geometry) => geometry.view(&pole),
                None => ViewingGeometry::ANY.view(&poles[random.random_range(0..poles.len())]),
            };
            let view = below + usize::from(random.random::<f32>() < share);
            let [mean, deviation, ..] =
                self.table
                    .entry(apparition.light, apparition.phase_deg, [view, class, rank]);
            let deviation = (deviation * deviation + unmodelled_variance(apparition.light)).sqrt();
            let bin = f64::from(mean + deviation * random.sample::<f32, _>(StandardNormal));
            for &(_, window, shift) in windows {
                etas.push(window.replicate(
                    spread_at(bin + shift),
                    period_h,
                    self.scales.of(window, 0.0),
                    self.table,
                    random,
                ));
            }
        }
        for series in &asteroid.series {
            etas.push(series.replicate(self.table, (&pole, class, rank), random));
        }
        etas
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_agreement_is_that_of_each_trials_cdf_with_the_mean_of_the_others() {
        let mut random = stream(9, "test", 0);
        let part: Vec<usize> = (0..30).collect();
        let weights: Vec<f64> = (0..30).map(|_| random.random_range(0.2..1.0)).collect();
        let total: f64 = weights.iter().sum();
        for shift in [0.0, 0.1, 0.6] {
            let mut trial = |shift: f64| -> Vec<f64> {
                (0..30).map(|_| shift + random.random::<f64>()).collect()
            };
            let mut trials = vec![trial(shift)];
            trials.extend((0..REPLICAS).map(|_| trial(0.0)));
            let etas = trials.concat();
            let cdf = |trial: usize, eta: f64| {
                let below = part.iter().filter(|&&at| trials[trial][at] <= eta);
                below.map(|&at| weights[at]).sum::<f64>() / total
            };
            let others_cdf = |trial: usize, eta: f64| {
                let others = (0..trials.len()).filter(|&other| other != trial);
                others.map(|other| cdf(other, eta)).sum::<f64>() / REPLICAS as f64
            };
            let distance = |trial: usize| {
                let gap = |&eta: &f64| (cdf(trial, eta) - others_cdf(trial, eta)).abs();
                etas.iter().map(gap).fold(0.0, f64::max)
            };
            let median = |cdf: &dyn Fn(usize, f64) -> f64| {
                let upper = etas.iter().copied().filter(|&eta| cdf(0, eta) >= 0.5);
                upper.fold(f64::INFINITY, f64::min)
            };
            let distances: Vec<f64> = (0..trials.len()).map(distance).collect();
            let as_far = distances.iter().filter(|&&other| other >= distances[0]);
            let as_far = as_far.count();

            let found = agreement(&trials, &weights);
            assert!((found.distance - distances[0]).abs() < 1e-12);
            assert_eq!(found.p_value, as_far as f64 / trials.len() as f64);
            assert_eq!(found.is_significant(), as_far == 1);
            assert_eq!(found.eta_median, median(&cdf));
            assert_eq!(found.eta_median_predicted, median(&others_cdf));
        }
    }
}
