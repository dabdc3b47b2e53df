//! Minimises ½ wᵀGw − hᵀw over w ≥ 0.
//!
//! Block pivoting exchanges every misplaced weight at once, and ends in under ten steps with the
//! usual penalties. It can cycle when they are weak, so Lawson and Hanson's method, which cannot,
//! stands behind it.

use pulp::{Simd, WithSimd};

use super::matrix::{Matrix, add_scaled, solve_on};

const PIVOTING_STEPS: usize = 30;
/// A gradient smaller than this share of the greatest h is rounding error.
const GRADIENT_TOLERANCE: f64 = 1e-12;

/// Finds the non-negative weights, or returns `None` if no method converges. `likely` guesses which
/// weights are positive, which only saves time.
pub fn solve(gram: &Matrix, projection: &[f64], likely: &[bool]) -> Option<Vec<f64>> {
    let greatest = (0..projection.len())
        .map(|a| gram.row(a)[a])
        .fold(0.0, f64::max);
    // Without penalties G is singular. The least ridge that makes it solvable picks one of the
    // equal minima.
    let ridges = [0.0, 1e-13 * greatest, 1e-10 * greatest];
    ridges.into_iter().find_map(|ridge| {
        pulp::Arch::new().dispatch(Problem {
            gram,
            projection,
            likely,
            ridge,
        })
    })
}

struct Problem<'a> {
    gram: &'a Matrix,
    projection: &'a [f64],
    likely: &'a [bool],
    ridge: f64,
}

impl WithSimd for Problem<'_> {
    type Output = Option<Vec<f64>>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let mut workspace = Matrix::zeros(0, 0);
        match self.block_pivoting(simd, &mut workspace) {
            Some(w) => Some(w),
            None => self.lawson_hanson(simd, &mut workspace),
        }
    }
}

impl Problem<'_> {
    #[inline(always)]
    fn block_pivoting<S: Simd>(&self, simd: S, workspace: &mut Matrix) -> Option<Vec<f64>> {
        let mut free = self.likely.to_vec();
        for _ in 0..PIVOTING_STEPS {
            let w = self.minimum_on(simd, &free, workspace)?;
            let gain = self.gain(&w);
            let next: Vec<bool> = (0..w.len())
                .map(|a| if free[a] { w[a] >= 0.0 } else { gain[a] > 0.0 })
                .collect();
            if next == free {
                return Some(w);
            }
            free = next;
        }
        None
    }

    #[inline(always)]
    fn lawson_hanson<S: Simd>(&self, simd: S, workspace: &mut Matrix) -> Option<Vec<f64>> {
        let n = self.projection.len();
        let mut w = vec![0.0; n];
        let mut free = vec![false; n];
        let mut gain = self.gain(&w);
        for _ in 0..10 * n {
            let best = (0..n)
                .filter(|&a| !free[a] && gain[a] > 0.0)
                .max_by(|&a, &b| gain[a].total_cmp(&gain[b]));
            let Some(entering) = best else { return Some(w) };
            free[entering] = true;
            let mut target = self.minimum_on(simd, &free, workspace)?;
            if target[entering] <= 0.0 {
                // The weight's apparent gain was rounding error, so it is fixed at 0 again.
                free[entering] = false;
                gain[entering] = 0.0;
                continue;
            }
            // Walk towards the target as far as the weights stay non-negative, and fix the first
            // that reaches 0.
            while let Some((leaving, step)) = (0..n)
                .filter(|&a| target[a] < 0.0)
                .map(|a| (a, w[a] / (w[a] - target[a])))
                .min_by(|x, y| x.1.total_cmp(&y.1))
            {
                for (w, target) in w.iter_mut().zip(&target) {
                    *w = (*w + step * (target - *w)).max(0.0);
                }
                free[leaving] = false;
                w[leaving] = 0.0;
                target = self.minimum_on(simd, &free, workspace)?;
            }
            w = target;
            gain = self.gain(&w);
        }
        None
    }

    /// Finds the unconstrained minimum when all but the free weights are held at 0.
    #[inline(always)]
    fn minimum_on<S: Simd>(
        &self,
        simd: S,
        free: &[bool],
        workspace: &mut Matrix,
    ) -> Option<Vec<f64>> {
        let cells: Vec<usize> = (0..free.len()).filter(|&a| free[a]).collect();
        let values = solve_on(
            simd,
            (self.gram, self.projection),
            self.ridge,
            &cells,
            workspace,
        )?;
        let mut w = vec![0.0; free.len()];
        for (a, value) in cells.into_iter().zip(values) {
            w[a] = value;
        }
        Some(w)
    }

    /// Returns h − Gw, less the tolerance. It is positive where raising a weight from 0 lowers the
    /// objective.
    #[inline(always)]
    fn gain(&self, w: &[f64]) -> Vec<f64> {
        let tolerance = GRADIENT_TOLERANCE * self.projection.iter().copied().fold(0.0, f64::max);
        let mut gain: Vec<f64> = self.projection.iter().map(|h| h - tolerance).collect();
        for (a, &weight) in w.iter().enumerate() {
            if weight != 0.0 {
                add_scaled(&mut gain, -weight, self.gram.row(a));
            }
        }
        gain
    }
}
