use super::grid::Grid;
use crate::model::PolarAngle;

/// A population's distribution over the grid of p and β.
#[derive(Clone, Debug)]
pub struct Solution {
    pub(super) grid: Grid,
    /// w itself, not yet scaled to sum to 1.
    pub(super) occupation: Vec<f64>,
    pub(super) cdf: Vec<(f64, f64)>,
    pub(super) objective: f64,
    pub(super) relative_error: f64,
}

impl Solution {
    /// The nodes of the elongation p = b/a.
    pub fn p(&self) -> &[f64] {
        &self.grid.p
    }

    /// The nodes of the polar angle β. Empty for a solution of shape alone.
    pub fn beta(&self) -> &[PolarAngle] {
        &self.grid.beta
    }

    /// Occupation numbers that sum to 1: a row for each p, with a value for each β (one value for shape alone).
    ///
    /// They include the factor sin β, so isotropic spins give a marginal in proportion to sin β.
    pub fn weights(&self) -> Vec<Vec<f64>> {
        let total: f64 = self.occupation.iter().sum();
        self.occupation.chunks(self.grid.spins()).map(|row| row.iter().map(|w| w / total).collect()).collect()
    }

    /// The share of the population at each p.
    pub fn p_marginal(&self) -> Vec<f64> {
        self.weights().iter().map(|row| row.iter().sum()).collect()
    }

    /// The share of the population at each β.
    pub fn beta_marginal(&self) -> Vec<f64> {
        let weights = self.weights();
        (0..self.beta().len()).map(|j| weights.iter().map(|row| row[j]).sum()).collect()
    }

    /// The mean elongation.
    pub fn p_mean(&self) -> f64 {
        self.p().iter().zip(self.p_marginal()).map(|(p, share)| p * share).sum()
    }

    /// The mean polar angle. `None` for a solution of shape alone.
    pub fn beta_mean(&self) -> Option<PolarAngle> {
        let mean = self.beta().iter().zip(self.beta_marginal()).map(|(beta, share)| beta.radians() * share).sum();
        self.grid.is_joint().then(|| PolarAngle::from_radians(mean))
    }

    /// The observed CDF: each amplitude, in ascending order, with the share of the sample up to it.
    pub fn cdf(&self) -> &[(f64, f64)] {
        &self.cdf
    }

    /// The fitted CDF, M w, at any amplitude.
    pub fn fit(&self, amplitude: f64) -> f64 {
        self.grid.basis_at(amplitude).zip(&self.occupation).map(|(basis, w)| basis * w).sum()
    }

    /// The minimum reached: the squared misfit plus the penalties.
    pub fn objective(&self) -> f64 {
        self.objective
    }

    /// ‖C − M w‖ / ‖C‖.
    pub fn relative_error(&self) -> f64 {
        self.relative_error
    }
}
