//! A population's distribution over a grid of p and β.

use std::fmt;
use std::sync::Arc;

use super::cdf::share_up_to;
use crate::model::PolarAngle;

/// The nodes of a grid. Cell `i * spins + j` is node `i` of p with node `j` of β.
#[derive(Clone, Debug)]
pub struct Nodes {
    pub p: Vec<f64>,
    /// There are none for a model of shape alone.
    pub beta: Vec<PolarAngle>,
}

impl Nodes {
    /// Returns the nodes of p, and those of β in degrees.
    pub fn along_axes(&self) -> [Vec<f64>; 2] {
        [
            self.p.clone(),
            self.beta.iter().map(|beta| beta.degrees()).collect(),
        ]
    }

    /// Returns the number of cells at each node of p.
    pub fn spins(&self) -> usize {
        self.beta.len().max(1)
    }

    /// Returns the shares at each p, and at each β, of some weights in the cells.
    pub fn marginals(&self, occupation: &[f64]) -> [Vec<f64>; 2] {
        let total: f64 = occupation.iter().sum();
        let rows = || occupation.chunks(self.spins());
        [
            rows()
                .map(|row| row.iter().map(|w| w / total).sum())
                .collect(),
            (0..self.beta.len())
                .map(|j| rows().map(|row| row[j] / total).sum())
                .collect(),
        ]
    }
}

/// How well a solution reproduces the observed CDF of amplitudes.
#[derive(Clone)]
pub struct CdfFit {
    pub observed: Vec<(f64, f64)>,
    /// The solution's CDF at any amplitude.
    pub fitted: Arc<dyn Fn(f64) -> f64 + Send + Sync>,
    pub objective: f64,
    pub relative_error: f64,
}

impl CdfFit {
    /// Compares the observed CDF with one that was predicted, and not fitted.
    pub fn of_prediction(observed: Vec<(f64, f64)>, predicted: Vec<(f64, f64)>) -> Self {
        let norm = |residual: &dyn Fn(&(f64, f64)) -> f64| {
            observed
                .iter()
                .map(|row| residual(row).powi(2))
                .sum::<f64>()
                .sqrt()
        };
        let misfit = norm(&|row| share_up_to(&observed, row.0) - share_up_to(&predicted, row.0));
        Self {
            relative_error: misfit / norm(&|row| row.1),
            objective: f64::NAN,
            fitted: Arc::new(move |amplitude| share_up_to(&predicted, amplitude)),
            observed,
        }
    }
}

impl fmt::Debug for CdfFit {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(
            formatter,
            "a fit with the relative error {}",
            self.relative_error
        )
    }
}

/// A population's distribution over the grid of p and β.
#[derive(Clone, Debug)]
pub struct Solution {
    pub(crate) nodes: Nodes,
    /// The occupation numbers w, not yet scaled to sum to 1.
    pub(crate) occupation: Vec<f64>,
    pub(crate) cdf: CdfFit,
}

impl Solution {
    /// The nodes of the elongation p = b/a.
    pub fn p(&self) -> &[f64] {
        &self.nodes.p
    }

    /// The nodes of the polar angle β. There are none for a solution of shape alone.
    pub fn beta(&self) -> &[PolarAngle] {
        &self.nodes.beta
    }

    /// Occupation numbers that sum to 1: a row for each p, with a value for each β (one value for
    /// shape alone).
    ///
    /// They include the factor sin β, so isotropic spins give a marginal in proportion to sin β.
    pub fn weights(&self) -> Vec<Vec<f64>> {
        let total: f64 = self.occupation.iter().sum();
        self.occupation
            .chunks(self.nodes.spins())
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
        self.nodes.marginals(&self.occupation)
    }

    /// Returns the marginal of p and then, unless the model is of shape alone, that of β in
    /// degrees.
    pub(crate) fn axes(&self) -> Vec<AxisMarginal> {
        let axes = self
            .nodes
            .along_axes()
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
        (!self.beta().is_empty()).then(|| PolarAngle::from_radians(mean))
    }

    /// The observed CDF: each amplitude, in ascending order, with the share of the sample up to it.
    pub fn cdf(&self) -> &[(f64, f64)] {
        &self.cdf.observed
    }

    /// The solution's CDF at any amplitude: M w for the paper's method, and the posterior's
    /// prediction for the likelihood.
    pub fn fit(&self, amplitude: f64) -> f64 {
        (self.cdf.fitted)(amplitude)
    }

    /// The minimum that the paper's method reached, which is the squared misfit plus the penalties.
    /// It is NaN for the likelihood.
    pub fn objective(&self) -> f64 {
        self.cdf.objective
    }

    /// The relative misfit, ‖C − M w‖ / ‖C‖.
    pub fn relative_error(&self) -> f64 {
        self.cdf.relative_error
    }
}

/// A marginal with its nodes.
pub struct AxisMarginal {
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
