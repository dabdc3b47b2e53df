//! The prior on an asteroid's rotation period, and the trial periods that stand for it.

use std::f32::consts::TAU;
use std::sync::LazyLock;

use serde::{Deserialize, Serialize};

use super::table::{LightcurveShape, SHAPE_STEPS};

/// The prior on the period, as the share of asteroids below each period in hours. It comes from the
/// 29,925 periods of quality 2 or 3 in the LCDB of 2021. The fastest 2% and the slowest 1% are
/// counted with their neighbours.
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

/// A period that a catalog or the asteroid's own photometry gives.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct KnownPeriod {
    pub hours: f64,
    /// The probability that it is wrong.
    pub doubt: f64,
}

impl KnownPeriod {
    /// A period of the LCDB's best quality.
    pub fn secure(hours: f64) -> Self {
        Self { hours, doubt: 0.05 }
    }

    /// The doubts are about the shares of DAMIT's even-numbered asteroids whose period differs from the LCDB's by over 1%.
    /// Below quality 2, nearly all do.
    pub fn of_lcdb(hours: f64, quality: &str) -> Option<Self> {
        match quality {
            "3" => Some(Self::secure(hours)),
            "3-" => Some(Self { hours, doubt: 0.12 }),
            "2+" | "2" => Some(Self { hours, doubt: 0.16 }),
            "2-" => Some(Self { hours, doubt: 0.62 }),
            _ => None,
        }
    }
}

/// The relative error of a known period that is right.
const ERROR: f64 = 0.002;
/// The number of trials at a known period.
pub const OWN_TRIALS: usize = 128;
/// The number of trials at other periods, in case the known one is wrong.
pub const OTHER_TRIALS: usize = 32;
/// So many of those lie within a factor of 2 of it, as three in four of the LCDB's wrong periods do.
const NEAR_TRIALS: usize = 24;
/// The number of trials for an asteroid without a known period.
pub const BLIND_TRIALS: usize = 320;

/// Returns a quantile of the prior on the period.
pub fn any_period_h(share: f64) -> f64 {
    let at = QUANTILES
        .partition_point(|node| node.0 <= share)
        .clamp(1, QUANTILES.len() - 1);
    let low = QUANTILES[at - 1];
    let high = QUANTILES[at];
    low.1 * (high.1 / low.1).powf((share - low.0) / (high.0 - low.0))
}

fn middles(count: usize) -> impl Iterator<Item = f64> {
    (0..count).map(move |at| (at as f64 + 0.5) / count as f64)
}

pub static BLIND: LazyLock<Vec<f64>> =
    LazyLock::new(|| middles(BLIND_TRIALS).map(any_period_h).collect());

/// Returns the period of each trial, in hours.
pub fn trials(known: Option<KnownPeriod>) -> Vec<f64> {
    let Some(known) = known else {
        return BLIND.clone();
    };
    let own = middles(OWN_TRIALS).map(|share| known.hours * (1.0 + ERROR * (2.0 * share - 1.0)));
    let near = middles(NEAR_TRIALS).map(|share| known.hours * (2.0 * share - 1.0).exp2());
    own.chain(near)
        .chain(middles(OTHER_TRIALS - NEAR_TRIALS).map(any_period_h))
        .collect()
}

pub struct Hypothesis {
    pub probability: f32,
    pub trials: Vec<usize>,
}

/// A cosine and a sine, each with two maxima to a rotation.
pub static WAVES: LazyLock<[LightcurveShape; 2]> = LazyLock::new(|| {
    [0.0, 0.25].map(|lag| {
        std::array::from_fn(|at| (TAU * (2.0 * at as f32 / SHAPE_STEPS as f32 - lag)).cos())
    })
});
