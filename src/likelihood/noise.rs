//! The factor by which each channel's error bars are wrong.
//!
//! Points a few seconds apart measure it directly, and so does the [`scatter`] of a window's points
//! about a wave.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::rounding::{to_log_step, to_step};
use super::scatter;
use super::window::Window;
use crate::results::evenly_spaced;

/// The prior standard deviation of ln(factor).
const PRIOR: f64 = 0.4;
/// The prior standard deviation of the factor's trend with the stated error.
const TREND_PRIOR: f64 = 0.2;
/// The error of ln(factor) when it is measured from close pairs. The points of a whole window have
/// other backgrounds, so their factor may differ.
const PAIR_ERROR: f64 = 0.05;
/// At most this many windows are used. More would claim a precision that the model of their scatter
/// does not have.
const MAX_WINDOWS: usize = 200;
/// With fewer close pairs than this, the trend is taken to be 0.
const MIN_PAIRS_FOR_TREND: usize = 20;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct NoiseFactor {
    /// The mean of ln(factor) at the channel's median stated error.
    pub log: f64,
    /// The standard deviation of ln(factor).
    pub deviation: f64,
    /// The factor varies as this power of the stated error, as it does when a floor was left out of
    /// the error bars.
    pub trend: f64,
    pub median_error: f64,
    pub windows: usize,
    pub close_pairs: usize,
}

/// The factor by which each channel's error bars are wrong. A channel has none if all its windows
/// measure their own noise.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct NoiseFactors(pub BTreeMap<usize, NoiseFactor>);

impl NoiseFactors {
    /// Fits the factor of each channel among these windows.
    pub fn new<'a>(windows: impl Iterator<Item = &'a Window>, outlier_share: f64) -> Self {
        let mut channels: BTreeMap<usize, Vec<(f64, &Window)>> = BTreeMap::new();
        for window in windows {
            if let Some(error) = window.stated_noise() {
                let of_channel = channels.entry(window.context.channel).or_default();
                of_channel.push((error, window));
            }
        }
        let mut factors = BTreeMap::new();
        for (channel, windows) in channels {
            factors.insert(channel, NoiseFactor::new(windows, outlier_share));
        }
        Self(factors)
    }

    /// Returns the factor on a window's error bars, raised by some of its standard deviations.
    pub fn of(&self, window: &Window, deviations: f32) -> f64 {
        let (Some(fitted), Some(error)) =
            (self.0.get(&window.context.channel), window.stated_noise())
        else {
            return 1.0;
        };
        let log = fitted.log + f64::from(deviations) * fitted.deviation;
        fitted.factor(log, error)
    }
}

impl NoiseFactor {
    /// Rounds the fit to steps that are small beside its error.
    pub fn rounded(self) -> Self {
        Self {
            log: to_step(self.log, 0.02),
            deviation: to_log_step(self.deviation, 0.2),
            trend: to_step(self.trend, 0.04),
            median_error: to_log_step(self.median_error, 0.05),
            ..self
        }
    }

    /// Returns all that a likelihood takes from the fit.
    pub fn parameters(&self) -> [f64; 4] {
        [self.log, self.deviation, self.trend, self.median_error]
    }

    /// Returns the factor at a stated error, if ln(factor) at the median error is `log`.
    fn factor(&self, log: f64, error: f64) -> f64 {
        (log + self.trend * self.offset(error)).exp()
    }

    /// Returns how far a stated error lies from the channel's median, in its logarithm.
    fn offset(&self, error: f64) -> f64 {
        (error / self.median_error).ln().clamp(-1.5, 1.5)
    }

    /// Fits one channel's factor. Each window comes with its stated error.
    fn new(mut windows: Vec<(f64, &Window)>, outlier_share: f64) -> Self {
        windows.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (median_error, _) = windows[windows.len() / 2];
        let mut fitted = Self {
            log: 0.0,
            deviation: PRIOR,
            trend: 0.0,
            median_error,
            windows: windows.len(),
            close_pairs: 0,
        };

        // Each close pair gives its window's offset, and the logarithm of its difference.
        let mut pairs = Vec::new();
        for &(error, window) in &windows {
            for difference in &window.close_pairs {
                pairs.push((fitted.offset(error), difference.ln()));
            }
        }
        fitted.close_pairs = pairs.len();
        if pairs.len() >= MIN_PAIRS_FOR_TREND {
            fitted.trend = trend_of(&pairs);
        }

        // Each estimate is a value of ln(factor) and its variance. The prior is the first.
        let mut estimates = vec![(0.0, PRIOR * PRIOR)];
        if !pairs.is_empty() {
            let (_, log, variance) = by_pairs(&pairs, fitted.trend);
            estimates.push((log, variance + PAIR_ERROR * PAIR_ERROR));
        }
        estimates.extend(fitted.by_scatter(&windows, outlier_share));
        (fitted.log, fitted.deviation) = combined(&estimates);
        fitted
    }

