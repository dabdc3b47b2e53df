//! The posterior predictive check. The fitted population is simulated many times at the real
//! windows and single points, to see whether it gives back the observed η.

use rand::Rng;
use rand_distr::StandardNormal;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::asteroid::AsteroidLikelihood;
use super::cells::{Cells, P_CELLS, spread_at};
use super::entries::unmodelled_variance;
use super::noise::{MIDDLE_CASE, NoiseFactors};
use super::period::any_period_h;
use super::pole_grid::POLES;
use super::table::{CLASSES, ForwardTable, ViewingGeometry};
use super::window::Window;
use crate::model::random::stream;
use crate::results::{evenly_spaced, running_sums};

const REPLICAS: usize = 39;
/// The check uses at most this many of an asteroid's windows, evenly spaced.
const MAX_WINDOWS: usize = 4;
/// Of a large population it uses this many runs of neighbouring asteroids, evenly spaced. Neighbours
/// are stored together, so their points are quick to read.
const RUNS: usize = 100;
const ASTEROIDS_IN_A_RUN: usize = 10;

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

/// The posterior predictive check. A population can bend to fit most single CDFs, but not those of
/// quiet and of noisy windows at once, so both are checked.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PredictiveCheck {
    pub all: Agreement,
    pub quieter_half: Agreement,
    pub noisier_half: Agreement,
}

/// The fitted model that replicas are drawn from.
pub struct FittedModel<'a> {
    pub table: &'a ForwardTable,
    pub scales: &'a NoiseFactors,
    /// Posterior draws of the population's weights.
    pub populations: &'a [Cells],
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

/// Runs the check, and also returns the replicas' η, each with its weight. There must be at least
/// one asteroid.
pub fn check(
    asteroids: &[&AsteroidLikelihood],
    fit: &FittedModel,
    seed: u64,
) -> (PredictiveCheck, Vec<(f64, f64)>) {
    let asteroids: Vec<_> = asteroids
        .iter()
        .map(|&asteroid| (asteroid, chosen(asteroid)))
        .collect();
    let (mut observed, mut noises, mut weights) = (Vec::new(), Vec::new(), Vec::new());
    for (asteroid, windows) in &asteroids {
        for (_, window, _) in windows {
            observed.push(window.eta);
            noises.push(window.scaled_noise(fit.scales.of(window, MIDDLE_CASE)).0);
        }
        for series in &asteroid.series {
            observed.push(series.eta);
            noises.push(series.noise);
        }
        weights.resize(
            observed.len(),
            1.0 / (observed.len() - weights.len()) as f64,
        );
    }
    let replica = |number: usize| {
        let mut random = stream(seed, "replica", number as u64);
        let weights = fit.populations[number * fit.populations.len() / REPLICAS].as_flattened();
        let sums = running_sums(
            &weights
                .iter()
                .map(|&weight| f64::from(weight))
                .collect::<Vec<_>>(),
        );
        asteroids
            .iter()
            .flat_map(|(asteroid, windows)| fit.measure(asteroid, windows, &sums, &mut random))
            .collect()
    };
    let mut trials: Vec<Vec<f64>> = vec![observed];
    trials.par_extend((0..REPLICAS).into_par_iter().map(replica));
    let mut order: Vec<usize> = (0..weights.len()).collect();
    order.sort_by(|&a, &b| noises[a].total_cmp(&noises[b]));
    let parts = [
        &order[..],
        &order[..order.len().div_ceil(2)],
        &order[order.len() / 2..],
    ];
    let [all, quieter_half, noisier_half] = parts.map(|part| agreement(&trials, &weights, part));
    let predicted = trials[1..]
        .iter()
        .flat_map(|etas| etas.iter().copied().zip(weights.iter().copied()));
    (
        PredictiveCheck {
            all,
            quieter_half,
            noisier_half,
        },
        predicted.collect(),
    )
}

/// Measures the agreement over the windows whose indexes are in `part`. The first trial is the real
/// data.
fn agreement(trials: &[Vec<f64>], weights: &[f64], part: &[usize]) -> Agreement {
    let total: f64 = part.iter().map(|&at| weights[at]).sum();
    let of_trial = |(trial, etas): (usize, &Vec<f64>)| {
        part.iter()
            .map(|&at| (etas[at], trial, weights[at] / total))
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
    /// `sums` are the cumulative sums of the population's weights.
    fn measure(
        &self,
        asteroid: &AsteroidLikelihood,
        windows: &[(usize, &Window, f64)],
        sums: &[f64],
        random: &mut impl Rng,
    ) -> Vec<f64> {
        let place = random.random::<f64>() * sums[sums.len() - 1];
        let cell = sums.partition_point(|&sum| sum < place).min(sums.len() - 1);
        let poles = &POLES[cell / P_CELLS];
        let p = cell % P_CELLS;
        let class = random.random_range(0..CLASSES);
        let pole = poles[random.random_range(0..poles.len())];
        let period_h = windows
            .first()
            .and_then(|chosen| chosen.1.context.period_h)
            .unwrap_or_else(|| any_period_h(random.random()));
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
                    .entry(apparition.light, apparition.phase_deg, [view, class, p]);
            let deviation = (deviation * deviation + unmodelled_variance(apparition.light)).sqrt();
            let bin = f64::from(mean + deviation * random.sample::<f32, _>(StandardNormal));
            for &(_, window, shift) in windows {
                etas.push(window.replicate(
                    spread_at(bin + shift),
                    period_h,
                    self.scales.of(window, MIDDLE_CASE),
                    self.table,
                    random,
                ));
            }
        }
        for series in &asteroid.series {
            etas.push(series.replicate(self.table, (&pole, class, p), random));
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
        let part: Vec<usize> = (5..30).collect();
        let weights: Vec<f64> = (0..30).map(|_| random.random_range(0.2..1.0)).collect();
        let total: f64 = weights[5..].iter().sum();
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

            let found = agreement(&trials, &weights, &part);
            assert!((found.distance - distances[0]).abs() < 1e-12);
            assert_eq!(found.p_value, as_far as f64 / trials.len() as f64);
            assert_eq!(found.is_significant(), as_far == 1);
            assert_eq!(found.eta_median, median(&cdf));
            assert_eq!(found.eta_median_predicted, median(&others_cdf));
        }
    }
}
