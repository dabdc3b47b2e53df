//! Makes a numerical basis from simulated amplitudes.

use rayon::prelude::*;

use super::grid::Grid;
use super::numerical::NumericalBasis;
use super::options::Options;
use crate::model::PolarAngle;
use crate::results::SolveError;

impl NumericalBasis {
    /// Tabulates a basis. `trials(p, betas)` is called for each node of p, and returns a list of
    /// trials for each β. A trial that gave no amplitude is `None`, since the real data lose such
    /// windows too.
    pub fn tabulate(
        options: &Options,
        trials: impl Fn(f64, &[PolarAngle]) -> Vec<Vec<Option<f64>>> + Sync,
    ) -> Result<Self, SolveError> {
        options.check()?;
        let grid = Grid::joint(options);
        let sorted = |trials: Vec<Option<f64>>| {
            let mut amplitudes: Vec<f64> = trials.iter().copied().flatten().collect();
            amplitudes.sort_by(f64::total_cmp);
            (amplitudes, trials.len())
        };
        let cells: Vec<_> = grid
            .p
            .par_iter()
            .flat_map_iter(|&p| trials(p, &grid.beta))
            .map(sorted)
            .collect();
        if cells.len() != grid.cells().count() || cells.iter().any(|cell| cell.1 == 0) {
            return Err(SolveError::Invalid(
                "a numerical basis needs trials for every p and β".into(),
            ));
        }
        Ok(Self {
            nodes: (grid.nodes.p, grid.nodes.beta),
            cells,
        })
    }
}
