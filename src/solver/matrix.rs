//! The dense arithmetic behind the solver, in the widest vector instructions that the processor
//! has.
//!
//! Vectors run across columns and every sum runs down the rows in order, so the width does not
//! change the result. Functions that take `S: Simd` must be inlined into a caller that
//! `pulp::Arch::dispatch` compiled for that width.

use std::cell::RefCell;

use pulp::Simd;

/// The number of rows of a product that one pass computes.
pub const PANEL: usize = 4;
/// The most SIMD vectors of a row that one pass computes. With `PANEL` rows that makes 12
/// accumulators, which fit the registers of AVX2.
const VECTORS: usize = 3;
/// Rows are padded to a multiple of this many values, which is the widest SIMD vector.
const PADDING: usize = 8;

/// A row-major matrix, padded with zeros, whose rows start on cache lines.
pub struct Matrix {
    buffer: Vec<f64>,
    start: usize,
    stride: usize,
}

thread_local! {
    /// Buffers that are kept for this thread's next solve. Getting fresh pages from the system
    /// would cost a third of a small solve.
    static SPARE: RefCell<Vec<Vec<f64>>> = const { RefCell::new(Vec::new()) };
}
/// The most values that a kept buffer may hold.
const MAX_SPARE: usize = 1 << 20;

impl Drop for Matrix {
    fn drop(&mut self) {
        if self.buffer.capacity() <= MAX_SPARE {
            // This fails only while the thread is ending.
            let _ =
                SPARE.try_with(|spare| spare.borrow_mut().push(std::mem::take(&mut self.buffer)));
        }
    }
}

impl Matrix {
    pub fn zeros(rows: usize, columns: usize) -> Self {
        let buffer = SPARE
            .try_with(|spare| spare.borrow_mut().pop())
            .ok()
            .flatten()
            .unwrap_or_default();
        let mut matrix = Self {
            buffer,
            start: 0,
            stride: 0,
        };
        matrix.reset(rows, columns);
        matrix
    }

    /// Makes the matrix all zeros, at a new size, and keeps its allocation.
    pub fn reset(&mut self, rows: usize, columns: usize) {
        self.stride = columns.max(1).next_multiple_of(PADDING);
        self.buffer.clear();
        self.buffer.reserve(rows * self.stride + 8);
        self.start = self.buffer.as_ptr().align_offset(64).min(8);
        self.buffer.resize(self.start + rows * self.stride, 0.0);
    }

    /// Adds its mirror image to each value off the diagonal of the first `n` rows. It works in
    /// tiles, which keeps both values in the cache.
    pub fn add_transpose(&mut self, n: usize) {
        let stride = self.stride;
        let values = self.values_mut();
        for first in (0..n).step_by(8) {
            for a in first..n {
                for b in first..a.min(first + 8) {
                    let whole = values[a * stride + b] + values[b * stride + a];
                    values[a * stride + b] = whole;
                    values[b * stride + a] = whole;
                }
            }
        }
    }

    #[inline(always)]
    pub fn stride(&self) -> usize {
        self.stride
    }

    #[inline(always)]
    pub fn values(&self) -> &[f64] {
        &self.buffer[self.start..]
    }

