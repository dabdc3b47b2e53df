//! The two grids of the method: cells of p and β, and bins of a lightcurve's spread.

use crate::model::wide::widest;

/// The number of cells of p, from `LEAST_P` to 1. One row of them fills the widest SIMD vector.
pub const P_CELLS: usize = 16;
pub const LEAST_P: f64 = 0.2;
pub const P_STEP: f64 = (1.0 - LEAST_P) / P_CELLS as f64;
/// The number of cells of the polar angle β, from 0° to 90°.
pub const BETA_CELLS: usize = 15;
pub const BETA_STEP_DEG: f64 = 90.0 / BETA_CELLS as f64;

/// A value for each cell of p.
pub type Row = [f32; P_CELLS];
/// A value for each cell of p and β, with a row for each β.
pub type Cells = [Row; BETA_CELLS];
pub const EMPTY: Cells = [[0.0; P_CELLS]; BETA_CELLS];

/// The number of bins of the spread, which are evenly spaced in its logarithm. The spread of a
/// lightcurve is the standard deviation of ln L, which is about η/2.
pub const BINS: usize = 64;
pub const LEAST_SPREAD: f64 = 0.002;
pub const BIN_STEP: f64 = 0.1;
/// A likelihood as a function of the spread of a whole rotation, with a value for each bin.
pub type SpreadLikelihood = [f32; BINS];

/// Returns the spread at a position along the bins, which may be fractional.
pub fn spread_at(bin: f64) -> f64 {
    LEAST_SPREAD * (BIN_STEP * bin).exp()
}

pub fn greatest(values: &[f32]) -> f32 {
    values
        .iter()
        .fold(f32::MIN_POSITIVE, |a, &b| if b > a { b } else { a })
}

pub fn mean_and_deviation(values: impl ExactSizeIterator<Item = f64> + Clone) -> (f64, f64) {
    let count = values.len() as f64;
    let mean = values.clone().sum::<f64>() / count;
    (
        mean,
        (values.map(|value| (value - mean).powi(2)).sum::<f64>() / count).sqrt(),
    )
}

/// Returns the dot product. Each lane is summed separately, so the result does not depend on the
/// processor's vector width.
#[inline(always)]
pub fn dot(a: &Cells, b: &Cells) -> f32 {
    let mut sums = [0.0; P_CELLS];
    for (a, b) in a.iter().zip(b) {
        for lane in 0..P_CELLS {
            sums[lane] += a[lane] * b[lane];
        }
    }
    // Without this the compiler shapes the loop above to suit the sum below, and uses narrow
    // vectors.
    let sums = std::hint::black_box(sums);
    let quarter = |at: usize| (sums[at] + sums[at + 4]) + (sums[at + 8] + sums[at + 12]);
    (quarter(0) + quarter(1)) + (quarter(2) + quarter(3))
}

#[inline(always)]
pub fn add_scaled(sum: &mut [f32], factor: f32, values: &[f32]) {
    for (sum, value) in sum.iter_mut().zip(values) {
        *sum += factor * value;
    }
}

/// Rows of likelihoods, each with the number of asteroids that it stands for.
#[derive(Clone, Default)]
pub struct LikelihoodRows {
    pub rows: Vec<Cells>,
    pub counts: Vec<f32>,
}

impl LikelihoodRows {
    /// Makes one row for each asteroid.
    pub fn of(rows: Vec<Cells>) -> Self {
        Self {
            counts: vec![1.0; rows.len()],
            rows,
        }
    }

    pub fn log_likelihood(&self, weights: &Cells) -> f64 {
        let terms = self.rows.iter().zip(&self.counts);
        widest(
            #[inline(always)]
            || {
                let mut sum = 0.0;
                for (row, count) in terms {
                    sum += f64::from(count * dot(row, weights).ln());
                }
                sum
            },
        )
    }

    /// Returns the derivative of the log-likelihood with respect to each weight.
    pub fn gradient(&self, weights: &Cells) -> Cells {
        widest(
            #[inline(always)]
            || {
                let mut sum = EMPTY;
                for (row, count) in self.rows.iter().zip(&self.counts) {
                    add_scaled(
                        sum.as_flattened_mut(),
                        count / dot(row, weights),
                        row.as_flattened(),
                    );
                }
                sum
            },
        )
    }

    /// Approaches the maximum-likelihood weights by expectation-maximisation, starting from equal
    /// weights. No weight becomes 0. There must be at least one row.
    pub fn maximum_likelihood(&self, steps: usize) -> Cells {
        let mut weights = [[1.0 / (P_CELLS * BETA_CELLS) as f32; P_CELLS]; BETA_CELLS];
        let total: f32 = self.counts.iter().sum();
        for _ in 0..steps {
            let gradient = self.gradient(&weights);
            for (weight, slope) in weights
                .as_flattened_mut()
                .iter_mut()
                .zip(gradient.as_flattened())
            {
                *weight = (*weight * slope / total).max(1e-7);
            }
        }
        weights
    }
}
