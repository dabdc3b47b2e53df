//! Basis functions that are tabulated from simulated amplitudes.

use rayon::prelude::*;

use super::grid::Grid;
use super::{Options, SolveError};
use crate::model::PolarAngle;

/// For each cell of a grid, the CDF of the amplitudes that some bodies of that p and β showed.
///
/// Give it to [`Options::basis`], with [`Model::Numerical`](super::Model::Numerical) and the grid that it was made for.
#[derive(Clone, Debug, PartialEq)]
pub struct NumericalBasis {
    pub(super) nodes: (Vec<f64>, Vec<PolarAngle>),
    /// Each cell's amplitudes, sorted, and the number of its trials.
    cells: Vec<(Vec<f64>, usize)>,
}

impl NumericalBasis {
    /// `trials(p, betas)` is called for each node of p, and gives a list of trials for each β. A trial that gave no
    /// amplitude is `None`: the data lose such windows too.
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
        let cells: Vec<_> = grid.p.par_iter().flat_map_iter(|&p| trials(p, &grid.beta)).map(sorted).collect();
        if cells.len() != grid.cells().count() || cells.iter().any(|cell| cell.1 == 0) {
            return Err(SolveError::Invalid("a numerical basis needs trials for every p and β".into()));
        }
        Ok(Self { nodes: (grid.p, grid.beta), cells })
    }

    /// The share of a cell's trials that gave at most this amplitude.
    pub(super) fn share(&self, cell: usize, amplitude: f64) -> f64 {
        let (amplitudes, trials) = &self.cells[cell];
        amplitudes.partition_point(|&other| other <= amplitude) as f64 / *trials as f64
    }
}
