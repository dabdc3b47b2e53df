//! The two grids of the method: cells of p, β and c/b, and bins of a lightcurve's spread.

/// The number of cells of p, from `LEAST_P` to 1. One row of them fills the widest SIMD vector.
pub const P_CELLS: usize = 16;
pub const LEAST_P: f64 = 0.2;
pub const P_STEP: f64 = (1.0 - LEAST_P) / P_CELLS as f64;
/// The number of cells of the polar angle β, from 0° to 90°.
pub const BETA_CELLS: usize = 15;
pub const BETA_STEP_DEG: f64 = 90.0 / BETA_CELLS as f64;
/// The number of cells of c/b, from `LEAST_C_OVER_B` on.
pub const C_CELLS: usize = 6;
pub const LEAST_C_OVER_B: f64 = 0.525;
pub const C_STEP: f64 = 0.1;
/// The shares of those cells among DAMIT's even-numbered asteroids.
pub const USUAL_C_SHARES: [f32; C_CELLS] = [0.07, 0.1, 0.22, 0.4, 0.19, 0.02];

/// A value for each cell of p.
pub type Row = [f32; P_CELLS];
/// A value for each cell of p and β, with a row for each β.
pub type Cells = [Row; BETA_CELLS];
pub const EMPTY: Cells = [[0.0; P_CELLS]; BETA_CELLS];
/// A value for each cell of c/b, β and p.
pub type Grid = [Cells; C_CELLS];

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
