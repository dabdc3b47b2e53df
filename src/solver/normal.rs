//! MᵀM and MᵀC, formed from a few rows of M at a time.
//!
//! A basis function is 0 below its p and constant above its greatest amplitude. So over a block of
//! sorted amplitudes only about a third of the columns vary. Those are multiplied out; a constant
//! column needs only the others' sums.

use pulp::{Simd, WithSimd};

use super::block::Block;
use super::grid::{Coupling, Grid};
use super::matrix::{Matrix, add_scaled};
use super::options::Model;
use crate::model::basis;

/// A basis without a fast sweep is evaluated at this many quantiles of a longer CDF.
const DENSE_ROWS: usize = 512;

/// A row of M that stands for `count` neighbouring rows.
pub struct WeightedRow {
    pub amplitude: f64,
    pub height: f64,
    pub count: f64,
}

/// Picks at most `rows` evenly spaced ranks of a CDF.
pub fn thinned(cdf: &[(f64, f64)], rows: usize) -> Vec<WeightedRow> {
    let count = cdf.len() as f64 / rows.min(cdf.len()) as f64;
    crate::results::evenly_spaced(cdf, rows)
        .map(|&(amplitude, height)| WeightedRow {
            amplitude,
            height,
            count,
        })
        .collect()
}

pub struct NormalEquations {
    /// The matrix MᵀM, plus the penalty once that is added. Both triangles are filled.
    pub gram: Matrix,
    /// The vector MᵀC.
    pub projection: Vec<f64>,
    /// The scalar CᵀC.
    pub target_norm_squared: f64,
}

impl NormalEquations {
    /// Builds the normal equations. `cdf` holds the amplitudes in ascending order, each with its C.
    pub fn new(grid: &Grid, cdf: &[(f64, f64)]) -> Self {
        if matches!(grid.model, Model::Joint | Model::Shape) {
            return pulp::Arch::new().dispatch(Sweep { grid, cdf });
        }
        let n = grid.cells().count();
        let mut equations = Self {
            gram: Matrix::zeros(n, n),
            projection: vec![0.0; n],
            target_norm_squared: 0.0,
        };
        equations.add_rows(grid, &thinned(cdf, DENSE_ROWS));
        equations
    }

    /// Adds some rows of M and C, one at a time.
    pub fn add_rows(&mut self, grid: &Grid, rows: &[WeightedRow]) {
        for row in rows {
            let basis: Vec<f64> = grid.basis_at(row.amplitude).collect();
            for (a, value) in basis.iter().enumerate().filter(|(_, value)| **value != 0.0) {
                add_scaled(self.gram.row_mut(a), row.count * value, &basis);
            }
            add_scaled(&mut self.projection, row.count * row.height, &basis);
            self.target_norm_squared += row.count * row.height * row.height;
        }
    }

    pub fn penalise(&mut self, couplings: &[Coupling]) {
        for &Coupling { a, b, strength } in couplings {
            for (row, column) in [(a, b), (b, a)] {
                self.gram.row_mut(row)[row] += strength;
                self.gram.row_mut(row)[column] -= strength;
            }
        }
    }

    /// Returns CᵀC − 2 wᵀMᵀC + wᵀGw.
    pub fn objective(&self, w: &[f64]) -> f64 {
        let mut slopes: Vec<_> = self.projection.iter().map(|h| -2.0 * h).collect();
        for (a, &weight) in w.iter().enumerate().filter(|(_, weight)| **weight != 0.0) {
            add_scaled(&mut slopes, weight, self.gram.row(a));
        }
        self.target_norm_squared
            + slopes
                .iter()
                .zip(w)
                .map(|(slope, weight)| slope * weight)
                .sum::<f64>()
    }
}

/// Builds the equations in one pass from the greatest amplitude down. In that order, each column of
/// M is first constant, then varies, and then is 0.
pub(super) struct Sweep<'a> {
    pub grid: &'a Grid,
    pub cdf: &'a [(f64, f64)],
}

impl WithSimd for Sweep<'_> {
    type Output = NormalEquations;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> NormalEquations {
        let Self { grid, cdf } = self;
        let rises: Vec<_> = grid
            .cells()
            .map(|(p, sin_beta)| (p, basis::greatest_amplitude(p, sin_beta)))
            .collect();
        let n = rises.len();
        let top = grid.top();
        let mut gram = Matrix::zeros(n, n);
        let mut projection = vec![0.0; n];
        // This holds the sum of each column that is no longer constant, and 0 for the others.
        let mut column_sums = vec![0.0; n];
        let mut constant = Vec::from_iter(0..n);
        let mut constant_sum = 0.0;
        let mut constant_product = 0.0;
        let mut panel = Matrix::zeros(0, 0);

        // Longer blocks cost less bookkeeping, but more of their columns vary. The empty one ends
        // the constant columns.
        for rows in cdf
            .rchunks(
                (cdf.len() / 16)
                    .clamp(48, 96)
                    .max(cdf.len() / 128)
                    .min(1024),
            )
            .chain([&[][..]])
        {
            let least = rows.first().map_or(-1.0, |row| row.0);
            let greatest = rows.last().map_or(-1.0, |row| row.0);

            // A pair's product, over all rows where either is constant, is known when the later one
            // starts to vary.
            for a in constant.extract_if(.., |a| rises[*a].1 > least) {
                column_sums[a] = constant_sum;
                projection[a] = constant_product;
                add_scaled(gram.row_mut(a), top, &column_sums);
            }
            constant_sum += top * rows.len() as f64;
            constant_product += top * rows.iter().map(|row| row.1).sum::<f64>();

            let varying: Vec<usize> = (0..n)
                .filter(|&a| rises[a].1 > least && rises[a].0 < greatest)
                .collect();
            if varying.is_empty() {
                continue;
            }
            let block = Block::new(simd, grid, rows, &varying, &rises);
            // Neighbouring cells are added to the row together.
            let runs: Vec<&[usize]> = varying.chunk_by(|a, b| a + 1 == *b).collect();
            for (i, &a) in varying.iter().enumerate() {
                let products = block.gram_row(simd, i, &mut panel);
                let row = gram.row_mut(a);
                let mut at = 0;
                for run in &runs {
                    let skipped = i.saturating_sub(at).min(run.len());
                    add_scaled(
                        &mut row[run[0] + skipped..],
                        1.0,
                        &products[at + skipped..at + run.len()],
                    );
                    at += run.len();
                }
                column_sums[a] += block.sums[i];
                projection[a] += block.products[i];
            }
        }

        // Each term went to one side of the diagonal only.
        gram.add_transpose(n);
        NormalEquations {
            gram,
            projection,
            target_norm_squared: cdf.iter().map(|row| row.1 * row.1).sum(),
        }
    }
}
