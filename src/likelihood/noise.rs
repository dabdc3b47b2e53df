//! The factor by which each channel's error bars are wrong.
//!
//! Points a few seconds apart measure it directly. So does the way that the spread of windows grows with their error bars,
//! and how seldom it falls below them.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::apparition::{Apparition, mixed};
use super::asteroid::basis;
use super::cells::{EMPTY, Evidence, add_scaled, widest};
use super::period::hypotheses;
use super::table::Table;
use super::window::{Noise, Window};

/// The population is inferred at a low, a middle and a high factor, which have the mean and the variance of its posterior.
pub const CASES: usize = 3;
pub const MIDDLE: usize = 1;
const CASE_STEP: f64 = 1.225;
/// The standard deviations of ln(factor) and of its trend, before any data.
const PRIOR: f64 = 0.4;
const TREND_PRIOR: f64 = 0.2;
/// How far ln(factor) from close pairs may lie from that of a whole window, whose points have other backgrounds.
const PAIR_ERROR: f64 = 0.05;
/// The nodes of ln(factor) on each side of 0, and their step.
const NODES: i32 = 7;
const STEP: f64 = 0.25;
/// More windows than this add nothing that the model could be trusted with.
const MAX_WINDOWS: usize = 600;

#[derive(Clone, Copy)]
pub struct Scale {
    /// ln(factor) at the channel's median error, and its standard deviation.
    pub log: f64,
    pub deviation: f64,
    /// The factor goes as this power of the stated error, as it does where a floor is left out of the error bars.
    pub trend: f64,
    pub median_error: f64,
    pub windows: usize,
    pub close_pairs: usize,
}

/// By channel. One whose windows all measure their own noise has none.
pub struct Scales(pub BTreeMap<usize, Scale>);

fn stated(window: &Window) -> Option<f64> {
    if let Noise::Stated(error) = window.noise { Some(error) } else { None }
}

impl Scales {
    pub fn new<'a>(windows: impl Iterator<Item = &'a Window>, table: &Table, outlier_share: f64) -> Self {
        let mut channels: BTreeMap<usize, Vec<(f64, &Window)>> = BTreeMap::new();
        for window in windows {
            stated(window).inspect(|&error| channels.entry(window.setting.channel).or_default().push((error, window)));
        }
        Self(channels.into_iter().map(|(channel, of)| (channel, Scale::new(of, table, outlier_share))).collect())
    }

    pub fn of(&self, window: &Window, case: usize) -> f64 {
        let scale = self.0.get(&window.setting.channel).zip(stated(window));
        scale.map_or(1.0, |(of, error)| of.factor(of.log + (case as f64 - 1.0) * CASE_STEP * of.deviation, error))
    }
}

impl Scale {
    fn factor(&self, log: f64, error: f64) -> f64 {
        (log + self.trend * self.offset(error)).exp()
    }

    fn offset(&self, error: f64) -> f64 {
        (error / self.median_error).ln().clamp(-1.5, 1.5)
    }

