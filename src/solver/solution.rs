use super::cdf::share_up_to;
use super::grid::Grid;
use super::options::Options;
use super::polynomial;
use crate::model::PolarAngle;

/// A population's distribution over the grid of p and β.
#[derive(Clone, Debug)]
pub struct Solution {
    pub(super) grid: Grid,
    /// The occupation numbers w, not yet scaled to sum to 1.
    pub(super) occupation: Vec<f64>,
    /// The coefficients of the polynomial model. There are none for any other model.
    pub(super) series: Vec<f64>,
    pub(super) cdf: Vec<(f64, f64)>,
    /// The fitted CDF, when it comes from a simulation and not from the basis.
    pub(super) predicted: Vec<(f64, f64)>,
    pub(super) objective: f64,
    pub(super) relative_error: f64,
}

impl Solution {
    /// Wraps weights that another method found on the [joint grid](Options::joint_nodes), with that
    /// method's observed and predicted CDFs. The objective is NaN.
    pub(crate) fn given(options: &Options, weights: Vec<f64>, cdfs: [Vec<(f64, f64)>; 2]) -> Self {
        let [cdf, predicted] = cdfs;
        let norm = |residual: &dyn Fn(&(f64, f64)) -> f64| {
            cdf.iter()
                .map(|row| residual(row).powi(2))
                .sum::<f64>()
                .sqrt()
        };
        let misfit = norm(&|row| share_up_to(&cdf, row.0) - share_up_to(&predicted, row.0));
        let grid = Grid::joint(options);
        let relative_error = misfit / norm(&|row| row.1);
        Self {
            grid,
            occupation: weights,
            series: Vec::new(),
            cdf,
            predicted,
            objective: f64::NAN,
            relative_error,
        }
    }

    /// The nodes of the elongation p = b/a.
    pub fn p(&self) -> &[f64] {
        &self.grid.p
    }

    /// The nodes of the polar angle β. There are none for a solution of shape alone.
    pub fn beta(&self) -> &[PolarAngle] {
        &self.grid.beta
    }

    /// Occupation numbers that sum to 1: a row for each p, with a value for each β (one value for
    /// shape alone).
    ///
    /// They include the factor sin β, so isotropic spins give a marginal in proportion to sin β.
    pub fn weights(&self) -> Vec<Vec<f64>> {
        let total: f64 = self.occupation.iter().sum();
        self.occupation
            .chunks(self.grid.spins())
            .map(|row| row.iter().map(|w| w / total).collect())
            .collect()
    }

    /// The share of the population at each p.
    pub fn p_marginal(&self) -> Vec<f64> {
        let [p, _] = self.marginals();
        p
    }

    /// The share of the population at each β.
    pub fn beta_marginal(&self) -> Vec<f64> {
        let [_, beta] = self.marginals();
        beta
    }

    pub(crate) fn marginals(&self) -> [Vec<f64>; 2] {
        self.grid.marginals(&self.occupation)
    }

    /// Returns the marginal of p and then, unless the model is of shape alone, that of β in
    /// degrees.
    pub(crate) fn axes(&self) -> Vec<AxisMarginal> {
        let nodes = [
            self.p().to_vec(),
            self.beta().iter().map(|beta| beta.degrees()).collect(),
        ];
        let axes = nodes
            .into_iter()
            .zip(self.marginals())
            .map(|(nodes, shares)| AxisMarginal { nodes, shares });
        axes.filter(|axis| !axis.nodes.is_empty()).collect()
    }

    /// The mean elongation.
    pub fn p_mean(&self) -> f64 {
        self.p()
            .iter()
            .zip(self.p_marginal())
            .map(|(p, share)| p * share)
            .sum()
    }

    /// The mean polar angle, or `None` for a solution of shape alone.
    pub fn beta_mean(&self) -> Option<PolarAngle> {
        let mean = self
            .beta()
            .iter()
            .zip(self.beta_marginal())
            .map(|(beta, share)| beta.radians() * share)
            .sum();
        self.grid.is_joint().then(|| PolarAngle::from_radians(mean))
    }

    /// The observed CDF: each amplitude, in ascending order, with the share of the sample up to it.
    pub fn cdf(&self) -> &[(f64, f64)] {
        &self.cdf
    }

    /// The fitted CDF, M w, at any amplitude.
    pub fn fit(&self, amplitude: f64) -> f64 {
        if !self.predicted.is_empty() {
            return share_up_to(&self.predicted, amplitude);
        }
        if !self.series.is_empty() {
            return polynomial::evaluate(&self.series, amplitude);
        }
        self.grid
            .basis_at(amplitude)
            .zip(&self.occupation)
            .map(|(basis, w)| basis * w)
            .sum()
    }

    /// The minimum that was reached, which is the squared misfit plus the penalties.
    pub fn objective(&self) -> f64 {
        self.objective
    }

    /// The relative misfit, ‖C − M w‖ / ‖C‖.
    pub fn relative_error(&self) -> f64 {
        self.relative_error
    }
}

/// A marginal with its nodes.
pub(crate) struct AxisMarginal {
    pub nodes: Vec<f64>,
    pub shares: Vec<f64>,
}

impl AxisMarginal {
    pub fn mean(&self) -> f64 {
        self.nodes
            .iter()
            .zip(&self.shares)
            .map(|(node, share)| node * share)
            .sum()
    }

    /// The node with the greatest share.
    pub fn peak(&self) -> f64 {
        self.nodes
            .iter()
            .zip(&self.shares)
            .max_by(|a, b| a.1.total_cmp(b.1))
            .map_or(f64::NAN, |(node, _)| *node)
    }
}
