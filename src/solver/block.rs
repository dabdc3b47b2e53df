//! Some rows of M, in the columns that vary over them, in a form that is cheap to multiply out.
//!
//! Among many amplitudes a block is narrow, and a basis function with no kink near it is a
//! polynomial there, to rounding error. Then the block is X T: X holds the Chebyshev polynomials
//! and the few columns with a kink, and T the coefficients. Its products need only the small XᵀX,
//! however many rows it has.

use std::f64::consts::PI;

use pulp::Simd;

use super::grid::Grid;
use super::matrix::{Matrix, PANEL, add_product_panel, add_scaled, asin_in_place};
use crate::model::basis;

/// The number of terms in the Chebyshev series. When every kink is at least a block's width away,
/// each further term is 5.8 times smaller, so the error after this many is 1e-14.
const TERMS: usize = 18;

/// One block B of rows of M, with its part c of the CDF: BᵀB = leftᵀ right, Bᵀ1 = `sums` and Bᵀc =
/// `products`.
pub struct Block {
    left: Matrix,
    /// The right factor, or `None` if it equals `left`.
    right: Option<Matrix>,
    pub sums: Vec<f64>,
    pub products: Vec<f64>,
}

impl Block {
    /// Makes a block. `rows` holds amplitudes in ascending order, each with its C. `rises` gives
    /// where each cell's basis function starts and stops rising.
    #[inline(always)]
    pub fn new<S: Simd>(
        simd: S,
        grid: &Grid,
        rows: &[(f64, f64)],
        columns: &[usize],
        rises: &[(f64, f64)],
    ) -> Self {
        let amplitudes: Vec<f64> = rows.iter().map(|row| row.0).collect();
        let least = amplitudes[0];
        let greatest = amplitudes[rows.len() - 1];
        let middle = (least + greatest) / 2.0;
        let half_width = ((greatest - least) / 2.0).max(1e-9);
        let is_near = |kink: f64| (kink - middle).abs() <= 3.0 * half_width;
        let kinked: Vec<usize> = columns
            .iter()
            .copied()
            .filter(|&a| is_near(rises[a].0) || is_near(rises[a].1))
            .collect();
        let inner = kinked.len() + TERMS;
        if 2 * inner > rows.len().min(columns.len()) {
            return Self::of(evaluate(simd, grid, &amplitudes, columns, 0), rows);
        }

        let mut x = evaluate(simd, grid, &amplitudes, &kinked, TERMS);
        for (r, amplitude) in amplitudes.iter().enumerate() {
            chebyshev(
                (amplitude - middle) / half_width,
                &mut x.row_mut(r)[kinked.len()..inner],
            );
        }
        let x = Self::of(x, rows);

        let nodes: [f64; TERMS] =
            std::array::from_fn(|n| (PI * (n as f64 + 0.5) / TERMS as f64).cos());
        let at_nodes = evaluate(
            simd,
            grid,
            &nodes.map(|node| middle + half_width * node),
            columns,
            0,
        );
        let mut t = Matrix::zeros(inner, columns.len());
        let mut polynomials = [0.0; TERMS];
        for (n, &node) in nodes.iter().enumerate() {
            chebyshev(node, &mut polynomials);
            polynomials[0] = 0.5;
            for (k, polynomial) in polynomials.iter().enumerate() {
                add_scaled(
                    t.row_mut(kinked.len() + k),
                    2.0 * polynomial / TERMS as f64,
                    at_nodes.row(n),
                );
            }
        }
        for (k, a) in kinked.iter().enumerate() {
            let column = columns.partition_point(|other| other < a);
            for row in 0..inner {
                t.row_mut(row)[column] = if row == k { 1.0 } else { 0.0 };
            }
        }

        let mut sums = vec![0.0; columns.len()];
        let mut products = vec![0.0; columns.len()];
        let mut right = Matrix::zeros(inner, columns.len());
        let mut panel = Matrix::zeros(0, 0);
        for i in 0..inner {
            add_scaled(&mut sums, x.sums[i], t.row(i));
            add_scaled(&mut products, x.products[i], t.row(i));
            let gram_row = x.gram_row(simd, i, &mut panel);
            add_scaled(right.row_mut(i), gram_row[i], t.row(i));
            for (j, &product) in gram_row.iter().enumerate().take(inner).skip(i + 1) {
                add_scaled(right.row_mut(i), product, t.row(j));
                add_scaled(right.row_mut(j), product, t.row(i));
            }
        }
        Self {
            left: t,
            right: Some(right),
            sums,
            products,
        }
    }

    #[inline(always)]
    fn of(matrix: Matrix, rows: &[(f64, f64)]) -> Self {
        let mut sums = vec![0.0; matrix.stride()];
        let mut products = vec![0.0; matrix.stride()];
        for (r, row) in rows.iter().enumerate() {
            add_scaled(&mut sums, 1.0, matrix.row(r));
            add_scaled(&mut products, row.1, matrix.row(r));
        }
        Self {
            left: matrix,
            right: None,
            sums,
            products,
        }
    }

    /// Returns row `i` of BᵀB, which is valid from its diagonal on. Ask for the rows in order, with
    /// the same `panel`.
    #[inline(always)]
    pub fn gram_row<'a, S: Simd>(&self, simd: S, i: usize, panel: &'a mut Matrix) -> &'a [f64] {
        if i.is_multiple_of(PANEL) {
            let left = &self.left;
            let right = self.right.as_ref().unwrap_or(&self.left);
            panel.reset(PANEL, left.stride());
            add_product_panel(
                simd,
                [left.values(), right.values()],
                left.stride(),
                i,
                1.0,
                panel.values_mut(),
            );
        }
        panel.row(i % PANEL)
    }
}

/// Fills `values` with the Chebyshev polynomials T₀(x), T₁(x) and so on.
#[inline(always)]
fn chebyshev(x: f64, values: &mut [f64]) {
    let mut before = x;
    let mut now = 1.0;
    for value in values {
        *value = now;
        (before, now) = (now, 2.0 * x * now - before);
    }
}

/// Evaluates the given columns of M at these amplitudes, and appends `spare` columns of zeros.
#[inline(always)]
fn evaluate<S: Simd>(
    simd: S,
    grid: &Grid,
    amplitudes: &[f64],
    columns: &[usize],
    spare: usize,
) -> Matrix {
    let spins = grid.spins();
    let mut matrix = Matrix::zeros(amplitudes.len(), columns.len() + spare);
    let mut at = 0;
    for one_shape in columns.chunk_by(|a, b| a / spins == b / spins) {
        let p = grid.p[one_shape[0] / spins];
        let cosecants: Vec<f64> = one_shape
            .iter()
            .map(|a| 1.0 / grid.sin_beta[a % spins])
            .collect();
        for (r, &amplitude) in amplitudes.iter().enumerate() {
            add_scaled(
                &mut matrix.row_mut(r)[at..],
                basis::shape(amplitude, p),
                &cosecants,
            );
        }
        at += one_shape.len();
    }
    if grid.is_joint() {
        asin_in_place(simd, matrix.values_mut());
    }
    matrix
}
