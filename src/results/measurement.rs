//! A number with its intervals.

use serde::Serialize;

use super::interval::{DEVIATIONS_95, Interval};
use super::quantity::PerQuantity;

/// A population's value of some quantity, or a difference or slope of that, with its uncertainty.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct Measurement {
    pub value: f64,
    /// The interval of all errors together. The paper's method has none without its bootstrap.
    pub total: Option<Interval>,
    /// The interval of the statistical error alone, which narrows with more asteroids.
    pub statistical: Option<Interval>,
    /// The interval of the forward model's error alone. The paper's method has no measure of that.
    pub systematic: Option<Interval>,
}

pub type Measurements = PerQuantity<Measurement>;

impl Measurement {
    /// Cuts off its value and its intervals at the ends of a range.
    pub(crate) fn within(self, [least, greatest]: [f64; 2]) -> Self {
        let cut = |value: f64| value.clamp(least, greatest);
        let cut_off = |interval: Interval| Interval {
            low68: cut(interval.low68),
            high68: cut(interval.high68),
            low95: cut(interval.low95),
            high95: cut(interval.high95),
        };
        Self {
            value: cut(self.value),
            total: self.total.map(cut_off),
            statistical: self.statistical.map(cut_off),
            systematic: self.systematic.map(cut_off),
        }
    }

    /// Makes a measurement whose interval is not split into parts.
    pub fn new(value: f64, total: Option<Interval>) -> Self {
        Self {
            value,
            total,
            ..Self::default()
        }
    }

    /// Makes a measurement from draws of its value, if there are any.
    pub fn of_draws(draws: &[f64]) -> Option<Self> {
        let mean = draws.iter().sum::<f64>() / draws.len() as f64;
        (!draws.is_empty()).then(|| Self::new(mean, Some(Interval::of(draws.iter().copied()))))
    }

    /// Makes a measurement from draws of its two errors.
    pub fn of_errors(value: f64, statistical: &[f64], systematic: &[f64]) -> Self {
        let about_value =
            |errors: &[f64]| Some(Interval::of(errors.iter().map(|error| value + error)));
        let sums = Vec::from_iter(statistical.iter().zip(systematic).map(|(a, b)| a + b));
        Self {
            value,
            total: about_value(&sums),
            statistical: about_value(statistical),
            systematic: about_value(systematic),
        }
    }

    /// Subtracts an independent measurement, if both have intervals. The distances to the intervals'
    /// ends are added in quadrature, after Zou and Donner (2008).
    pub fn less(&self, other: &Self) -> Option<Self> {
        let (first, a) = (self.value, self.total?);
        let (second, b) = (other.value, other.total?);
        let value = first - second;
        let total = Some(Interval {
            low68: value - (first - a.low68).hypot(b.high68 - second),
            high68: value + (a.high68 - first).hypot(second - b.low68),
            low95: value - (first - a.low95).hypot(b.high95 - second),
            high95: value + (a.high95 - first).hypot(second - b.low95),
        });
        Some(Self {
            statistical: total,
            ..Self::new(value, total)
        })
    }

    /// Returns the ends of the total 95% interval. Without an interval, both are the value.
    pub fn range(&self) -> [f64; 2] {
        self.total
            .map_or([self.value; 2], |total| [total.low95, total.high95])
    }

    /// Returns half the width of the total 95% interval.
    pub fn half_width(&self) -> f64 {
        self.total.map_or(0.0, Interval::half_width)
    }

    /// Returns the two-sided p-value of a true value of 0, taking the error on that side as Gaussian.
    pub fn p_value_of_zero(&self) -> f64 {
        let reach = (self.range()[usize::from(self.value < 0.0)] - self.value).abs();
        libm::erfc(
            DEVIATIONS_95 * self.value.abs()
                / reach.max(f64::MIN_POSITIVE)
                / std::f64::consts::SQRT_2,
        )
    }

    /// Whether the total 95% interval includes a value.
    pub fn covers(&self, value: f64) -> bool {
        let [low, high] = self.range();
        (low..=high).contains(&value)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_difference_of_two_gaussians_is_their_convolution() {
        let gaussian =
            |mean, deviation| Measurement::new(mean, Some(Interval::gaussian(mean, deviation)));
        let found = gaussian(5.0, 3.0)
            .less(&gaussian(1.0, 4.0))
            .unwrap()
            .total
            .unwrap();
        let exact = Interval::gaussian(4.0, 5.0);
        assert!((found.low95 - exact.low95).abs() < 1e-12);
        assert!((found.high68 - exact.high68).abs() < 1e-12);
    }
}
