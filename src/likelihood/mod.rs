//! A population's distribution of p and β from one likelihood for each asteroid. `docs/likelihood.md` is the method.
//!
//! A [`Table`] holds what simulated bodies show. A [`Window`] is reduced once, and serves any population. [`infer`] takes
//! [`Asteroid`]s made of windows, finds the `noise`, `pool`s their likelihoods, draws populations of the `mixture` with
//! the `sampler`, and `check`s them against the data.
//!
//! Plain functions over numbers. This folder imports only `model`, `simulate` and `solver`.

mod apparition;
mod asteroid;
mod cells;
mod check;
mod compare;
mod member;
mod mixture;
mod noise;
mod period;
mod pool;
mod posterior;
mod sampler;
mod scatter;
mod table;
mod window;

use std::collections::BTreeMap;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

pub use asteroid::Asteroid;
use cells::{Cells, Evidence};
pub use check::{Agreement, Check};
pub use compare::compare;
pub use member::Member;
pub use noise::Scale;
use noise::{CASES, MIDDLE, Scales};
use posterior::Draws;
use sampler::CHAINS;
pub use table::{CLASSES, Light, REVISION, Table};
pub use window::{Setting, Window};

use crate::model::{Amplitude, interrupt};
use crate::solver::{self, Band, Bands, Solution, SolveError};

/// Their likelihoods take 3 kB each.
pub const MAX_ASTEROIDS: usize = 500_000;
/// Draws that an asteroid's own posterior is averaged over.
const MEMBER_DRAWS: usize = 48;

/// `config/default.toml` gives each one's meaning.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Options {
    pub draws: usize,
    pub seed: u64,
    pub outlier_share: f64,
    pub trusted_asteroids: f64,
    pub amplitude_error: f64,
    pub thermal_amplitude_error: f64,
    pub lone_amplitude_error: f64,
    pub beta_error_deg: f64,
    pub pools: usize,
}

#[derive(Clone)]
pub struct Inference {
    /// The posterior mean.
    pub solution: Solution,
    pub bands: Bands,
    draws: Draws,
    /// The widths of the peaks in p and in β, averaged by their sizes and over the draws.
    pub smoothing: [f64; 2],
    /// The variance of the means over all draws, divided by that within chains. It is near 1 if the chains agree.
    pub disagreement: f64,
    pub scales: BTreeMap<usize, Scale>,
    pub check: Option<Check>,
    pub members: Vec<Member>,
}

/// The result is on the joint grid of `grid`. With no asteroids it is the prior.
pub fn infer(
    asteroids: &[Asteroid],
    table: &Table,
    options: &Options,
    grid: &solver::Options,
) -> Result<Inference, SolveError> {
    if asteroids.len() > MAX_ASTEROIDS {
        return Err(SolveError::Invalid(format!(
            "the likelihood takes at most {MAX_ASTEROIDS} asteroids: choose fewer"
        )));
    }
    let windows = || asteroids.iter().flat_map(Asteroid::windows);
    let scales = Scales::new(windows(), options.outlier_share);
    let of_one = |asteroid: &Asteroid| {
        interrupt::check();
        asteroid.likelihoods(table, &scales, options.outlier_share)
    };
    let likelihoods: Vec<[Cells; CASES]> = asteroids.par_iter().map(of_one).collect();
    let evidence = pool::pooled(&likelihoods, options.pools);
    let power = 1.0 / (1.0 + asteroids.len() as f64 / options.trusted_asteroids);
    // Chains on the same random numbers keep in step, which would make two populations look surer to differ than they are.
    let seed = windows().fold(options.seed, |seed, window| seed.wrapping_add(window.spread.to_bits()));
    let mixtures = sampler::draw(&evidence, power, options.draws, seed);

    let rows: Vec<Cells> = (0..MEMBER_DRAWS).map(|at| mixtures[at * mixtures.len() / MEMBER_DRAWS].weights()).collect();
    let populations = Evidence::of(rows);
    let member = |(asteroid, cases): (&Asteroid, &[Cells; CASES])| {
        let (axes, very_elongated) = member::of_one(&cases[MIDDLE], &populations);
        let (windows, apparitions) = (asteroid.windows().count(), asteroid.apparitions.len());
        Member { id: asteroid.id, windows, apparitions, axes, very_elongated }
    };
    let fit = check::Fit { table, scales: &scales, populations: &populations.rows };
    let (check, predicted) = (!asteroids.is_empty()).then(|| check::check(asteroids, &fit, seed)).unzip();
    let cdfs = match predicted {
        Some(predicted) => [cdf(observed(asteroids))?, cdf(predicted.into_iter())?],
        None => Default::default(),
    };

    let lone_share =
        asteroids.iter().filter(|of| of.apparitions.len() == 1).count() as f64 / asteroids.len().max(1) as f64;
    let draws = Draws {
        mixtures,
        thermal_share: thermal_share(asteroids),
        lone_share,
        nodes: grid.joint_nodes(),
        options: options.clone(),
    };
    let (weights, marginals) = draws.all();
    let [p, beta] =
        [0, 1].map(|axis| Band::of(&Vec::from_iter(marginals.iter().map(|of| &of[axis])), &draws.nodes[axis]));
    Ok(Inference {
        solution: Solution::given(grid, weights, cdfs),
        bands: Bands { p, beta_polar_deg: Some(beta) },
        smoothing: draws.smoothing(),
        disagreement: disagreement(&marginals, &draws.nodes),
        draws,
        check,
        members: asteroids.par_iter().zip(&likelihoods).map(member).collect(),
        scales: scales.0,
    })
}

/// Each window's η, with a weight that counts each asteroid once.
fn observed(asteroids: &[Asteroid]) -> impl Iterator<Item = (f64, f64)> {
    asteroids.iter().flat_map(|asteroid| {
        let weight = 1.0 / asteroid.windows().count() as f64;
        asteroid.windows().map(move |window| (window.eta, weight))
    })
}

/// Of the amplitudes of these η, as the paper's method has it. An η too great to have one counts as amplitude 0.
fn cdf(etas: impl Iterator<Item = (f64, f64)>) -> Result<Vec<(f64, f64)>, SolveError> {
    solver::cumulative_of(etas.map(|(eta, weight)| (Amplitude::from_eta(eta).map_or(0.0, Amplitude::ratio), weight)))
}

fn thermal_share(asteroids: &[Asteroid]) -> f64 {
    let lights = || asteroids.iter().flat_map(|asteroid| &asteroid.apparitions).map(|apparition| apparition.light);
    lights().filter(|&light| light == Light::Thermal).count() as f64 / lights().count().max(1) as f64
}

/// Each chain is set beside the other one that has its case of the noise.
fn disagreement(draws: &[[Vec<f64>; 2]], nodes: &[Vec<f64>; 2]) -> f64 {
    let of_axis = |axis: usize| {
        let mean = |draw: &[Vec<f64>; 2]| draw[axis].iter().zip(&nodes[axis]).map(|(share, node)| share * node).sum();
        let chains: Vec<_> =
            draws.chunks(draws.len() / CHAINS).map(|chain| cells::mean_and_deviation(chain.iter().map(mean))).collect();
        let between: f64 = (0..CASES).map(|case| (chains[case].0 - chains[case + CASES].0).powi(2) / 2.0).sum();
        1.0 + between / chains.iter().map(|chain| chain.1 * chain.1).sum::<f64>().max(1e-300)
    };
    of_axis(0).max(of_axis(1))
}

#[cfg(test)]
mod recovery_tests;
#[cfg(test)]
mod tests;
