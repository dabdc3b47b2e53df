//! From an asteroid's likelihood under each variant of the forward model to what is kept of it.

use super::cells::{C_CELLS, C_STEP, Cells, EMPTY, Grid, USUAL_C_SHARES, add_scaled};
use super::evidence::{Departure, Evidence, LEAST_LIKELIHOOD, over_c, scale};
use super::over_poles::Classes;
use super::table::SORTS;
use super::variant::{NOISE_STEP, THERMAL_STEP};

/// A likelihood for each class of body, and the logarithm of the number that it has been divided by.
type Variant = (Classes, f64);

pub struct Computed {
    pub evidence: Evidence,
    /// The numbers of the series that are more likely faulty than not.
    pub set_aside: Vec<usize>,
}

impl Computed {
    /// Each pair has the lower variant first. Without single points, the likelihood does not depend on c/b.
    pub fn new(
        scatters: [Variant; 2],
        noises: Option<[Variant; 2]>,
        gains: Option<[Variant; 2]>,
        has_points: bool,
        set_aside: Vec<usize>,
    ) -> Self {
        let scatters = on_one_scale(scatters);
        let all = || scatters.iter();
        let mut evidence = Evidence::NONE;
        evidence.grid = summed(all(), 0..SORTS);
        let cells = usual(&evidence.grid);
        evidence.scores[Departure::Irregularity as usize] = contrast(
            [0, SORTS - 1].map(|sort| usual(&summed(all(), sort..sort + 1))),
            1.0,
        );
        let of_pair = |pair: &[Classes; 2]| {
            pair.each_ref()
                .map(|one| usual(&summed([one].into_iter(), 0..SORTS)))
        };
        evidence.scores[Departure::Scatter as usize] = contrast(of_pair(&scatters), 1.0);
        if let Some(gains) = gains {
            evidence.scores[Departure::ThermalGain as usize] =
                contrast(of_pair(&on_one_scale(gains)), THERMAL_STEP);
        }
        if let Some(noises) = noises {
            evidence.scores[Departure::Noise as usize] =
                contrast(of_pair(&on_one_scale(noises)), NOISE_STEP);
        }
        if !has_points {
            let moved = [-1, 1].map(|cells| over_c(&evidence.grid, &usual_moved_by(cells)));
            evidence.scores[Departure::Flattening as usize] = contrast(moved, C_STEP as f32);
            evidence.grid = [cells; C_CELLS];
        }
        scale(evidence.grid.as_flattened_mut().as_flattened_mut());
        Self {
            evidence,
            set_aside,
        }
    }
}

fn on_one_scale(variants: [Variant; 2]) -> [Classes; 2] {
    let top = variants[0].1.max(variants[1].1);
    variants.map(|(mut classes, log_scale)| {
        let factor = ((log_scale - top).exp() as f32).max(LEAST_LIKELIHOOD);
        for value in classes.as_flattened_mut().as_flattened_mut() {
            *value *= factor;
        }
        classes
    })
}

/// Sums some variants over some sorts of body.
fn summed<'a>(variants: impl Iterator<Item = &'a Classes>, sorts: std::ops::Range<usize>) -> Grid {
    let mut grid = [EMPTY; C_CELLS];
    for classes in variants {
        for (sum, of_c) in grid.iter_mut().zip(classes.chunks(SORTS)) {
            for cells in &of_c[sorts.clone()] {
                add_scaled(sum.as_flattened_mut(), 1.0, cells.as_flattened());
            }
        }
    }
    grid
}

fn usual(grid: &Grid) -> Cells {
    over_c(grid, &USUAL_C_SHARES)
}

/// Returns the usual shares of c/b, moved by some cells. What would pass an end stays there.
fn usual_moved_by(cells: isize) -> [f32; C_CELLS] {
    let mut moved = [0.0; C_CELLS];
    for (cell, share) in USUAL_C_SHARES.into_iter().enumerate() {
        moved[cell.saturating_add_signed(cells).min(C_CELLS - 1)] += share;
    }
    moved
}

/// Returns the derivative of the logarithm, midway between two likelihoods that each lie a step away.
fn contrast([mut low, high]: [Cells; 2], step: f32) -> Cells {
    for (low, high) in low.as_flattened_mut().iter_mut().zip(high.as_flattened()) {
        *low = (high - *low) / (step * (high + *low));
    }
    low
}
