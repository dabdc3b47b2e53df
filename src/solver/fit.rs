//! The penalised least-squares fit of a CDF, with the correction for samples that end well below
//! A = 1.
//!
//! The paper fits the CDF only at the observed amplitudes. Beyond the greatest of them nothing
//! holds the fit down, so the penalty spreads weight into cells that are rounder than any
//! observation allows, and the fitted CDF climbs far above 1. Where that happens, rows with C = 1
//! are added from the greatest amplitude up to A = 1, and the fit is made again.

use super::grid::Grid;
use super::nnls;
use super::normal::{NormalEquations, WeightedRow};
use super::options::Options;
use crate::results::SolveError;

/// A sample whose greatest amplitude is at least this needs no correction.
const NEARLY_ONE: f64 = 0.95;
/// The fitted CDF may end this high without a correction. Smoothing alone takes it to about 1.1.
const MAX_END: f64 = 1.15;
/// The number of rows that the correction adds.
const TAIL_ROWS: usize = 32;

pub struct Fit {
    /// The equations that were solved, with the penalties and any correction.
    pub equations: NormalEquations,
    pub occupation: Vec<f64>,
}

impl Fit {
    /// Fits `rows`, which are the whole of `cdf` or some of its quantiles.
    pub fn new(
        grid: &Grid,
        rows: &[(f64, f64)],
        cdf: &[(f64, f64)],
        options: &Options,
    ) -> Result<Self, SolveError> {
        let mut equations = NormalEquations::new(grid, rows);
        equations.penalise(&grid.couplings(options));
        let likely = grid.likely(cdf);
        let solve = |equations: &NormalEquations| {
            nnls::solve(&equations.gram, &equations.projection, &likely)
                .ok_or(SolveError::NotConverged)
        };
        let mut occupation = solve(&equations)?;

        let greatest = cdf[cdf.len() - 1].0;
        if greatest < NEARLY_ONE && end_of_fit(grid, &occupation) > MAX_END {
            equations.add_rows(grid, &tail(greatest, rows.len()));
            occupation = solve(&equations)?;
        }
        Ok(Self {
            equations,
            occupation,
        })
    }
}

/// Returns the fitted CDF at A = 1.
fn end_of_fit(grid: &Grid, occupation: &[f64]) -> f64 {
    let terms = grid.basis_at(1.0).zip(occupation);
    terms.map(|(basis, weight)| basis * weight).sum()
}

/// Returns the rows above the greatest amplitude. Their weight is in proportion to the sample's
/// size, and falls to 0 as that amplitude rises to [`NEARLY_ONE`].
pub(super) fn tail(greatest: f64, size: usize) -> Vec<WeightedRow> {
    let step = (1.0 - greatest) / TAIL_ROWS as f64;
    let count = size as f64 * (NEARLY_ONE - greatest) / TAIL_ROWS as f64;
    let row = |number: usize| WeightedRow {
        amplitude: greatest + step * number as f64,
        height: 1.0,
        count,
    };
    (1..=TAIL_ROWS).map(row).collect()
}
