//! From draws of the population to what is reported: its marginals on the solver's grid, and each asteroid's own p and β.

use rand::Rng;
use rand_distr::StandardNormal;

use super::Options;
use super::cells::{BETA_CELLS, BETA_STEP_DEG, Cells, Evidence, LEAST_P, P_CELLS, P_STEP};
use super::mixture::{Mixture, shares};
use crate::model::random::stream;
use crate::solver::{Interval, running_sums};

/// How wrong the table is in one draw. No data can tell this, for a gain in amplitude looks just like a change of p.
#[derive(Clone, Copy)]
pub struct Miscalibration {
    /// Amplitudes, and so −ln p, are multiplied by this.
    gain: f64,
    /// A polar angle of 45° moves by this much, and the ends by nothing.
    tilt_deg: f64,
}

impl Miscalibration {
    /// It is the same for every population, as far as they are seen in the same light.
    pub fn of_draw(number: usize, thermal_share: f64, options: &Options) -> Self {
        // Draws come in opposite pairs, so that they move no mean.
        let mut random = stream(options.seed, "miscalibration", number as u64 / 2);
        let sign = if number.is_multiple_of(2) { 1.0 } else { -1.0 };
        let [any, thermal, tilt] = [(); 3].map(|()| sign * random.sample::<f64, _>(StandardNormal));
        Self {
            gain: (options.amplitude_error * any + options.thermal_amplitude_error * thermal_share * thermal).exp(),
            tilt_deg: (options.beta_error_deg * tilt).clamp(-25.0, 25.0),
        }
    }
}

/// The running sum of even cells over a range, at any place.
fn sum_up_to(sums: &[f64], [low, high]: [f64; 2], place: f64) -> f64 {
    let place = ((place - low) / (high - low)).clamp(0.0, 1.0) * sums.len() as f64;
    let at = (place as usize).min(sums.len() - 1);
    let before = at.checked_sub(1).map_or(0.0, |before| sums[before]);
    (before + (place - at as f64) * (sums[at] - before)) / sums[sums.len() - 1]
}

/// The share that lies nearest to each node, once `back` has taken the borders between nodes to where the cells are.
fn on_nodes(cells: &[f32], range: [f64; 2], nodes: &[f64], back: impl Fn(f64) -> f64) -> Vec<f64> {
    let sums = running_sums(&cells.iter().map(|&share| f64::from(share)).collect::<Vec<_>>());
    let inner = nodes.windows(2).map(|pair| sum_up_to(&sums, range, back((pair[0] + pair[1]) / 2.0)));
    let borders: Vec<f64> = [0.0].into_iter().chain(inner).chain([1.0]).collect();
    borders.windows(2).map(|pair| (pair[1] - pair[0]).max(0.0)).collect()
}

/// One draw's weights, p by p.
pub fn on_grid(mixture: &Mixture, wrong: Miscalibration, [p_nodes, beta_nodes]: &[Vec<f64>; 2]) -> Vec<f64> {
    let mut weights = vec![0.0; p_nodes.len() * beta_nodes.len()];
    for (size, [p, beta]) in mixture.sizes.into_iter().zip(mixture.peaks) {
        let p = on_nodes(&shares::<P_CELLS>(0, p), [LEAST_P, 1.0], p_nodes, |p| p.powf(1.0 / wrong.gain));
        let untilt = |beta: f64| beta - wrong.tilt_deg * (2.0 * beta).to_radians().sin();
        let beta = on_nodes(&shares::<90>(1, beta), [0.0, 90.0], beta_nodes, untilt);
        for (row, p) in weights.chunks_mut(beta.len()).zip(p) {
            row.iter_mut().zip(&beta).for_each(|(weight, beta)| *weight += size * p * beta);
        }
    }
    weights
}

/// What one asteroid's data, and the population that it belongs to, say of it.
#[derive(Clone, Debug)]
pub struct Member {
    pub id: i64,
    pub windows: usize,
    pub apparitions: usize,
    /// The mean and the intervals, of p and of β in degrees.
    pub axes: [(f64, Interval); 2],
    /// The chance that p is below 0.5.
    pub very_elongated: f64,
}

/// The mean and the intervals of p and of β, and the chance that p is below 0.5. `populations` are draws of the weights.
pub fn of_one(likelihood: &Cells, populations: &Evidence) -> ([(f64, Interval); 2], f64) {
    let mut cells = populations.gradient(likelihood);
    cells.as_flattened_mut().iter_mut().zip(likelihood.as_flattened()).for_each(|(cell, value)| *cell *= value);
    let p: [f64; P_CELLS] = std::array::from_fn(|at| cells.iter().map(|row| f64::from(row[at])).sum());
    let beta: [f64; BETA_CELLS] = cells.map(|row| row.iter().map(|&cell| f64::from(cell)).sum());
    let very_elongated = sum_up_to(&running_sums(&p), [LEAST_P, 1.0], 0.5);
    ([summary(&p, LEAST_P, P_STEP), summary(&beta, 0.0, BETA_STEP_DEG)], very_elongated)
}

fn summary(cells: &[f64], low: f64, step: f64) -> (f64, Interval) {
    let sums = running_sums(cells);
    let total = sums[sums.len() - 1];
    let quantile = |share: f64| {
        let at = sums.partition_point(|&sum| sum < share * total).min(sums.len() - 1);
        low + step * (at as f64 + 1.0 - (sums[at] - share * total) / cells[at])
    };
    let mean = low + step * cells.iter().zip(0..).map(|(cell, at)| cell * (f64::from(at) + 0.5)).sum::<f64>() / total;
    (mean, Interval { low68: quantile(0.16), high68: quantile(0.84), low95: quantile(0.025), high95: quantile(0.975) })
}
