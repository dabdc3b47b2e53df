//! Sets two surveys beside each other on the asteroids that both have measured.
//!
//! Each asteroid has one shape, so whatever differs is the surveys' doing.

use super::cells::{LEAST_P, P_CELLS, P_STEP, dot, mean_and_deviation};
use super::collection::Likelihoods;
use super::density::{Density, mean_place};
use super::evidence::Evidence;
use super::inference::Inference;
use crate::results::{Interval, Measurement};

/// Two likelihoods conflict if they are this many times likelier for two bodies than for one.
const CONFLICT: f32 = 100.0;
const ASTEROIDS_AT_ONCE: usize = 256;
const MIN_ASTEROIDS: usize = 10;

pub struct PairedCheck {
    pub asteroids: usize,
    /// The first survey's mean p less the second's.
    pub p_difference: Measurement,
    /// The places among the pairs of the asteroids whose two likelihoods no one body could have.
    pub conflicts: Vec<usize>,
}

/// `pairs` has each shared asteroid's number in both populations. Returns `None` if there are too few.
pub fn paired<L: Likelihoods>(
    [first, second]: [(&L, &Inference); 2],
    pairs: &[[usize; 2]],
) -> Result<Option<PairedCheck>, L::Error> {
    if pairs.len() < MIN_ASTEROIDS {
        return Ok(None);
    }
    let both =
        [first, second].map(|(_, inference)| (0.5, inference.draws.fit.member_priors().mean()));
    let prior = Density::mixed(both);
    let shares = prior.p_shares();
    let centre = mean_place(&shares);
    let offset = |cell: usize| cell as f64 + 0.5 - centre;
    let variance: f64 = (0..P_CELLS)
        .map(|cell| f64::from(shares[cell]) * offset(cell).powi(2))
        .sum();

    // How far each survey's data move each asteroid's p from the prior's mean.
    let mut pulls = [Vec::new(), Vec::new()];
    let mut conflicts = Vec::new();
    for some in pairs.chunks(ASTEROIDS_AT_ONCE) {
        let mut all: [Vec<Evidence>; 2] = Default::default();
        for (side, likelihoods) in [first.0, second.0].into_iter().enumerate() {
            let numbers = Vec::from_iter(some.iter().map(|pair| pair[side]));
            likelihoods.visit(&numbers, |evidence| all[side].push(evidence.clone()))?;
        }
        for (own, other) in all[0].iter().zip(&all[1]) {
            let weighed = [own, other].map(|evidence| prior.times(&evidence.grid));
            let of_c = |c: usize| {
                let product = std::array::from_fn(|beta| {
                    std::array::from_fn(|p| own.grid[c][beta][p] * other.grid[c][beta][p])
                });
                prior.c[c] * dot(&prior.cells, &product)
            };
            let of_one_body: f32 = (0..prior.c.len()).map(of_c).sum();
            if CONFLICT * of_one_body < weighed[0].total * weighed[1].total {
                conflicts.push(pulls[0].len());
            }
            for (pulls, weighed) in pulls.iter_mut().zip(weighed) {
                let posterior = Density {
                    cells: weighed.cells,
                    c: weighed.c,
                };
                pulls.push(mean_place(&posterior.p_shares()) / f64::from(weighed.total) - centre);
            }
        }
    }
    // Poor data pull less. The variance of the pulls, as a share of the prior's, says by how much.
    let reliabilities = pulls.each_ref().map(|pulls| {
        (mean_and_deviation(pulls.iter().copied()).1.powi(2) / variance).clamp(1e-3, 1.0)
    });
    let difference =
        |at: usize| P_STEP * (pulls[0][at] / reliabilities[0] - pulls[1][at] / reliabilities[1]);
    let (mean, deviation) = mean_and_deviation((0..pairs.len()).map(difference));
    let interval = Interval::gaussian(mean, deviation / (pairs.len() as f64 - 1.0).sqrt());
    Ok(Some(PairedCheck {
        asteroids: pairs.len(),
        p_difference: Measurement::new(mean, Some(interval)).within([LEAST_P - 1.0, 1.0 - LEAST_P]),
        conflicts,
    }))
}
