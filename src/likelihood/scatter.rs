//! Estimates the noise of sparse windows from how far their points scatter about a wave of any
//! period and phase.
//!
//! η cannot do that, because noise and rotation both raise it. But rotation makes a wave, and noise
//! does not.

use rayon::prelude::*;

use super::hypotheses;
use super::period::{self, WAVES};
use super::window::Window;

/// Windows longer than this are not used, because the trial periods are too few to follow a wave
/// for so long.
pub const MAX_SPAN_H: f32 = 96.0;
/// The number of nodes of ln(factor) on each side of 0.
const NODES: i32 = 6;
/// The step between the nodes of ln(factor).
const STEP: f64 = 0.3;
/// The spreads of the main wave. The windows' distribution over them is fitted along with the
/// factor.
const SPREADS: [f32; 6] = [0.01, 0.03, 0.06, 0.11, 0.2, 0.4];
/// The spread of the other harmonics, for a smooth body and for a lopsided one, which are equally
/// likely. Each is a share of the main wave's spread, and a part that even a round body has.
const REST: [(f32, f32); 2] = [(0.2, 0.005), (0.5, 0.035)];
/// Not knowing that share gives ln(factor) an error of this constant times the ratio of the
/// windows' variance to the noise's.
const REST_ERROR: f64 = 0.04;

/// For one period, the sums over the points of the products of the cosine c, the sine s and ln L,
/// each less its mean.
struct Sums {
    cc: f32,
    ss: f32,
    cs: f32,
    yc: f32,
    ys: f32,
}

struct Waves {
    freedom: f32,
    squares: f32,
    /// The probability and the sums of each trial period.
    sums: Vec<(f32, Sums)>,
}

fn centred(values: impl Iterator<Item = f32>) -> Vec<f32> {
    let values: Vec<f32> = values.collect();
    let mean = values.iter().sum::<f32>() / values.len() as f32;
    values.into_iter().map(|value| value - mean).collect()
}

fn dot(a: &[f32], b: &[f32]) -> f32 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

impl Waves {
    fn new(window: &Window) -> Self {
        let y = centred(window.points.iter().map(|point| point.log));
        let periods = period::trials(window.context.period);
        let mut sums = Vec::new();
        for hypothesis in hypotheses::hypotheses(&[window]) {
            // A known period has many trials that differ too little to matter here.
            let step = if window.context.period.is_some() {
                hypothesis.trials.len().div_ceil(32)
            } else {
                1
            };
            for &trial in hypothesis.trials.iter().step_by(step) {
                let [c, s] = [0, 1].map(|at| centred(window.seen(&WAVES[at], 0.0, periods[trial])));
                let of_trial = Sums {
                    cc: dot(&c, &c),
                    ss: dot(&s, &s),
                    cs: dot(&c, &s),
                    yc: dot(&y, &c),
                    ys: dot(&y, &s),
                };
                sums.push((
                    hypothesis.probability * step as f32 / hypothesis.trials.len() as f32,
                    of_trial,
                ));
            }
        }
        Self {
            freedom: y.len() as f32 - 1.0,
            squares: dot(&y, &y),
            sums,
        }
    }

    /// Returns the density of the points if the wave's two coefficients are Gaussian with this
    /// spread, and the residuals have this variance. It is relative to the greatest density that
    /// noise alone can give.
    fn density(&self, spread: f32, variance: f32) -> f64 {
        let level = self.freedom / 2.0 * (1.0 + (self.squares / self.freedom / variance).ln());
        let ratio = spread * spread / variance;
        let of_trial = |(probability, Sums { cc, ss, cs, yc, ys }): &(f32, Sums)| {
            let a = 1.0 + ratio * cc;
            let b = 1.0 + ratio * ss;
            let x = ratio * cs;
            let determinant = (a * b - x * x).max(1.0);
            let explained = ratio * (b * yc * yc + a * ys * ys - 2.0 * x * yc * ys) / determinant;
            let exponent = level - (self.squares - explained).max(0.0) / (2.0 * variance);
            if exponent > -15.0 {
                f64::from(probability * exponent.min(80.0).exp() / determinant.sqrt())
            } else {
                0.0
            }
        };
        self.sums.iter().map(of_trial).sum()
    }
}

/// Estimates ln(factor) and its variance, or returns `None` if there are no windows. Each window
/// comes with its noise at the factor 1.
pub fn factor(windows: &[(f64, &Window)], outlier_share: f64) -> Option<(f64, f64)> {
    let rows = |&(noise, window): &(f64, &Window)| {
        let waves = Waves::new(window);
        let of_node = |node: i32| {
            let noise = (noise * (f64::from(node) * STEP).exp()) as f32;
            let variance = |spread: f32, (share, least): (f32, f32)| {
                noise * noise + (share * spread).powi(2) + least * least
            };
            let density = |spread: f32| {
                REST.iter()
                    .map(|&rest| waves.density(spread, variance(spread, rest)))
                    .sum::<f64>()
            };
            // An outlier is noise of any size, and about a tenth of all sizes would fit these
            // points.
            SPREADS.map(|spread| density(spread) / REST.len() as f64 + outlier_share / 10.0)
        };
        (-NODES..=NODES).map(of_node).collect::<Vec<_>>()
    };
    let rows: Vec<_> = windows.par_iter().map(rows).collect();
    let fits: Vec<_> = (0..rows.first()?.len())
        .map(|node| best_fit(&rows.iter().map(|row| row[node]).collect::<Vec<_>>()))
        .collect();
    let logs = || (-30 * NODES..=30 * NODES).map(|at| f64::from(at) * STEP / 30.0);
    let height = |log: f64| parabola(&fits, log / STEP + f64::from(NODES));
    let top = logs().map(height).fold(f64::MIN, f64::max);
    let moment = |power: i32| {
        logs()
            .map(|log| log.powi(power) * (height(log) - top).exp())
            .sum::<f64>()
    };
    let log = moment(1) / moment(0);
    let mut excess: Vec<f64> = windows
        .iter()
        .map(|(noise, window)| (window.spread / noise / log.exp()).powi(2))
        .collect();
    excess.sort_by(f64::total_cmp);
    Some((
        log,
        (moment(2) / moment(0) - log * log).max(0.0)
            + (REST_ERROR * excess[excess.len() / 2].max(1.0)).powi(2),
    ))
}

/// Returns the log-likelihood at the best-fitting shares of the spreads, which
/// expectation-maximisation finds.
fn best_fit(rows: &[[f64; SPREADS.len()]]) -> f64 {
    let mut shares = [1.0 / SPREADS.len() as f64; SPREADS.len()];
    let mixed =
        |row: &[f64], shares: &[f64]| row.iter().zip(shares).map(|(a, b)| a * b).sum::<f64>();
    for _ in 0..60 {
        let mut next = [0.0; SPREADS.len()];
        for row in rows {
            let each = 1.0 / (mixed(row, &shares) * rows.len() as f64);
            for at in 0..next.len() {
                next[at] += each * row[at] * shares[at];
            }
        }
        shares = next;
    }
    rows.iter().map(|row| mixed(row, &shares).ln()).sum()
}

/// Interpolates between the nodes, with the parabola through the three nearest.
fn parabola(values: &[f64], place: f64) -> f64 {
    let at = (place.round() as usize).clamp(1, values.len() - 2);
    let x = place - at as f64;
    let [before, here, after] = [values[at - 1], values[at], values[at + 1]];
    here + x * (after - before) / 2.0 + x * x * (after + before - 2.0 * here) / 2.0
}