    fn new(mut windows: Vec<(f64, &Window)>, table: &Table, outlier_share: f64) -> Self {
        windows.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (count, median_error) = (windows.len(), windows[windows.len() / 2].0);
        let mut scale = Self { log: 0.0, deviation: PRIOR, trend: 0.0, median_error, windows: count, close_pairs: 0 };
        let of_window = |&(error, window): &(f64, &Window)| {
            Vec::from_iter(window.close_pairs.iter().map(|gap| (scale.offset(error), gap.ln())))
        };
        let pairs: Vec<(f64, f64)> = windows.iter().flat_map(of_window).collect();
        if pairs.len() >= 20 {
            let [quiet, noisy] = <[_; 2]>::from(pairs.split_at(pairs.len() / 2)).map(|half| by_pairs(half, 0.0));
            let run = noisy.0 - quiet.0;
            scale.trend = run * (noisy.1 - quiet.1) / (run * run + (quiet.2 + noisy.2) / TREND_PRIOR.powi(2));
        }
        scale.close_pairs = pairs.len();
        let measured = (!pairs.is_empty()).then(|| by_pairs(&pairs, scale.trend));

        let kept = count.min(MAX_WINDOWS);
        let windows: Vec<_> = (0..kept).map(|at| windows[(2 * at + 1) * count / (2 * kept)]).collect();
        let fits = scale.fits(&windows, table, outlier_share);
        let height = |log: f64| {
            let of_pairs =
                measured.map_or(0.0, |(_, at, variance)| (log - at).powi(2) / (variance + PAIR_ERROR.powi(2)));
            parabola(&fits, log / STEP + f64::from(NODES)) - 0.5 * ((log / PRIOR).powi(2) + of_pairs)
        };
        let logs = || (-25 * NODES..=25 * NODES).map(|at| f64::from(at) * STEP / 25.0);
        let top = logs().map(height).fold(f64::MIN, f64::max);
        let moment = |power: i32| logs().map(|log| log.powi(power) * (height(log) - top).exp()).sum::<f64>();
        scale.log = moment(1) / moment(0);
        scale.deviation = (moment(2) / moment(0) - scale.log.powi(2)).max(0.0).sqrt().max(PAIR_ERROR);
        scale
    }

    /// At each node, the log-likelihood of the windows, each taken alone, under the population that suits them best.
    fn fits(&self, windows: &[(f64, &Window)], table: &Table, outlier_share: f64) -> Vec<f64> {
        let phase_deg = windows.iter().map(|(_, window)| window.phase_deg).sum::<f64>() / windows.len() as f64;
        let light = windows[0].1.setting.light;
        let alone = |window| Apparition { light, phase_deg, sight: None, windows: vec![(window, 0.0)] };
        let basis = basis(&alone(windows[0].1), table);
        let fit = |node: i32| {
            let row = |&(error, window): &(f64, _)| {
                let (factor, hypotheses) = (self.factor(f64::from(node) * STEP, error), hypotheses(&[window]));
                let curve = mixed(&alone(window).curves(&hypotheses, |_| factor, outlier_share), &hypotheses);
                widest(
                    #[inline(always)]
                    || {
                        let mut row = EMPTY;
                        for (value, cells) in curve.iter().zip(&basis) {
                            add_scaled(row.as_flattened_mut(), value.max(1e-9), cells.as_flattened());
                        }
                        row
                    },
                )
            };
            let evidence = Evidence { rows: windows.iter().map(row).collect(), counts: vec![1.0; windows.len()] };
            evidence.log_likelihood(&evidence.likeliest(30))
        };
        (-NODES..=NODES).into_par_iter().map(fit).collect()
    }
}

/// The pairs' mean offset, the ln(factor) that their median gives at offset 0, and its variance.
fn by_pairs(pairs: &[(f64, f64)], trend: f64) -> (f64, f64, f64) {
    /// The median size of a standard Gaussian, and the variance of the logarithm of a sample's, times the sample's size.
    const MEDIAN: (f64, f64) = (0.6745, 1.36);
    let (mut logs, count): (Vec<f64>, _) =
        (pairs.iter().map(|(offset, log)| log - trend * offset).collect(), pairs.len());
    logs.sort_by(f64::total_cmp);
    let median = (logs[(count - 1) / 2] + logs[count / 2]) / 2.0;
    (pairs.iter().map(|pair| pair.0).sum::<f64>() / count as f64, median - MEDIAN.0.ln(), MEDIAN.1 / count as f64)
}

/// Between the nodes, by the parabola through the three nearest.
fn parabola(values: &[f64], place: f64) -> f64 {
    let at = (place.round() as usize).clamp(1, values.len() - 2);
    let (x, [before, here, after]) = (place - at as f64, [values[at - 1], values[at], values[at + 1]]);
    here + x * (after - before) / 2.0 + x * x * (after + before - 2.0 * here) / 2.0
}
