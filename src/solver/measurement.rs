//! A number with its intervals.

use serde::{Deserialize, Serialize};

use super::bootstrap::Interval;

/// The 97.5th and the 84th percentile of the standard Gaussian.
const DEVIATIONS_95: f64 = 1.959_964;
const DEVIATIONS_68: f64 = 0.994_458;

/// A mean, a difference or a slope, with how far it may be wrong.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Measurement {
    pub value: f64,
    /// The interval that allows for everything.
    pub total: Interval,
    /// The interval of chance alone, which narrows with more asteroids.
    pub statistical: Interval,
    /// The interval of the model's errors alone. The paper's method has no measure of those.
    pub systematic: Option<Interval>,
}

impl Interval {
    /// The interval of a Gaussian.
    pub(crate) fn gaussian(mean: f64, deviation: f64) -> Self {
        Self {
            low68: mean - DEVIATIONS_68 * deviation,
            high68: mean + DEVIATIONS_68 * deviation,
            low95: mean - DEVIATIONS_95 * deviation,
            high95: mean + DEVIATIONS_95 * deviation,
        }
    }

    /// Half the width of the 95% interval.
    pub(crate) fn half_width(self) -> f64 {
        (self.high95 - self.low95) / 2.0
    }

    /// Whether the 95% interval leaves out 0.
    pub(crate) fn excludes_zero(self) -> bool {
        self.low95 > 0.0 || self.high95 < 0.0
    }
}

impl Measurement {
    /// Makes a measurement from draws of its two errors.
    pub fn of_errors(value: f64, chance: &[f64], systematic: &[f64]) -> Self {
        let about_value = |errors: &[f64]| Interval::of(errors.iter().map(|error| value + error));
        let sums = Vec::from_iter(chance.iter().zip(systematic).map(|(a, b)| a + b));
        Self {
            value,
            total: about_value(&sums),
            statistical: about_value(chance),
            systematic: Some(about_value(systematic)),
        }
    }

    /// Subtracts one of two independent means from the other, given each one's interval. The
    /// distances to the intervals' ends are added in quadrature, after Zou and Donner (2008).
    pub fn difference((first, a): (f64, Interval), (second, b): (f64, Interval)) -> Self {
        let value = first - second;
        let interval = Interval {
            low68: value - (first - a.low68).hypot(b.high68 - second),
            high68: value + (a.high68 - first).hypot(second - b.low68),
            low95: value - (first - a.low95).hypot(b.high95 - second),
            high95: value + (a.high95 - first).hypot(second - b.low95),
        };
        Self {
            value,
            total: interval,
            statistical: interval,
            systematic: None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_difference_of_two_gaussians_is_their_convolution() {
        let found = Measurement::difference(
            (5.0, Interval::gaussian(5.0, 3.0)),
            (1.0, Interval::gaussian(1.0, 4.0)),
        );
        let exact = Interval::gaussian(4.0, 5.0);
        assert!((found.total.low95 - exact.low95).abs() < 1e-12);
        assert!((found.total.high68 - exact.high68).abs() < 1e-12);
    }
}
