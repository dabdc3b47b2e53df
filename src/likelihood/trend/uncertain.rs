//! A number whose errors are known as sums of independent causes, so that sums and differences of
//! such numbers have the right errors too.

use nalgebra::DVector;

use crate::results::{Interval, Measurement};

#[derive(Clone)]
pub struct Uncertain {
    pub value: f64,
    /// How far the value moves with one standard deviation of each statistical error.
    pub statistical: DVector<f64>,
    /// The same for each error of the model.
    pub systematic: DVector<f64>,
}

impl Uncertain {
    pub fn times(&self, factor: f64) -> Self {
        Self {
            value: factor * self.value,
            statistical: factor * &self.statistical,
            systematic: factor * &self.systematic,
        }
    }

    /// Adds a multiple of another number with the same causes.
    pub fn plus(mut self, factor: f64, other: &Self) -> Self {
        self.value += factor * other.value;
        self.statistical.axpy(factor, &other.statistical, 1.0);
        self.systematic.axpy(factor, &other.systematic, 1.0);
        self
    }

    pub fn covariance(&self, other: &Self) -> f64 {
        self.statistical.dot(&other.statistical) + self.systematic.dot(&other.systematic)
    }

    /// Gives the value plus `origin`, with its Gaussian intervals.
    pub fn measured_from(&self, origin: f64) -> Measurement {
        let value = origin + self.value;
        Measurement {
            value,
            total: Some(Interval::gaussian(value, self.covariance(self).sqrt())),
            statistical: Some(Interval::gaussian(value, self.statistical.norm())),
            systematic: Some(Interval::gaussian(value, self.systematic.norm())),
        }
    }
}
