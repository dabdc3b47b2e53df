//! Basis functions that are tabulated from simulated amplitudes.

use crate::model::PolarAngle;

/// For each cell of a grid, the CDF of the amplitudes that some bodies of that p and β showed.
///
/// Give it to [`Options::basis`](super::Options::basis), with
/// [`Model::Numerical`](super::Model::Numerical) and the grid that it was made for.
#[derive(Clone, Debug, PartialEq)]
pub struct NumericalBasis {
    pub(super) nodes: (Vec<f64>, Vec<PolarAngle>),
    /// Each cell's amplitudes, sorted, and the number of its trials.
    pub(super) cells: Vec<(Vec<f64>, usize)>,
}

impl NumericalBasis {
    /// Returns the share of a cell's trials that gave at most this amplitude.
    pub(super) fn share(&self, cell: usize, amplitude: f64) -> f64 {
        let (amplitudes, trials) = &self.cells[cell];
        amplitudes.partition_point(|&other| other <= amplitude) as f64 / *trials as f64
    }
}
