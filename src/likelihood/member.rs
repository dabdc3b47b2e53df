//! One asteroid's own p and β.

use super::cells::{BETA_CELLS, BETA_STEP_DEG, Grid, LEAST_P, P_STEP};
use super::density::Density;
use super::spin::PoleEvidence;
use super::summary::AsteroidSummary;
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
    /// The mean β that its amplitudes give, whether or not it has a pole.
    pub beta_without_pole_deg: f64,
    /// The probability that p is below 0.5.
    pub p_below_half_probability: f64,
}

impl MemberPosterior {
    /// `model_errors` are the standard deviations that the forward model's errors add to p and to β.
    ///
    /// The pole and the likelihood come from the same points, so they are never multiplied. The pole takes the likelihood's
    /// place with its own probability.
    pub fn new(
        asteroid: &AsteroidSummary,
        likelihood: &Grid,
        pole: Option<PoleEvidence>,
        prior: &Density,
        model_errors: [f64; 2],
    ) -> Self {
        let weighed = prior.times(likelihood);
        let posterior = Density {
            cells: weighed.cells,
            c: weighed.c,
        };
        let p = posterior.p_shares().map(f64::from);
        let below_half = &p[..((0.5 - LEAST_P) / P_STEP).round() as usize];
        let by_amplitudes = normalised(posterior.beta_shares().map(f64::from));
        let without_pole = summary(&by_amplitudes, 0.0, BETA_STEP_DEG, model_errors[1]);
        let with_pole = |pole: PoleEvidence| {
            let (likelihood, prior) = (pole.likelihood(), prior.beta_shares());
            let by_pole: [f64; BETA_CELLS] = normalised(std::array::from_fn(|at| {
                likelihood[at] * f64::from(prior[at])
            }));
            let doubt = 1.0 - pole.probability;
            let mixed: [f64; BETA_CELLS] = std::array::from_fn(|at| {
                pole.probability * by_pole[at] + doubt * by_amplitudes[at]
            });
            summary(&mixed, 0.0, BETA_STEP_DEG, doubt * model_errors[1])
        };
        Self {
            id: asteroid.id,
            windows: asteroid.windows,
            single_points: asteroid.single_points,
            apparitions: asteroid.apparitions,
            axes: [
                summary(&p, LEAST_P, P_STEP, model_errors[0]),
                pole.map_or(without_pole, with_pole),
            ],
            beta_without_pole_deg: without_pole.0,
            p_below_half_probability: below_half.iter().sum::<f64>() / p.iter().sum::<f64>(),
        }
    }
}

fn normalised<const N: usize>(cells: [f64; N]) -> [f64; N] {
    let total = cells.iter().sum::<f64>().max(f64::MIN_POSITIVE);
    cells.map(|cell| cell / total)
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

fn summary<const N: usize>(
    cells: &[f64; N],
    low: f64,
    step: f64,
    model_error: f64,
) -> (f64, Interval) {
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
    let of_model = Interval::gaussian(0.0, model_error);
    let median = quantile(0.5);
    let end = |share: f64, more: f64| {
        let reach = (quantile(share) - median).hypot(more).copysign(share - 0.5);
        (median + reach).clamp(low, low + step * N as f64)
    };
    (
        mean,
        Interval {
            low68: end(0.16, of_model.low68),
            high68: end(0.84, of_model.high68),
            low95: end(0.025, of_model.low95),
            high95: end(0.975, of_model.high95),
        },
    )
}
