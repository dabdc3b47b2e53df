//! What is supposed of an asteroid's period.
//!
//! A window tries many periods. A slow one, or one that keeps time with the survey, hides the lightcurve in all of the
//! asteroid's windows alike, so the trials are grouped into hypotheses that hold for the asteroid as a whole.

use std::f32::consts::TAU;
use std::sync::LazyLock;

use super::table::{FORM_STEPS, Form};
use super::window::Window;

/// The 29,925 periods of quality 2 or 3 in the LCDB of 2021: the share of them below each period, in hours. The 2% that are
/// faster than the first, and the 1% that are slower than the last, are counted with their neighbours.
const QUANTILES: [(f64, f64); 10] = [
    (0.0, FASTEST_H),
    (0.125, 3.5),
    (0.25, 4.8),
    (0.375, 6.0),
    (0.5, 7.9),
    (0.625, 11.5),
    (0.75, 20.0),
    (0.875, 51.0),
    (0.9375, 110.0),
    (1.0, 410.0),
];
pub const FASTEST_H: f64 = 2.2;
/// The chance that a catalog's period is wrong, and the relative error of one that is right.
const WRONG: f32 = 0.05;
const ERROR: f64 = 0.002;
/// The trials of a catalog's period, of others beside it, and of all periods without one.
const OWN_TRIALS: usize = 128;
const OTHER_TRIALS: usize = 32;
const BLIND_TRIALS: usize = 320;
/// The borders between hypotheses, in the share of a lightcurve's variance that the windows see.
const SEEN: [f32; 2] = [0.7, 0.25];

/// The period that this share of all asteroids falls short of.
pub fn any_period_h(share: f64) -> f64 {
    let at = QUANTILES.partition_point(|node| node.0 <= share).clamp(1, QUANTILES.len() - 1);
    let (low, high) = (QUANTILES[at - 1], QUANTILES[at]);
    low.1 * (high.1 / low.1).powf((share - low.0) / (high.0 - low.0))
}

fn middles(count: usize) -> impl Iterator<Item = f64> {
    (0..count).map(move |at| (at as f64 + 0.5) / count as f64)
}

static BLIND: LazyLock<Vec<f64>> = LazyLock::new(|| middles(BLIND_TRIALS).map(any_period_h).collect());

/// The period of each trial.
pub fn trials(catalog_h: Option<f64>) -> Vec<f64> {
    let Some(period_h) = catalog_h else { return BLIND.clone() };
    let own = middles(OWN_TRIALS).map(|share| period_h * (1.0 + ERROR * (2.0 * share - 1.0)));
    own.chain(middles(OTHER_TRIALS).map(|share| BLIND[(share * BLIND_TRIALS as f64) as usize])).collect()
}

pub struct Hypothesis {
    pub chance: f32,
    pub trials: Vec<usize>,
}

/// Two waves with two maxima to a turn, a quarter of a wave apart.
pub static WAVES: LazyLock<[Form; 2]> = LazyLock::new(|| {
    [0.0, 0.25].map(|lag| std::array::from_fn(|at| (TAU * (2.0 * at as f32 / FORM_STEPS as f32 - lag)).cos()))
});

/// For the windows of one asteroid.
pub fn hypotheses(windows: &[&Window]) -> Vec<Hypothesis> {
    if windows[0].setting.period_h.is_some() {
        let of = |chance, trials: std::ops::Range<usize>| Hypothesis { chance, trials: trials.collect() };
        return vec![of(1.0 - WRONG, 0..OWN_TRIALS), of(WRONG, OWN_TRIALS..OWN_TRIALS + OTHER_TRIALS)];
    }
    let some = || windows.iter().step_by(windows.len().div_ceil(4));
    let mut groups = vec![Vec::new(); SEEN.len() + 1];
    for (trial, &period_h) in BLIND.iter().enumerate() {
        let of_window = |window: &&Window| WAVES.iter().map(|wave| window.variance(wave, 0.0, period_h)).sum::<f32>();
        let seen = if windows.len() > 1 { some().map(of_window).sum::<f32>() / some().count() as f32 } else { 1.0 };
        groups[SEEN.iter().filter(|&&border| seen < border).count()].push(trial);
    }
    let hypothesis = |trials: Vec<usize>| Hypothesis { chance: trials.len() as f32 / BLIND_TRIALS as f32, trials };
    groups.into_iter().filter(|trials| !trials.is_empty()).map(hypothesis).collect()
}