    /// Estimates ln(factor) and its variance from the scatter of the points about a wave. It uses
    /// the noisier half of the sorted windows, because the factor matters most to them, and they
    /// show it best.
    fn by_scatter(&self, windows: &[(f64, &Window)], outlier_share: f64) -> Option<(f64, f64)> {
        let mut usable = Vec::new();
        for &(error, window) in &windows[windows.len() / 2..] {
            let last = window.points.last();
            if last.is_some_and(|last| last.hours <= scatter::MAX_SPAN_H) {
                let (noise, _) = window.scaled_noise(self.factor(0.0, error));
                usable.push((noise, window));
            }
        }
        let chosen: Vec<_> = evenly_spaced(&usable, MAX_WINDOWS).copied().collect();
        scatter::factor(&chosen, outlier_share)
    }
}

/// Estimates the factor from close pairs of points. Returns their mean offset, the ln(factor) that
/// their median gives at offset 0, and the variance of that.
fn by_pairs(pairs: &[(f64, f64)], trend: f64) -> (f64, f64, f64) {
    /// The median absolute value of a standard Gaussian, and n times the variance of the logarithm
    /// of that median in a sample of n.
    const MEDIAN: (f64, f64) = (0.6745, 1.36);
    let mut logs: Vec<f64> = pairs
        .iter()
        .map(|(offset, log)| log - trend * offset)
        .collect();
    let count = pairs.len();
    logs.sort_by(f64::total_cmp);
    let median = (logs[(count - 1) / 2] + logs[count / 2]) / 2.0;
    (
        pairs.iter().map(|pair| pair.0).sum::<f64>() / count as f64,
        median - MEDIAN.0.ln(),
        MEDIAN.1 / count as f64,
    )
}

/// Fits the trend as the slope between the quieter and the noisier half of the pairs, shrunk
/// towards 0 by its prior.
fn trend_of(pairs: &[(f64, f64)]) -> f64 {
    let (quiet, noisy) = pairs.split_at(pairs.len() / 2);
    let (quiet_offset, quiet_log, quiet_variance) = by_pairs(quiet, 0.0);
    let (noisy_offset, noisy_log, noisy_variance) = by_pairs(noisy, 0.0);
    let run = noisy_offset - quiet_offset;
    let shrinkage = (quiet_variance + noisy_variance) / TREND_PRIOR.powi(2);
    run * (noisy_log - quiet_log) / (run * run + shrinkage)
}

/// Combines values and their variances by inverse variance, into a mean and its standard deviation.
/// If the values disagree, the variance is inflated by the reduced χ².
fn combined(estimates: &[(f64, f64)]) -> (f64, f64) {
    let mut precision = 0.0;
    let mut weighted_sum = 0.0;
    for (value, variance) in estimates {
        precision += 1.0 / variance;
        weighted_sum += value / variance;
    }
    let mean = weighted_sum / precision;
    let mut chi_squared = 0.0;
    for (value, variance) in estimates {
        chi_squared += (value - mean).powi(2) / variance;
    }
    let freedom = (estimates.len() - 1).max(1) as f64;
    let inflation = (chi_squared / freedom).max(1.0);
    (mean, (inflation / precision).sqrt())
}

#[cfg(test)]
mod tests {
    use rand::Rng;
    use rand_distr::StandardNormal;

    use super::*;
    use crate::likelihood::cells::mean_and_deviation;
    use crate::model::random::stream;

    #[test]
    fn estimates_that_disagree_widen_their_mean() {
        // The weights are 4 and 1. The reduced χ² is 0.2 in the first case, and 20 in the second.
        for (second, mean, variance) in [(1.5, 1.1, 0.2_f64), (6.0, 2.0, 4.0)] {
            let found = combined(&[(1.0, 0.25), (second, 1.0)]);
            assert!((found.0 - mean).abs() < 1e-12, "{found:?}");
            assert!((found.1 - variance.sqrt()).abs() < 1e-12, "{found:?}");
        }
    }

    #[test]
    fn close_pairs_give_the_factor_with_its_variance_and_its_trend() {
        let (true_log, true_trend) = (0.5, -0.4);
        let mut random = stream(10, "test", 0);
        let mut fit = || {
            let pair = |at: u32| {
                let offset = f64::from(at) / 500.0 - 0.7;
                let normal: f64 = random.sample(StandardNormal);
                (offset, true_log + true_trend * offset + normal.abs().ln())
            };
            let pairs: Vec<_> = (0..1000).map(pair).collect();
            let (_, log, variance) = by_pairs(&pairs, true_trend);
            ((log - true_log) / variance.sqrt(), trend_of(&pairs))
        };
        let (errors, trends): (Vec<f64>, Vec<f64>) = (0..400).map(|_| fit()).unzip();
        let (bias, scatter) = mean_and_deviation(errors.into_iter());
        assert!(
            bias.abs() < 0.2 && (scatter - 1.0).abs() < 0.12,
            "{bias} {scatter}"
        );
        // The slope has the variance 2 × 1.36 / 500, so its prior keeps 88% of it.
        let (trend, _) = mean_and_deviation(trends.into_iter());
        assert!((trend - 0.88 * true_trend).abs() < 0.02, "{trend}");
    }
}
