//! How far two points of one night share their rotation phase.
//!
//! That depends on the period, which is unknown. But how much the points of a night differ shows
//! roughly how fast the body turns, and no more is needed.

use std::f64::consts::TAU;
use std::sync::LazyLock;

use crate::likelihood::cells::add_scaled;
use crate::likelihood::period::{BLIND, BLIND_TRIALS};
use crate::model::vector_math::ln;

/// The share of a lightcurve's variance in the wave with two maxima to a rotation. The rest is
/// taken to have one maximum or four, in equal parts.
const MAIN_WAVE_SHARE: f64 = 0.88;
/// The correlation is tabulated at lags from one minute on, in this many steps to each e-folding.
const STEPS_PER_LOG: f64 = 12.0;
/// The number of tabulated lags. They reach 8 hours, beyond which points count as independent.
const LAGS: usize = 75;
/// The prior on the period is cut into this many equally likely ranges.
const RANGES: usize = 32;
/// The degrees of freedom of the Student distribution of a pair's difference. Its tails allow for a
/// spread that is only roughly known.
const FREEDOM: f32 = 8.0;

/// The correlation between a lightcurve's values, at each tabulated lag.
#[derive(Clone, Copy)]
pub struct Correlation([f32; LAGS]);

/// Two neighbouring points.
pub struct Pair {
    pub lag_days: f64,
    pub difference_mag: f32,
    /// The sum of the two variances of the noise.
    pub noise_variance: f32,
    /// The lightcurve's spread in magnitudes.
    pub spread: f32,
}

/// The correlation for each range of the period.
static BY_PERIOD: LazyLock<Vec<Correlation>> = LazyLock::new(|| {
    let of_range = |periods_h: &[f64]| {
        Correlation(std::array::from_fn(|lag| {
            let hours = (lag as f64 / STEPS_PER_LOG).exp() / 60.0;
            let at_period = |period_h: &f64| {
                let wave = |maxima: f64| (TAU * maxima * hours / period_h).cos();
                MAIN_WAVE_SHARE * wave(2.0)
                    + (1.0 - MAIN_WAVE_SHARE) * (wave(1.0) + wave(4.0)) / 2.0
            };
            (periods_h.iter().map(at_period).sum::<f64>() / periods_h.len() as f64) as f32
        }))
    };
    BLIND.chunks(BLIND_TRIALS / RANGES).map(of_range).collect()
});

/// The correlation for an asteroid of which nothing is known.
pub static USUAL: LazyLock<Correlation> = LazyLock::new(|| Correlation::given([]));

impl Correlation {
    /// Averages the correlation over the posterior of the period that these pairs give.
    pub fn given(pairs: impl IntoIterator<Item = Pair>) -> Self {
        let mut logs = [0.0_f32; RANGES];
        for pair in pairs {
            let Some(lag) = lag_index(pair.lag_days) else {
                continue;
            };
            for (log, correlation) in logs.iter_mut().zip(BY_PERIOD.iter()) {
                let variance =
                    2.0 * pair.spread.powi(2) * (1.0 - correlation.0[lag]) + pair.noise_variance;
                let misfit = pair.difference_mag.powi(2) / (variance * (FREEDOM - 1.0));
                *log -= 0.5 * (ln(variance) + (FREEDOM + 1.0) * ln(1.0 + misfit));
            }
        }
        let top = logs.into_iter().fold(f32::MIN, f32::max);
        let weights = logs.map(|log| (log - top).exp());
        let total: f32 = weights.iter().sum();
        let mut mean = [0.0; LAGS];
        for (weight, correlation) in weights.into_iter().zip(BY_PERIOD.iter()) {
            add_scaled(&mut mean, weight / total, &correlation.0);
        }
        Self(mean)
    }

    pub fn at(&self, lag_days: f64) -> f32 {
        lag_index(lag_days).map_or(0.0, |lag| self.0[lag])
    }
}

fn lag_index(lag_days: f64) -> Option<usize> {
    let minutes = lag_days.abs() * 1440.0;
    Some((STEPS_PER_LOG * minutes.ln() + 0.5) as usize).filter(|&lag| lag < LAGS)
}