    #[inline(always)]
    pub fn values_mut(&mut self) -> &mut [f64] {
        &mut self.buffer[self.start..]
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> &[f64] {
        &self.values()[row * self.stride..][..self.stride]
    }

    #[inline(always)]
    pub fn row_mut(&mut self, row: usize) -> &mut [f64] {
        let stride = self.stride;
        &mut self.values_mut()[row * stride..][..stride]
    }
}

/// Adds `sign` times rows `first..first + PANEL` of XᵀY to `panel`, from the diagonal (or a little
/// before) on.
#[inline(always)]
pub fn add_product_panel<S: Simd>(
    simd: S,
    [x, y]: [&[f64]; 2],
    stride: usize,
    first: usize,
    sign: f64,
    panel: &mut [f64],
) {
    let mut column = first / S::F64_LANES * S::F64_LANES;
    while column < stride {
        let place = (stride, first, column);
        column += match (stride - column) / S::F64_LANES {
            1 => add_product_tile::<S, 1>(simd, [x, y], place, sign, panel),
            // A single vector makes poor use of each pass, so four are taken as two pairs.
            2 | 4 => add_product_tile::<S, 2>(simd, [x, y], place, sign, panel),
            _ => add_product_tile::<S, VECTORS>(simd, [x, y], place, sign, panel),
        };
    }
}

/// Adds the part of the panel that is `N` vectors wide and starts at `column`. Returns how many
/// columns that is.
#[inline(always)]
fn add_product_tile<S: Simd, const N: usize>(
    simd: S,
    [x, y]: [&[f64]; 2],
    (stride, first, column): (usize, usize, usize),
    sign: f64,
    panel: &mut [f64],
) -> usize {
    let width = N * S::F64_LANES;
    let mut sums = [[simd.splat_f64s(0.0); N]; PANEL];
    for (x, y) in x.chunks_exact(stride).zip(y.chunks_exact(stride)) {
        let right = &S::as_simd_f64s(&y[column..column + width]).0[..N];
        for (sums, &left) in sums.iter_mut().zip(&x[first..first + PANEL]) {
            let left = simd.splat_f64s(left);
            for (sum, &right) in sums.iter_mut().zip(right) {
                *sum = simd.mul_add_e_f64s(left, right, *sum);
            }
        }
    }
    for (sums, row) in sums.iter().zip(panel.chunks_exact_mut(stride)) {
        for (&sum, out) in sums
            .iter()
            .zip(S::as_mut_simd_f64s(&mut row[column..column + width]).0)
        {
            *out = simd.mul_add_e_f64s(simd.splat_f64s(sign), sum, *out);
        }
    }
    width
}

/// Computes `y += factor × x`.
#[inline(always)]
pub fn add_scaled(y: &mut [f64], factor: f64, x: &[f64]) {
    for (y, x) in y.iter_mut().zip(x) {
        *y += factor * x;
    }
}

/// Solves `(G + ridge I) w = h` on the rows and columns in `free`, by the Cholesky factorisation
/// UᵀU. `upper` is workspace.
///
/// Returns `None` if that part of G is singular to working precision.
#[inline(always)]
pub fn solve_on<S: Simd>(
    simd: S,
    (gram, projection): (&Matrix, &[f64]),
    ridge: f64,
    free: &[usize],
    upper: &mut Matrix,
) -> Option<Vec<f64>> {
    let n = free.len();
    upper.reset(n.next_multiple_of(PANEL), n);
    let stride = upper.stride();
    for (i, &a) in free.iter().enumerate() {
        let from = gram.row(a);
        let to = upper.row_mut(i);
        for (to, &b) in to[i..].iter_mut().zip(&free[i..]) {
            *to = from[b];
        }
        to[i] += ridge;
    }
    for first in (0..n).step_by(PANEL) {
        let (done, rest) = upper.values_mut().split_at_mut(first * stride);
        let panel = &mut rest[..PANEL * stride];
        add_product_panel(simd, [done, done], stride, first, -1.0, panel);
        for i in first..n.min(first + PANEL) {
            let (above, below) = panel.split_at_mut((i - first) * stride);
            let row = &mut below[..n];
            for above in above.chunks_exact(stride) {
                add_scaled(&mut row[i..], -above[i], &above[i..]);
            }
            if row[i].is_nan() || row[i] <= 1e-14 * gram.row(free[i])[free[i]] {
                return None;
            }
            let scale = 1.0 / row[i].sqrt();
            row[..i].fill(0.0);
            for value in &mut row[i..] {
                *value *= scale;
            }
        }
    }
    let mut w: Vec<f64> = free.iter().map(|&a| projection[a]).collect();
    for i in 0..n {
        w[i] /= upper.row(i)[i];
        let factor = -w[i];
        add_scaled(&mut w[i + 1..], factor, &upper.row(i)[i + 1..]);
    }
    for i in (0..n).rev() {
        let known: f64 = w[i + 1..]
            .iter()
            .zip(&upper.row(i)[i + 1..])
            .map(|(w, u)| w * u)
            .sum();
        w[i] = (w[i] - known) / upper.row(i)[i];
    }
    Some(w)
}

/// Taylor coefficients of asin(x)/x in x². At x ≤ 1/2 the first one left out is below 1e-16.
const ASIN_SERIES: [f64; 23] = {
    let mut series = [1.0; 23];
    let mut n = 1;
    while n < series.len() {
        let odd = (2 * n - 1) as f64;
        series[n] = series[n - 1] * odd * odd / ((odd + 1.0) * (odd + 2.0));
        n += 1;
    }
    series
};

/// Replaces each x ≥ 0 of a padded matrix by asin(min(x, 1)).
#[inline(always)]
pub fn asin_in_place<S: Simd>(simd: S, values: &mut [f64]) {
    // Several vectors at once, as each step of the series waits for the one before.
    let (groups, rest) = S::as_mut_simd_f64s(values).0.as_chunks_mut::<6>();
    for group in groups {
        asin_of(simd, group);
    }
    for vector in rest {
        asin_of(simd, std::array::from_mut(vector));
    }
}

#[inline(always)]
fn asin_of<S: Simd, const N: usize>(simd: S, group: &mut [S::f64s; N]) {
    let half = simd.splat_f64s(0.5);
    let one = simd.splat_f64s(1.0);
    let mut reduced = *group;
    let mut square = *group;
    let mut sum = [simd.splat_f64s(0.0); N];
    for v in 0..N {
        // asin x = π/2 − 2 asin √((1 − x)/2) brings the upper half of the range into the lower.
        let x = simd.min_f64s(group[v], one);
        let mirrored = simd.sqrt_f64s(simd.mul_f64s(half, simd.sub_f64s(one, x)));
        reduced[v] = simd.min_f64s(x, mirrored);
        square[v] = simd.mul_f64s(reduced[v], reduced[v]);
    }
    for &coefficient in ASIN_SERIES.iter().rev() {
        for v in 0..N {
            sum[v] = simd.mul_add_e_f64s(sum[v], square[v], simd.splat_f64s(coefficient));
        }
    }
    for v in 0..N {
        let low = simd.mul_f64s(reduced[v], sum[v]);
        let high = simd.sub_f64s(
            simd.splat_f64s(std::f64::consts::FRAC_PI_2),
            simd.add_f64s(low, low),
        );
        group[v] = simd.select_f64s(simd.greater_than_f64s(group[v], half), high, low);
    }
}
