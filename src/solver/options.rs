use std::f64::consts::FRAC_PI_2;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::numerical::NumericalBasis;
use crate::results::SolveError;

/// The most cells in a grid. The normal equations take 8 bytes times the square of this.
const MAX_CELLS: usize = 5000;

/// What to solve for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Model {
    /// Solve for shape and spin together.
    Joint,
    /// Solve for shape alone, with spins taken as isotropic.
    Shape,
    /// Solve for shape alone, with a third axis that is shorter than the second by
    /// [`Options::c_over_b`].
    Triaxial,
    /// Solve for shape alone, from a polynomial fitted to the CDF. Its shares can be negative.
    Polynomial,
    /// Solve for shape alone, from [two-point ratios](crate::model::two_point_ratios) in place of
    /// amplitudes.
    Ratios,
    /// Solve for shape and spin together, with the basis functions in [`Options::basis`].
    Numerical,
}

/// The grid and the penalties. Start from `Options::default()`, which is the paper's setting, and
/// change fields.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Options {
    /// What to solve for.
    pub model: Model,
    /// The number of evenly spaced values of p.
    pub p_nodes: usize,
    /// The first node of p, which must be above 0.
    pub p_min: f64,
    /// The last node of p, which must be below 1.
    pub p_max: f64,
    /// The number of evenly spaced values of the polar angle β.
    pub beta_nodes: usize,
    /// The first node of β, which must be above 0.
    pub beta_min_rad: f64,
    /// The last node of β, which must be at most π/2.
    pub beta_max_rad: f64,
    /// The penalty δp on roughness along p.
    pub p_penalty: f64,
    /// The penalty δβ on roughness along β.
    pub beta_penalty: f64,
    /// Each node moves at random within a range of this many grid steps, centred on it. The value
    /// goes from 0 (no jitter) to 0.9.
    pub jitter: f64,
    /// The seed of the jitter.
    pub seed: u64,
    /// The ratio c/b of the triaxial model, from 0.1 to 1.
    pub c_over_b: f64,
    /// The degree of the polynomial model, at most 12.
    pub degree: usize,
    /// The basis of the numerical model.
    #[serde(skip)]
    pub basis: Option<Arc<NumericalBasis>>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            model: Model::Joint,
            p_nodes: 20,
            p_min: 0.025,
            p_max: 0.975,
            beta_nodes: 29,
            beta_min_rad: 0.025,
            beta_max_rad: 1.55,
            p_penalty: 0.1,
            beta_penalty: 1.0,
            jitter: 0.0,
            seed: 1,
            c_over_b: 0.85,
            degree: 6,
            basis: None,
        }
    }
}

impl Options {
    pub(crate) fn check(&self) -> Result<(), SolveError> {
        let rules = [
            (
                self.p_nodes >= 2 && self.beta_nodes >= 2,
                "p_nodes and beta_nodes must be at least 2".to_owned(),
            ),
            (
                self.p_nodes.saturating_mul(self.beta_nodes) <= MAX_CELLS,
                format!("p_nodes times beta_nodes must be at most {MAX_CELLS}"),
            ),
            (
                0.0 < self.p_min && self.p_min < self.p_max && self.p_max < 1.0,
                "0 < p_min < p_max < 1 must hold".into(),
            ),
            (
                0.0 < self.beta_min_rad
                    && self.beta_min_rad < self.beta_max_rad
                    && self.beta_max_rad <= FRAC_PI_2,
                "0 < beta_min_rad < beta_max_rad ≤ π/2 must hold".into(),
            ),
            (
                [self.p_penalty, self.beta_penalty]
                    .iter()
                    .all(|penalty| (0.0..=1e6).contains(penalty)),
                "p_penalty and beta_penalty must be from 0 to 1e6".into(),
            ),
            (
                (0.0..=0.9).contains(&self.jitter),
                "jitter must be from 0 to 0.9".into(),
            ),
            (
                (0.1..=1.0).contains(&self.c_over_b),
                "c_over_b must be from 0.1 to 1".into(),
            ),
            (self.degree <= 12, "degree must be at most 12".into()),
        ];
        rules
            .into_iter()
            .find(|(holds, _)| !holds)
            .map_or(Ok(()), |(_, rule)| Err(SolveError::Invalid(rule)))
    }
}
