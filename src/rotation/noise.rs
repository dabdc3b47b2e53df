//! How one survey's points scatter about a model.
//!
//! A point's variance is a multiple of its error bar's square, plus an excess that all the survey's points share. Both are
//! fitted, so a bad survey has little weight. The tails are Student's, so an outlier has little too.

use itertools::Itertools;
use nalgebra::{Matrix2, Vector2};

use super::photometry::Reduced;
use crate::model::vector_math::ln;

const FREEDOM: f32 = 6.0;
/// The median and the standard deviation of the logarithm of the multiple, and then of the excess.
const PRIORS: [(f32, f32); 2] = [(1.0, 1.0), (0.03 * 0.03, 2.5)];
/// Residuals can be correlated within this time, and over this many points.
const CORRELATED: (f64, usize) = (0.3, 30);

#[derive(Clone, Copy)]
pub struct Noise {
    multiple: f32,
    excess: f32,
}

impl Noise {
    /// The noise of points whose rotation has not been fitted.
    pub const FIRST: Self = Self {
        multiple: 1.0,
        excess: 0.1 * 0.1,
    };

    #[inline(always)]
    pub fn variance(&self, point: &Reduced) -> f32 {
        self.multiple * point.variance + self.excess + point.model_variance
    }

    /// Returns a point's weight in a least-squares step.
    #[inline(always)]
    pub fn weight(&self, point: &Reduced, residual: f32) -> f32 {
        (FREEDOM + 1.0) / (FREEDOM * self.variance(point) + residual * residual)
    }

    /// Returns the logarithm of a residual's density, apart from a constant.
    #[inline(always)]
    pub fn log_density(&self, point: &Reduced, residual: f32) -> f32 {
        let variance = self.variance(point);
        let tail = ln(1.0 + residual * residual / (FREEDOM * variance));
        -0.5 * (ln(variance) + (FREEDOM + 1.0) * tail)
    }

    pub fn log_prior(&self) -> f32 {
        let misfit = |(value, (median, deviation)): (f32, (f32, f32))| {
            ((value / median).ln() / deviation).powi(2)
        };
        -0.5 * [self.multiple, self.excess]
            .into_iter()
            .zip(PRIORS)
            .map(misfit)
            .sum::<f32>()
    }

    /// Takes one step of Fisher scoring. The squared residuals are `shrunk` times what they would be without the fit,
    /// and each point counts as `independence` points.
    #[inline(always)]
    pub fn improve(
        &mut self,
        points: &[Reduced],
        residuals: &[f32],
        shrunk: f32,
        independence: f32,
    ) {
        let [mut scores, mut squares] = [[0.0; 2]; 2];
        let mut product = 0.0;
        for (point, residual) in points.iter().zip(residuals) {
            let variance = self.variance(point);
            let square = residual * residual / shrunk;
            let surplus = (FREEDOM + 1.0) * square / (FREEDOM * variance + square) - 1.0;
            let shares = [
                self.multiple * point.variance / variance,
                self.excess / variance,
            ];
            for part in 0..2 {
                scores[part] += shares[part] * surplus;
                squares[part] += shares[part] * shares[part];
            }
            product += shares[0] * shares[1];
        }
        let mut information = Matrix2::new(squares[0], product, product, squares[1])
            * (0.5 * independence * FREEDOM / (FREEDOM + 3.0));
        let mut gradient = Vector2::from(scores) * 0.5 * independence;
        let values = [self.multiple, self.excess];
        for (part, (median, deviation)) in PRIORS.into_iter().enumerate() {
            information[(part, part)] += deviation.powi(-2);
            gradient[part] -= (values[part] / median).ln() / (deviation * deviation);
        }
        let step = information.try_inverse().unwrap_or_default() * gradient;
        self.multiple *= 1.0 + step.x.clamp(-0.6, 3.0);
        self.excess *= 1.0 + step.y.clamp(-0.85, 3.0);
    }

    /// Returns the number of independent points that each is worth, from how the residuals of one night are correlated.
    /// Without this, a dense lightcurve's smallest misfit would count as proof.
    pub fn independence(&self, points: &[Reduced], residuals: &[f32]) -> f32 {
        let standard = |(point, residual): (&Reduced, &f32)| {
            let z = residual / self.variance(point).sqrt();
            (point.days, z.clamp(-2.5, 2.5))
        };
        let mut all = points.iter().zip(residuals).map(standard).collect_vec();
        all.sort_by(|a, b| a.0.total_cmp(&b.0));
        let squares: f32 = all.iter().map(|(_, z)| z * z).sum();
        let at_lag = |lag: usize| {
            let pairs = all.iter().zip(all.iter().skip(lag));
            let of_a_night = pairs.filter(|(a, b)| b.0 - a.0 < CORRELATED.0);
            of_a_night.map(|(a, b)| a.1 * b.1).sum::<f32>()
        };
        let products: f32 = (1..CORRELATED.1)
            .map(at_lag)
            .take_while(|&sum| sum > 0.0)
            .sum();
        1.0 / (1.0 + 2.0 * products / squares.max(points.len() as f32))
    }
}
