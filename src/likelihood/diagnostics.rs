//! Whether the sampler's chains have mixed. `docs/methods/likelihood.md` defines each figure.

use serde::{Deserialize, Serialize};

use super::cells::mean_and_deviation;

const MAX_R_HAT: f64 = 1.02;
/// The least share of the draws that must be effective.
const MIN_EFFECTIVE_SHARE: f64 = 0.4;
const MAX_DIVERGENT_SHARE: f64 = 0.005;
/// The limit on R-hat is that of this many draws. Fewer show a greater one by chance alone.
const USUAL_DRAWS: f64 = 1000.0;

/// The usual diagnostics of Markov chains, each for the worst of the population's means.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Convergence {
    /// Split R-hat. It is near 1 if every half of a chain has seen the same distribution.
    pub r_hat: f64,
    /// The effective sample size: the number of independent draws that would give the mean as
    /// precisely.
    pub effective_draws: f64,
    /// The share of the trajectories that diverged.
    pub divergent_share: f64,
}

impl Convergence {
    /// Takes some quantities in each draw, one chain after another.
    pub fn new<const N: usize>(draws: &[[f64; N]], chains: usize, divergent_share: f64) -> Self {
        let best = Self {
            r_hat: 1.0,
            effective_draws: draws.len() as f64,
            divergent_share,
        };
        let of_quantity = |at: usize| {
            let values = Vec::from_iter(draws.iter().map(|draw| draw[at]));
            let (mean, deviation) = mean_and_deviation(values.iter().copied());
            // What no parameter moves differs only by rounding.
            (deviation > 1e-5 * mean.abs())
                .then(|| of_chains(&Vec::from_iter(values.chunks(draws.len() / chains))))
        };
        (0..N).filter_map(of_quantity).fold(best, Self::worst)
    }

    pub fn worst(self, other: Self) -> Self {
        Self {
            r_hat: self.r_hat.max(other.r_hat),
            effective_draws: self.effective_draws.min(other.effective_draws),
            divergent_share: self.divergent_share.max(other.divergent_share),
        }
    }

    /// Whether this many draws have mixed as well as they should.
    pub fn suits(self, draws: usize) -> bool {
        let draws = draws as f64;
        self.r_hat - 1.0 < (MAX_R_HAT - 1.0) * (USUAL_DRAWS / draws).max(1.0)
            && self.effective_draws > MIN_EFFECTIVE_SHARE * draws.min(USUAL_DRAWS)
            && self.divergent_share <= MAX_DIVERGENT_SHARE
    }
}

/// The diagnostics of one quantity, in chains of equal length.
fn of_chains(chains: &[&[f64]]) -> Convergence {
    let length = chains[0].len() / 2;
    let halves: Vec<&[f64]> = chains
        .iter()
        .flat_map(|chain| chain.chunks_exact(length))
        .collect();
    let mean_and_variance = |values: &[f64]| {
        let (mean, deviation) = mean_and_deviation(values.iter().copied());
        let count = values.len() as f64;
        (mean, deviation * deviation * count / (count - 1.0))
    };
    let (means, variances): (Vec<f64>, Vec<f64>) =
        halves.iter().map(|half| mean_and_variance(half)).unzip();
    let within = mean_and_variance(&variances).0;
    let pooled = within * (length - 1) as f64 / length as f64 + mean_and_variance(&means).1;

    let autocorrelation = |lag: usize| {
        let squares = |half: &&[f64]| {
            half.iter()
                .zip(&half[lag..])
                .map(|(a, b)| (a - b).powi(2))
                .sum::<f64>()
        };
        let variogram =
            halves.iter().map(squares).sum::<f64>() / (halves.len() * (length - lag)) as f64;
        1.0 - variogram / (2.0 * pooled)
    };
    // The sum stops at the first pair of lags whose autocorrelations add up to less than 0, for the
    // rest is noise.
    let pairs_of_lags =
        (0..length / 2).map(|pair| autocorrelation(2 * pair) + autocorrelation(2 * pair + 1));
    let correlation_time = 2.0 * pairs_of_lags.take_while(|&sum| sum > 0.0).sum::<f64>() - 1.0;
    Convergence {
        r_hat: (pooled / within).sqrt(),
        effective_draws: (halves.len() * length) as f64 / correlation_time.max(1.0),
        divergent_share: 0.0,
    }
}

#[cfg(test)]
mod tests {
    use rand::Rng;
    use rand_distr::StandardNormal;

    use super::*;
    use crate::model::random::stream;

    /// A chain of unit variance about `mean`, in which each draw has this correlation with the one
    /// before.
    fn autoregressive(seed: u64, mean: f64, correlation: f64) -> Vec<f64> {
        let mut random = stream(seed, "test", 0);
        let mut state: f64 = random.sample(StandardNormal);
        let mut step = || {
            state = correlation * state
                + (1.0 - correlation * correlation).sqrt()
                    * random.sample::<f64, _>(StandardNormal);
            mean + state
        };
        (0..20_000).map(|_| step()).collect()
    }

    #[test]
    fn autoregressive_chains_have_the_closed_forms() {
        for correlation in [0.0, 0.5, 0.9] {
            let found = of_chains(&[
                &autoregressive(1, 0.0, correlation),
                &autoregressive(2, 0.0, correlation),
            ]);
            let expected = 40_000.0 * (1.0 - correlation) / (1.0 + correlation);
            assert!(
                (found.effective_draws / expected - 1.0).abs() < 0.15,
                "{found:?} {expected}"
            );
            assert!((found.r_hat - 1.0).abs() < 0.01, "{found:?}");
        }
        // The four halves have the means 0, 0, 1 and 1, whose variance is 1/3.
        let apart = of_chains(&[&autoregressive(1, 0.0, 0.0), &autoregressive(2, 1.0, 0.0)]);
        assert!(
            (apart.r_hat - f64::sqrt(4.0 / 3.0)).abs() < 0.01,
            "{apart:?}"
        );
        assert!(apart.effective_draws < 20.0, "{apart:?}");
    }
}
