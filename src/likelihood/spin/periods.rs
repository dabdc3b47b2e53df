//! Classes of periods, which are equally likely under the prior of the search.

use nalgebra::DMatrix;

use super::classes::Classes;
use crate::rotation::PeriodRange;

const COUNT: usize = 40;
/// The prior standard deviations of the terms. The first two move and narrow the distribution, and the others are waves.
const DEVIATIONS: [f64; 6] = [2.0, 2.0, 0.5, 0.4, 0.3, 0.3];

#[derive(Clone)]
pub struct PeriodClasses {
    pub classes: Classes,
    /// The least period of each class, and then the greatest of the last.
    borders_h: Vec<f64>,
}

impl PeriodClasses {
    pub fn new(range: PeriodRange) -> Self {
        let term = |class: usize, term: usize| {
            let place = (class as f64 + 0.5) / COUNT as f64;
            // This is close to the Gaussian quantile.
            let score = (place / (1.0 - place)).ln() / 1.7;
            match term {
                0 => score,
                1 => score * score / 2.0,
                _ => (std::f64::consts::PI * (term + 1) as f64 * place).cos(),
            }
        };
        Self {
            classes: Classes {
                terms: DMatrix::from_fn(COUNT, DEVIATIONS.len(), term),
                deviations: DEVIATIONS.into(),
            },
            borders_h: (0..=COUNT)
                .map(|at| range.prior_quantile_h(at as f64 / COUNT as f64))
                .collect(),
        }
    }

    pub fn range_h(&self) -> [f64; 2] {
        [self.borders_h[0], self.borders_h[COUNT]]
    }

    /// Returns the number of the classes that lie wholly below a period.
    pub fn below(&self, period_h: f64) -> usize {
        self.borders_h[1..].partition_point(|&border| border <= period_h)
    }

    /// Returns the share that lies between two periods. Within a class, the logarithm of the period is uniform.
    pub fn share_between(&self, shares: &[f64], [least_h, greatest_h]: [f64; 2]) -> f64 {
        let of_class = |(share, borders): (&f64, &[f64])| {
            let inside = borders[1].min(greatest_h) / borders[0].max(least_h);
            share * inside.max(1.0).ln() / (borders[1] / borders[0]).ln()
        };
        shares
            .iter()
            .zip(self.borders_h.windows(2))
            .map(of_class)
            .sum()
    }

    pub fn median_h(&self, shares: &[f64]) -> f64 {
        let mut left = 0.5;
        for (share, borders) in shares.iter().zip(self.borders_h.windows(2)) {
            if left < *share {
                return borders[0] * (borders[1] / borders[0]).powf(left / share);
            }
            left -= share;
        }
        self.borders_h[COUNT]
    }
}
