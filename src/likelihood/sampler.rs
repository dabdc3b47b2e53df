//! Draws from a posterior with the No-U-Turn sampler of `nuts-rs`.

use std::collections::HashMap;

use nalgebra::{DMatrix, DVector, DVectorView, DVectorViewMut};
use nuts_rs::rand::SeedableRng;
use nuts_rs::rand::rngs::ChaCha8Rng;
use nuts_rs::{
    Chain, CpuLogpFunc, CpuMath, CpuMathError, DiagNutsSettings, HasDims, LogpError, Settings,
};
use rand::Rng;
use rand_distr::StandardNormal;
use rayon::prelude::*;

use super::density::Density;
use super::diagnostics::Convergence;
use super::pool::Pooled;
use super::strata::Parameters;
use crate::model::interrupt;
use crate::model::random::stream;
use crate::results::SolveError;

pub const CHAINS: usize = 4;
/// For each attempt: the draws of warm-up, the step between the draws that are kept, and the rate of acceptance
/// that is aimed at. The next attempt is made if the chains have not mixed.
const ATTEMPTS: [(u64, usize, f64); 3] = [(80, 1, 0.8), (150, 2, 0.9), (300, 5, 0.95)];
const MAX_DOUBLINGS: u64 = 7;

/// The posterior in coordinates in which it is roughly a standard Gaussian.
struct Target<'a> {
    pooled: &'a Pooled<'a>,
    /// The symmetric square root of the rough covariance.
    root: &'a DMatrix<f64>,
}

impl Target<'_> {
    fn parameters(&self, position: &[f64]) -> Parameters {
        &self.pooled.anchor + self.root * DVectorView::from(position)
    }
}

/// The posterior is defined everywhere.
#[derive(Debug, thiserror::Error)]
enum NoError {}

impl LogpError for NoError {
    fn is_recoverable(&self) -> bool {
        match *self {}
    }
}

impl HasDims for Target<'_> {
    fn dim_sizes(&self) -> HashMap<String, u64> {
        HashMap::from([("unconstrained_parameter".into(), self.dim() as u64)])
    }
}

impl CpuLogpFunc for Target<'_> {
    type LogpError = NoError;
    type FlowParameters = ();
    type ExpandedVector = Vec<f64>;

    fn dim(&self) -> usize {
        self.root.nrows()
    }

    fn logp(&mut self, position: &[f64], gradient: &mut [f64]) -> Result<f64, NoError> {
        let mut by_parameter = DVector::zeros(position.len());
        let log = self
            .pooled
            .log_posterior(&self.parameters(position), &mut by_parameter);
        DVectorViewMut::from(gradient).gemv(1.0, self.root, &by_parameter, 0.0);
        Ok(log)
    }

    fn expand_vector<R: nuts_rs::rand::Rng + ?Sized>(
        &mut self,
        _: &mut R,
        position: &[f64],
    ) -> Result<Vec<f64>, CpuMathError> {
        Ok(position.into())
    }
}

/// Returns at least `draws` draws of the parameters, one chain after another.
pub fn draw(
    pooled: &Pooled,
    root: &DMatrix<f64>,
    draws: usize,
    seed: u64,
) -> Result<(Vec<Vec<f64>>, Convergence), SolveError> {
    let length = draws.div_ceil(CHAINS);
    let mut found = Default::default();
    for (attempt, plan) in ATTEMPTS.into_iter().enumerate() {
        let of_chain = |number: usize| {
            chain(
                Target { pooled, root },
                plan,
                length,
                seed,
                CHAINS * attempt + number,
            )
        };
        let chains: Option<Vec<_>> = (0..CHAINS)
            .into_par_iter()
            .with_max_len(1)
            .map(of_chain)
            .collect();
        let (chains, divergences): (Vec<_>, Vec<usize>) =
            chains.ok_or(SolveError::Sampler)?.into_iter().unzip();
        let draws = chains.concat();
        let means = |draw: &Vec<f64>| {
            let strata = pooled.strata.0.iter();
            Density::mixed(
                strata.map(|stratum| (stratum.share, Density::at(&stratum.coefficients(draw)))),
            )
            .means()
        };
        let means: Vec<_> = draws.par_iter().map(means).collect();
        let divergent_share =
            divergences.iter().sum::<usize>() as f64 / (plan.1 * draws.len()) as f64;
        let convergence = Convergence::new(&means, CHAINS, divergent_share);
        found = (draws, convergence);
        if convergence.suits(length * CHAINS) {
            break;
        }
    }
    Ok(found)
}

/// Runs one chain. Returns its draws, and how many of its trajectories diverged after the warm-up.
fn chain(
    target: Target,
    (warm_up, step, acceptance): (u64, usize, f64),
    length: usize,
    seed: u64,
    number: usize,
) -> Option<(Vec<Vec<f64>>, usize)> {
    let mut settings = DiagNutsSettings {
        num_tune: warm_up,
        maxdepth: MAX_DOUBLINGS,
        ..DiagNutsSettings::default()
    };
    settings.adapt_options.step_size_settings.target_accept = acceptance;
    let mut random = stream(seed, "chain", number as u64);
    let start =
        Vec::from_iter((0..target.dim()).map(|_| 0.5 * random.sample::<f64, _>(StandardNormal)));
    let math = CpuMath::new(Target { ..target });
    let mut random = ChaCha8Rng::seed_from_u64(random.random());
    let mut chain = settings.new_chain(number as u64, math, &mut random).ok()?;
    chain.set_position(&start).ok()?;
    let (mut draws, mut divergences) = (Vec::new(), 0);
    for turn in 0..warm_up as usize + step * length {
        interrupt::check();
        let (position, progress) = chain.draw().ok()?;
        if let Some(since) = turn.checked_sub(warm_up as usize) {
            divergences += usize::from(progress.diverging);
            if since % step == 0 {
                draws.push(target.parameters(&position).data.into());
            }
        }
    }
    Some((draws, divergences))
}
