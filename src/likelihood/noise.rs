//! The factor by which each channel's error bars are wrong.
//!
//! Points a few seconds apart measure it directly, and so does the [`scatter`] of a window's points
//! about a wave.

use std::collections::BTreeMap;

use super::scatter;
use super::window::{Noise, Window};
use crate::solver::evenly_spaced;

/// The population is inferred at a low, a middle and a high noise factor. The three have the mean
/// and the variance of the factor's posterior.
pub const NOISE_CASES: usize = 3;
pub const MIDDLE_CASE: usize = 1;
const CASE_STEP: f64 = 1.225;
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

#[derive(Clone, Copy)]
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
pub struct NoiseFactors(pub BTreeMap<usize, NoiseFactor>);

fn stated(window: &Window) -> Option<f64> {
    if let Noise::Stated(error) = window.noise {
        Some(error)
    } else {
        None
    }
}

impl NoiseFactors {
    pub fn new<'a>(windows: impl Iterator<Item = &'a Window>, outlier_share: f64) -> Self {
        let mut channels: BTreeMap<usize, Vec<(f64, &Window)>> = BTreeMap::new();
        for window in windows {
            stated(window).inspect(|&error| {
                channels
                    .entry(window.context.channel)
                    .or_default()
                    .push((error, window))
            });
        }
        Self(
            channels
                .into_iter()
                .map(|(channel, of_channel)| (channel, NoiseFactor::new(of_channel, outlier_share)))
                .collect(),
        )
    }

    pub fn of(&self, window: &Window, case: usize) -> f64 {
        let scale = self.0.get(&window.context.channel).zip(stated(window));
        scale.map_or(1.0, |(fitted, error)| {
            fitted.factor(
                fitted.log + (case as f64 - 1.0) * CASE_STEP * fitted.deviation,
                error,
            )
        })
    }
}

impl NoiseFactor {
    fn factor(&self, log: f64, error: f64) -> f64 {
        (log + self.trend * self.offset(error)).exp()
    }

    fn offset(&self, error: f64) -> f64 {
        (error / self.median_error).ln().clamp(-1.5, 1.5)
    }

    fn new<'a>(mut windows: Vec<(f64, &'a Window)>, outlier_share: f64) -> Self {
        windows.sort_by(|a, b| a.0.total_cmp(&b.0));
        let count = windows.len();
        let median_error = windows[windows.len() / 2].0;
        let mut scale = Self {
            log: 0.0,
            deviation: PRIOR,
            trend: 0.0,
            median_error,
            windows: count,
            close_pairs: 0,
        };
        let of_window = |&(error, window): &(f64, &Window)| {
            window
                .close_pairs
                .iter()
                .map(|gap| (scale.offset(error), gap.ln()))
                .collect::<Vec<_>>()
        };
        let pairs: Vec<(f64, f64)> = windows.iter().flat_map(of_window).collect();
        if pairs.len() >= 20 {
            let [quiet, noisy] =
                <[_; 2]>::from(pairs.split_at(pairs.len() / 2)).map(|half| by_pairs(half, 0.0));
            let run = noisy.0 - quiet.0;
            scale.trend =
                run * (noisy.1 - quiet.1) / (run * run + (quiet.2 + noisy.2) / TREND_PRIOR.powi(2));
        }
        scale.close_pairs = pairs.len();
        let measured = (!pairs.is_empty()).then(|| by_pairs(&pairs, scale.trend));
        let measured = measured.map(|(_, log, variance)| (log, variance + PAIR_ERROR * PAIR_ERROR));

        // The noisier half, for the factor matters most to them, and they show it best.
        let is_short = |window: &Window| {
            window
                .points
                .last()
                .is_some_and(|last| last.hours <= scatter::MAX_SPAN_H)
        };
        let noisier: Vec<_> = windows[count / 2..]
            .iter()
            .filter(|(_, window)| is_short(window))
            .collect();
        let with_noise = |&&(error, window): &&(f64, &'a Window)| {
            (window.scaled_noise(scale.factor(0.0, error)).0, window)
        };
        let by_scatter = scatter::factor(
            &Vec::from_iter(evenly_spaced(&noisier, MAX_WINDOWS).map(with_noise)),
            outlier_share,
        );
        let measures = || {
            [Some((0.0, PRIOR * PRIOR)), measured, by_scatter]
                .into_iter()
                .flatten()
        };
        let precision: f64 = measures().map(|(_, variance)| 1.0 / variance).sum();
        let log = measures()
            .map(|(log, variance)| log / variance)
            .sum::<f64>()
            / precision;
        // Measures that disagree are less sure than they say.
        let misfit: f64 = measures()
            .map(|(other, variance)| (other - log).powi(2) / variance)
            .sum();
        Self {
            log,
            deviation: ((misfit / (measures().count() - 1).max(1) as f64).max(1.0) / precision)
                .sqrt(),
            ..scale
        }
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
