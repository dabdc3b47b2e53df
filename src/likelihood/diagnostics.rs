//! Whether the sampler's chains have mixed. `docs/methods/likelihood.md` defines each figure.
//!
//! The chains come in pairs that share a case of the noise. Pairs sample different posteriors, so a
//! chain is only ever set beside its partner.

use super::cells::mean_and_deviation;
use super::mixture::Mixture;
use super::noise::NOISE_CASES;
use super::sampler::CHAINS;
use crate::results::Axis;

/// The usual diagnostics of one quantity that was drawn by Markov chains.
#[derive(Clone, Copy, Debug)]
pub struct Convergence {
    /// Split R-hat. It is near 1 if every half of a chain has seen the same distribution.
    pub r_hat: f64,
    /// The effective sample size: the number of independent draws that would give the mean as
    /// precisely.
    pub effective_draws: f64,
}

/// The diagnostics of mean p and of mean β, from draws that are given chain by chain.
pub fn convergence(mixtures: &[Mixture]) -> [Convergence; 2] {
    // Neither figure depends on the scale of a quantity, so the numbers of the cells stand for p
    // and β.
    let mean_cell = |mixture: &Mixture, axis: Axis| {
        let mut mean = 0.0;
        for (beta, row) in mixture.weights().iter().enumerate() {
            for (p, &weight) in row.iter().enumerate() {
                mean += f64::from(weight) * [p, beta][axis] as f64;
            }
        }
        mean
    };
    Axis::BOTH.map(|axis| {
        let means: Vec<f64> = mixtures
            .iter()
            .map(|mixture| mean_cell(mixture, axis))
            .collect();
        let chains: Vec<&[f64]> = means.chunks(means.len() / CHAINS).collect();
        let pairs: [_; NOISE_CASES] =
            std::array::from_fn(|case| of_chains(&[chains[case], chains[case + NOISE_CASES]]));
        Convergence {
            r_hat: pairs.iter().map(|pair| pair.r_hat).fold(f64::MIN, f64::max),
            effective_draws: pairs.iter().map(|pair| pair.effective_draws).sum(),
        }
    })
}

/// The diagnostics of chains of equal length that sample one distribution.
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
    }
}

/// The variance of the means over all draws, as a multiple of that within chains. It is the greater
/// of p's and β's.
pub fn disagreement(draws: &[[Vec<f64>; 2]], nodes: &[Vec<f64>; 2]) -> f64 {
    let of_axis = |axis: Axis| {
        let mean = |draw: &[Vec<f64>; 2]| {
            draw[axis]
                .iter()
                .zip(&nodes[axis])
                .map(|(share, node)| share * node)
                .sum()
        };
        let chains: Vec<_> = draws
            .chunks(draws.len() / CHAINS)
            .map(|chain| mean_and_deviation(chain.iter().map(mean)))
            .collect();
        let between: f64 = (0..NOISE_CASES)
            .map(|case| (chains[case].0 - chains[case + NOISE_CASES].0).powi(2) / 2.0)
            .sum();
        1.0 + between
            / chains
                .iter()
                .map(|chain| chain.1 * chain.1)
                .sum::<f64>()
                .max(1e-300)
    };
    of_axis(Axis::P).max(of_axis(Axis::Beta))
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
