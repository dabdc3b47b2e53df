//! From the asteroids' likelihoods to the population's posterior.

use rayon::prelude::*;

use super::asteroid::{AsteroidLikelihood, CaseLikelihoods};
use super::cells::{Cells, LikelihoodRows};
use super::check::PredictiveCheck;
use super::diagnostics::{Convergence, convergence, disagreement};
use super::member::MemberPosterior;
use super::noise::{MIDDLE_CASE, NoiseFactors};
use super::options::Options;
use super::posterior::PosteriorDraws;
use super::table::{ForwardTable, Light};
use super::{check, member, pool, sampler};
use crate::model::{Amplitude, interrupt};
use crate::solver::{self, Axis, Band, Bands, Solution, SolveError};

/// The most asteroids in one inference. Their likelihoods take 3 kB each.
pub const MAX_ASTEROIDS: usize = 500_000;

/// The number of population draws that an asteroid's own posterior is averaged over.
const MEMBER_DRAWS: usize = 48;

#[derive(Clone)]
pub struct Inference {
    /// The posterior mean.
    pub solution: Solution,
    pub bands: Bands,
    pub(super) draws: PosteriorDraws,
    /// The widths of the mixture's peaks in p and in β, averaged over the peaks by weight and over
    /// the draws.
    pub smoothing: [f64; 2],
    /// The variance of the population's means over all draws, divided by their variance within
    /// chains. It is near 1 if the chains agree.
    pub disagreement: f64,
    /// How well the chains have mixed, for mean p and for mean β.
    pub convergence: [Convergence; 2],
    pub check: Option<PredictiveCheck>,
    pub members: Vec<MemberPosterior>,
}

/// Fails if a population has more than [`MAX_ASTEROIDS`].
pub fn require_within_limit(asteroids: usize) -> Result<(), SolveError> {
    if asteroids > MAX_ASTEROIDS {
        return Err(SolveError::Invalid(format!(
            "the likelihood takes at most {MAX_ASTEROIDS} asteroids: choose fewer"
        )));
    }
    Ok(())
}

/// Computes each asteroid's likelihood, in parallel.
pub fn likelihoods<'a>(
    asteroids: impl IntoParallelIterator<Item = &'a AsteroidLikelihood<'a>>,
    table: &ForwardTable,
    scales: &NoiseFactors,
    options: &Options,
) -> Vec<CaseLikelihoods> {
    let of_one = |asteroid: &AsteroidLikelihood| {
        interrupt::check();
        asteroid.likelihoods(table, scales, options.outlier_share)
    };
    asteroids.into_par_iter().map(of_one).collect()
}

/// Samples the posterior of a population from its asteroids' [`likelihoods`], and gives the result
/// on the joint grid of `grid`. With no asteroids, the result is the prior.
pub fn infer(
    asteroids: &[AsteroidLikelihood],
    likelihoods: &[CaseLikelihoods],
    table: &ForwardTable,
    scales: &NoiseFactors,
    options: &Options,
    grid: &solver::Options,
) -> Result<Inference, SolveError> {
    let evidence = pool::pooled(likelihoods, options.pools);
    let power = 1.0 / (1.0 + asteroids.len() as f64 / options.trusted_asteroids);
    // Each population gets its own seed. Chains on the same random numbers keep in step, which
    // would make a difference between two populations look more certain than it is.
    let etas = asteroids.iter().flat_map(AsteroidLikelihood::etas);
    let seed = etas.fold(options.seed, |seed, eta| seed.wrapping_add(eta.to_bits()));
    let mixtures = sampler::draw(&evidence, power, options.draws, seed);

    let rows: Vec<Cells> = (0..MEMBER_DRAWS)
        .map(|at| mixtures[at * mixtures.len() / MEMBER_DRAWS].weights())
        .collect();
    let populations = LikelihoodRows::of(rows);
    let member = |(asteroid, cases): (&AsteroidLikelihood, &CaseLikelihoods)| {
        let (axes, p_below_half_probability) = member::of_one(&cases[MIDDLE_CASE], &populations);
        MemberPosterior {
            id: asteroid.id,
            windows: asteroid.windows().count(),
            single_points: asteroid.series.iter().map(|series| series.points).sum(),
            apparitions: asteroid.apparition_count(),
            axes,
            p_below_half_probability,
        }
    };
    let fit = check::FittedModel {
        table,
        scales,
        populations: &populations.rows,
    };
    let (check, predicted) = (!asteroids.is_empty())
        .then(|| check::check(asteroids, &fit, seed))
        .unzip();
    let cdfs = match predicted {
        Some(predicted) => [cdf(observed(asteroids))?, cdf(predicted.into_iter())?],
        None => Default::default(),
    };

    let share_of = |is_such: fn(&&AsteroidLikelihood) -> bool| {
        asteroids.iter().filter(is_such).count() as f64 / asteroids.len().max(1) as f64
    };
    let draws = PosteriorDraws {
        mixtures,
        thermal_share: thermal_share(asteroids),
        lone_share: share_of(|asteroid| asteroid.apparition_count() == 1),
        points_share: share_of(|asteroid| !asteroid.series.is_empty()),
        nodes: grid.joint_nodes(),
        options: options.clone(),
    };
    let (weights, marginals) = draws.all();
    let [p, beta] = Axis::BOTH.map(|axis| {
        Band::of(
            &marginals.iter().map(|draw| &draw[axis]).collect::<Vec<_>>(),
            &draws.nodes[axis],
        )
    });
    Ok(Inference {
        solution: Solution::given(grid, weights, cdfs),
        bands: Bands {
            p,
            beta_polar_deg: Some(beta),
        },
        smoothing: draws.smoothing(),
        disagreement: disagreement(&marginals, &draws.nodes),
        convergence: convergence(&draws.mixtures),
        draws,
        check,
        members: asteroids.par_iter().zip(likelihoods).map(member).collect(),
    })
}

/// Returns the η of each window and series, with a weight that makes each asteroid count once.
fn observed(asteroids: &[AsteroidLikelihood]) -> impl Iterator<Item = (f64, f64)> {
    asteroids.iter().flat_map(|asteroid| {
        let weight = 1.0 / asteroid.etas().count() as f64;
        asteroid.etas().map(move |eta| (eta, weight))
    })
}

/// Returns the CDF of the amplitudes that the paper's method gives for these η. An η that is too
/// great to have an amplitude counts as amplitude 0.
fn cdf(etas: impl Iterator<Item = (f64, f64)>) -> Result<Vec<(f64, f64)>, SolveError> {
    solver::cumulative_of(etas.map(|(eta, weight)| {
        (
            Amplitude::from_eta(eta).map_or(0.0, Amplitude::ratio),
            weight,
        )
    }))
}

/// Returns the share of the apparitions that were observed in thermal emission.
fn thermal_share(asteroids: &[AsteroidLikelihood]) -> f64 {
    let of_windows = asteroids.iter().flat_map(|asteroid| &asteroid.apparitions);
    let thermal = of_windows.filter(|apparition| apparition.light == Light::Thermal);
    let all: usize = asteroids
        .iter()
        .map(AsteroidLikelihood::apparition_count)
        .sum();
    thermal.count() as f64 / all.max(1) as f64
}
