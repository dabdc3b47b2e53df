//! The problem of `nnls` for one G and many h, whose sets of positive weights are all near one
//! known set.
//!
//! G is swept on that set once, by Gauss-Jordan steps. A step of block pivoting then solves
//! a system only as large as the number of cells that have changed sides.

use pulp::{Simd, WithSimd};

use super::matrix::{Matrix, PANEL, add_product_panel, add_scaled};

/// The number of pivots that are swept together.
const BLOCK: usize = 16;
const STEPS: usize = 300;
/// After this many steps that fail to reduce the number of misplaced cells, cells are exchanged one
/// at a time, which cannot cycle.
const PATIENCE: usize = 6;
/// A weight or gradient smaller than this share of the greatest is rounding error.
const TOLERANCE: f64 = 1e-9;

pub struct Tableau {
    /// The swept matrix. With F the free cells and N the others, its blocks are −G_FF⁻¹, G_FF⁻¹
    /// G_FN, and G_NN − G_NF G_FF⁻¹ G_FN.
    swept: Matrix,
    free: Vec<bool>,
}

impl Tableau {
    /// Sweeps G on the free cells. Returns `None` if G is too near singular, as it is without
    /// penalties.
    pub fn new(gram: &Matrix, free: &[bool]) -> Option<Self> {
        Some(Self {
            swept: pulp::Arch::new().dispatch(Sweep { gram, free })?,
            free: free.to_vec(),
        })
    }

    /// Finds the non-negative weights for this MᵀC, or returns `None` if the search does not end.
    pub fn solve(&self, projection: &[f64]) -> Option<Vec<f64>> {
        pulp::Arch::new().dispatch(Search {
            tableau: self,
            projection,
        })
    }
}

struct Sweep<'a> {
    gram: &'a Matrix,
    free: &'a [bool],
}

impl WithSimd for Sweep<'_> {
    type Output = Option<Matrix>;

    /// Performs the sweep. Only the upper triangle is kept up to date until the end.
    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let n = self.free.len();
        let mut swept = Matrix::zeros(n.next_multiple_of(PANEL), n);
        for a in 0..n {
            swept.row_mut(a).copy_from_slice(self.gram.row(a));
        }
        let stride = swept.stride();
        let cells: Vec<usize> = (0..n).filter(|&a| self.free[a]).collect();
        for pivots in cells.chunks(BLOCK) {
            let mut before = Matrix::zeros(pivots.len(), n);
            let mut after = Matrix::zeros(pivots.len(), n);
            for (i, &a) in pivots.iter().enumerate() {
                for b in 0..n {
                    before.row_mut(i)[b] = swept.row(a.min(b))[a.max(b)];
                }
            }
            after.values_mut().copy_from_slice(before.values());
            for (i, &a) in pivots.iter().enumerate() {
                let pivot =
                    Some(after.row(i)[a]).filter(|&pivot| pivot > 1e-9 * self.gram.row(a)[a])?;
                let mut row: Vec<f64> = after.row(i).iter().map(|value| value / pivot).collect();
                row[a] = -1.0 / pivot;
                for other in after.values_mut().chunks_exact_mut(stride) {
                    let factor = std::mem::take(&mut other[a]);
                    add_scaled(other, -factor, &row);
                }
                after.row_mut(i).copy_from_slice(&row);
            }
            for (first, panel) in (0..n)
                .step_by(PANEL)
                .zip(swept.values_mut().chunks_exact_mut(PANEL * stride))
            {
                add_product_panel(
                    simd,
                    [before.values(), after.values()],
                    stride,
                    first,
                    -1.0,
                    panel,
                );
            }
            for (i, &a) in pivots.iter().enumerate() {
                for b in 0..n {
                    swept.row_mut(a.min(b))[a.max(b)] = after.row(i)[b];
                }
            }
        }
        for a in 0..n {
            for b in 0..a {
                swept.row_mut(a)[b] = swept.row(b)[a];
            }
        }
        Some(swept)
    }
}

struct Search<'a> {
    tableau: &'a Tableau,
    projection: &'a [f64],
}

impl WithSimd for Search<'_> {
    type Output = Option<Vec<f64>>;

    /// Performs the search. `values` holds the weight of each free cell, and h − Gw for each other
    /// cell.
    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> Self::Output {
        let Tableau { swept, free: base } = self.tableau;
        let n = self.projection.len();
        let mut start: Vec<f64> = (0..n)
            .map(|a| if base[a] { 0.0 } else { self.projection[a] })
            .collect();
        for a in (0..n).filter(|&a| base[a]) {
            add_scaled(&mut start, -self.projection[a], swept.row(a));
        }
        let greatest = |side: bool| {
            (0..n)
                .filter(|&a| base[a] == side)
                .map(|a| start[a].abs())
                .fold(0.0, f64::max)
        };
        let least_weight = TOLERANCE * greatest(true);
        let least_gain = TOLERANCE * greatest(false);
        let mut free = base.clone();
        let mut values = start.clone();
        let mut fewest = usize::MAX;
        let mut patience = PATIENCE;
        let mut system = Vec::new();
        for _ in 0..STEPS {
            let is_misplaced = |&a: &usize| {
                if free[a] {
                    values[a] < -least_weight
                } else {
                    values[a] > least_gain
                }
            };
            let misplaced: Vec<usize> = (0..n).filter(is_misplaced).collect();
            if misplaced.is_empty() {
                let weights = (0..n).map(|a| if free[a] { values[a].max(0.0) } else { 0.0 });
                return values
                    .iter()
                    .all(|value| value.is_finite())
                    .then(|| weights.collect());
            }
            patience = if misplaced.len() < fewest {
                PATIENCE
            } else {
                patience.saturating_sub(1)
            };
            fewest = fewest.min(misplaced.len());
            for &a in misplaced
                .iter()
                .rev()
                .take(if patience > 0 { n } else { 1 })
            {
                free[a] = !free[a];
            }
            let changed: Vec<usize> = (0..n).filter(|&a| free[a] != base[a]).collect();
            let moves = solve_part(swept, &changed, &start, &mut system);
            values.copy_from_slice(&start);
            for (&a, by) in changed.iter().zip(&moves) {
                add_scaled(&mut values, -by, swept.row(a));
            }
            for (&a, by) in changed.iter().zip(moves) {
                values[a] = if free[a] { by } else { -by };
            }
        }
        None
    }
}

/// Solves for these rows and columns by Gaussian elimination. They form a quasi-definite matrix,
/// which needs no pivoting.
#[inline(always)]
fn solve_part(matrix: &Matrix, cells: &[usize], right: &[f64], system: &mut Vec<f64>) -> Vec<f64> {
    let n = cells.len();
    let width = cells.len() + 1;
    system.resize(n * width, 0.0);
    for (i, &a) in cells.iter().enumerate() {
        let (above, row) = system[..(i + 1) * width].split_at_mut(i * width);
        let from = matrix.row(a);
        for (to, &b) in row[i..n].iter_mut().zip(&cells[i..]) {
            *to = from[b];
        }
        row[n] = right[a];
        // A finished row holds the reciprocal of its pivot.
        for (k, above) in above.chunks_exact(width).enumerate() {
            add_scaled(&mut row[i..], -above[i] * above[k], &above[i..]);
        }
        row[i] = row[i].recip();
    }
    let mut x = vec![0.0; n];
    for (i, row) in system.chunks_exact(width).enumerate().rev() {
        x[i] = (row[n]
            - row[i + 1..n]
                .iter()
                .zip(&x[i + 1..])
                .map(|(u, x)| u * x)
                .sum::<f64>())
            * row[i];
    }
    x
}
