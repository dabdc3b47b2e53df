//! One asteroid's own p and β.

use super::cells::{BETA_CELLS, BETA_STEP_DEG, Cells, LEAST_P, LikelihoodRows, P_CELLS, P_STEP};
use super::posterior::sum_up_to;
use crate::results::Interval;

/// The posterior of one asteroid, given its own data and the population that it belongs to.
#[derive(Clone, Debug)]
pub struct MemberPosterior {
    pub id: i64,
    pub windows: usize,
    pub single_points: usize,
    pub apparitions: usize,
    /// The mean and the intervals of p, and then of β in degrees.
    pub axes: [(f64, Interval); 2],
    /// The probability that p is below 0.5.
    pub p_below_half_probability: f64,
}

/// Returns the mean and the intervals of p and of β, and the probability that p is below 0.5.
/// `populations` holds posterior draws of the weights.
pub fn of_one(likelihood: &Cells, populations: &LikelihoodRows) -> ([(f64, Interval); 2], f64) {
    let mut cells = populations.gradient(likelihood);
    for (cell, value) in cells
        .as_flattened_mut()
        .iter_mut()
        .zip(likelihood.as_flattened())
    {
        *cell *= value;
    }
    let p: [f64; P_CELLS] =
        std::array::from_fn(|at| cells.iter().map(|row| f64::from(row[at])).sum());
    let beta: [f64; BETA_CELLS] = cells.map(|row| row.iter().map(|&cell| f64::from(cell)).sum());
    let p_below_half_probability = sum_up_to(&sums_of(&p), [LEAST_P, 1.0], 0.5);
    (
        [
            summary(&p, LEAST_P, P_STEP),
            summary(&beta, 0.0, BETA_STEP_DEG),
        ],
        p_below_half_probability,
    )
}

/// Returns the running sums of some cells. A million asteroids each take three, so they stay off
/// the heap.
fn sums_of<const N: usize>(cells: &[f64; N]) -> [f64; N] {
    let mut sums = *cells;
    for at in 1..N {
        sums[at] += sums[at - 1];
    }
    sums
}

fn summary<const N: usize>(cells: &[f64; N], low: f64, step: f64) -> (f64, Interval) {
    let sums = sums_of(cells);
    let total = sums[sums.len() - 1];
    let quantile = |share: f64| {
        let at = sums
            .partition_point(|&sum| sum < share * total)
            .min(sums.len() - 1);
        low + step * (at as f64 + 1.0 - (sums[at] - share * total) / cells[at])
    };
    let mean = low
        + step
            * cells
                .iter()
                .zip(0..)
                .map(|(cell, at)| cell * (f64::from(at) + 0.5))
                .sum::<f64>()
            / total;
    (
        mean,
        Interval {
            low68: quantile(0.16),
            high68: quantile(0.84),
            low95: quantile(0.025),
            high95: quantile(0.975),
        },
    )
}
