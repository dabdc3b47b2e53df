//! The paper's visual correction of the joint picture.

use crate::results::Solution;

/// A sharpened joint picture. It is cosmetic: take no marginal, mean or comparison from it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Deconvolved {
    /// The shifted nodes of p. Those that would pass 1 are merged there.
    pub p: Vec<f64>,
    /// The weights, which sum to 1. There is a row for each p, with a value for each of the
    /// solution's β.
    pub weights: Vec<Vec<f64>>,
    /// Whether the solution has a second peak, which the damping hides.
    pub has_second_peak: bool,
}

impl Solution {
    /// Divides each cell by 1 + |i − i*| + |j − j*|, its distance from the highest cell, and adds
    /// `p_shift` to p.
    ///
    /// The paper's shift of 0.1 is for WISE alone. Returns `None` for a model of shape alone, or
    /// for a shift outside [0, 0.5].
    pub fn deconvolved(&self, p_shift: f64) -> Option<Deconvolved> {
        let weights = self.weights();
        let mut cells: Vec<[usize; 2]> = (0..weights.len())
            .flat_map(|i| (0..self.beta().len()).map(move |j| [i, j]))
            .collect();
        cells.sort_by(|a, b| weights[b[0]][b[1]].total_cmp(&weights[a[0]][a[1]]));
        let peak = *cells.first().filter(|_| (0.0..=0.5).contains(&p_shift))?;
        let mut p: Vec<f64> = self.p().iter().map(|p| (p + p_shift).min(1.0)).collect();
        p.dedup();
        let mut damped = vec![vec![0.0; self.beta().len()]; p.len()];
        for &[i, j] in &cells {
            damped[i.min(p.len() - 1)][j] +=
                weights[i][j] / (1 + i.abs_diff(peak[0]) + j.abs_diff(peak[1])) as f64;
        }
        let total: f64 = damped.iter().flatten().sum();
        for weight in damped.iter_mut().flatten() {
            *weight /= total;
        }
        Some(Deconvolved {
            p,
            weights: damped,
            has_second_peak: has_second_peak(&weights, peak),
        })
    }
}

/// Whether a cell of a third of the peak's height or more can be reached from it only through a
/// valley a third deep.
fn has_second_peak(weights: &[Vec<f64>], peak: [usize; 2]) -> bool {
    // For each cell, the highest level at which it is joined to the peak.
    let mut level = vec![vec![0.0; weights[0].len()]; weights.len()];
    let top = weights[peak[0]][peak[1]];
    let mut open = vec![(peak, top)];
    while let Some(([i, j], reached)) = open.pop() {
        let Some(&height) = weights.get(i).and_then(|row| row.get(j)) else {
            continue;
        };
        if height.min(reached) > level[i][j] {
            level[i][j] = height.min(reached);
            let around = (0..9).map(|k| [(i + k / 3).wrapping_sub(1), (j + k % 3).wrapping_sub(1)]);
            open.extend(around.map(|cell| (cell, level[i][j])));
        }
    }
    let mut cells = weights.iter().flatten().zip(level.iter().flatten());
    cells.any(|(&height, &level)| 3.0 * height >= top && 3.0 * level <= 2.0 * height)
}
