//! From draws of the population to its weights and marginals on the solver's grid, with the table's error drawn too.

use rand::Rng;
use rand_distr::StandardNormal;

use super::Options;
use super::cells::{LEAST_P, P_CELLS};
use super::mixture::{Mixture, shares};
use crate::model::random::stream;
use crate::solver::running_sums;

/// Of p, and of β.
pub type Marginals = [Vec<f64>; 2];

#[derive(Clone)]
pub struct Draws {
    /// Chain by chain.
    pub mixtures: Vec<Mixture>,
    /// Of the apparitions.
    pub thermal_share: f64,
    /// Of the asteroids: those with one apparition, whose p hangs on what is supposed of β.
    pub lone_share: f64,
    pub nodes: [Vec<f64>; 2],
    pub options: Options,
}

impl Draws {
    /// The weights of one draw of the population under one of the table's error, and their marginals.
    pub fn one(&self, population: usize, error: usize) -> (Vec<f64>, Marginals) {
        let wrong = Miscalibration::of_draw(error, self);
        let (weights, width) = (on_grid(&self.mixtures[population], wrong, &self.nodes), self.nodes[1].len());
        let p = weights.chunks(width).map(|row| row.iter().sum()).collect();
        let beta = (0..width).map(|at| weights.chunks(width).map(|row| row[at]).sum()).collect();
        (weights, [p, beta])
    }

    /// The sum of every draw's weights, and each one's marginals.
    pub fn all(&self) -> (Vec<f64>, Vec<Marginals>) {
        let mut sums = vec![0.0; self.nodes[0].len() * self.nodes[1].len()];
        let add = |number: usize| {
            let (weights, marginals) = self.one(number, number);
            sums.iter_mut().zip(weights).for_each(|(sum, weight)| *sum += weight);
            marginals
        };
        let marginals = (0..self.mixtures.len()).map(add).collect();
        (sums, marginals)
    }

    pub fn smoothing(&self) -> [f64; 2] {
        let width = |of: &Mixture, axis: usize| {
            of.sizes.iter().zip(of.peaks).map(|(size, peak)| size * peak[axis].1).sum::<f64>()
        };
        [0, 1].map(|axis| self.mixtures.iter().map(|of| width(of, axis)).sum::<f64>() / self.mixtures.len() as f64)
    }
}

/// How wrong the table is in one draw. No data can tell this, for a gain in amplitude looks just like a change of p.
#[derive(Clone, Copy)]
struct Miscalibration {
    /// Amplitudes, and so −ln p, are multiplied by this.
    gain: f64,
    /// A polar angle of 45° moves by this much, and the ends by nothing.
    tilt_deg: f64,
}

impl Miscalibration {
    /// It is the same for every population, as far as they are seen in the same light.
    fn of_draw(number: usize, Draws { thermal_share, lone_share, options, .. }: &Draws) -> Self {
        // Draws come in opposite pairs, so that they move no mean.
        let mut random = stream(options.seed, "miscalibration", number as u64 / 2);
        let sign = if number.is_multiple_of(2) { 1.0 } else { -1.0 };
        let [any, thermal, tilt, lone] = [(); 4].map(|()| sign * random.sample::<f64, _>(StandardNormal));
        let of_parts = options.thermal_amplitude_error * thermal_share * thermal
            + options.lone_amplitude_error * lone_share * lone;
        Self {
            gain: (options.amplitude_error * any + of_parts).exp(),
            tilt_deg: (options.beta_error_deg * tilt).clamp(-25.0, 25.0),
        }
    }
}

/// The running sum of even cells over a range, at any place.
pub fn sum_up_to(sums: &[f64], [low, high]: [f64; 2], place: f64) -> f64 {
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
fn on_grid(mixture: &Mixture, wrong: Miscalibration, [p_nodes, beta_nodes]: &[Vec<f64>; 2]) -> Vec<f64> {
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
