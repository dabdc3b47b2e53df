//! The solver's grid: its nodes, and the basis function of each cell.

use std::f64::consts::{FRAC_PI_2, PI};
use std::ops::Deref;
use std::sync::Arc;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::numerical::NumericalBasis;
use super::options::{Model, Options};
use crate::model::{PolarAngle, basis};
use crate::results::{Nodes, SolveError};

#[derive(Clone, Debug)]
pub struct Grid {
    pub nodes: Nodes,
    /// The value of sin β at each node. Shape alone has a single 1, because its basis rises as far
    /// as that of β = 90°.
    pub sin_beta: Vec<f64>,
    pub model: Model,
    c_over_b: f64,
    numerical: Option<Arc<NumericalBasis>>,
}

/// A term `strength × (w[a] − w[b])²` of the penalty, with `a < b`.
pub struct Coupling {
    pub a: usize,
    pub b: usize,
    pub strength: f64,
}

impl Options {
    /// Returns the nodes of p and of β, whatever the model.
    pub(crate) fn joint_nodes(&self) -> Nodes {
        Grid::joint(self).nodes
    }
}

impl Deref for Grid {
    type Target = Nodes;

    fn deref(&self) -> &Nodes {
        &self.nodes
    }
}

impl Grid {
    pub fn new(options: &Options) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(options.seed);
        let mut nodes = |count: usize, first: f64, last: f64, limit: f64| -> Vec<f64> {
            let step = (last - first) / (count - 1) as f64;
            let node = |i| {
                let centre = first + step * i as f64;
                let reach = (step / 2.0).min(centre).min(limit - centre);
                centre + options.jitter * reach * (2.0 * random.random::<f64>() - 1.0)
            };
            (0..count).map(node).collect()
        };
        let p = nodes(options.p_nodes, options.p_min, options.p_max, 1.0);
        let model = options.model;
        let mut beta = Vec::new();
        let mut sin_beta = vec![1.0];
        if matches!(model, Model::Joint | Model::Numerical) {
            let radians = nodes(
                options.beta_nodes,
                options.beta_min_rad,
                options.beta_max_rad,
                FRAC_PI_2,
            );
            sin_beta = radians.iter().map(|beta| beta.sin()).collect();
            beta = radians.into_iter().map(PolarAngle::from_radians).collect();
        }
        Self {
            nodes: Nodes { p, beta },
            sin_beta,
            model,
            c_over_b: options.c_over_b,
            numerical: options.basis.clone(),
        }
    }

    /// Makes the grid of p and β, whatever the model.
    pub fn joint(options: &Options) -> Self {
        Self::new(&Options {
            model: Model::Joint,
            ..options.clone()
        })
    }

    pub fn checked(options: &Options) -> Result<Self, SolveError> {
        options.check()?;
        let grid = Self::new(options);
        let fits =
            |basis: &Arc<NumericalBasis>| basis.nodes.0 == grid.p && basis.nodes.1 == grid.beta;
        if grid.model == Model::Numerical && !grid.numerical.as_ref().is_some_and(fits) {
            let cause = "the numerical model needs a basis on its grid, made from a population's own \
                 geometries";
            return Err(SolveError::Invalid(cause.into()));
        }
        Ok(grid)
    }

    pub fn is_joint(&self) -> bool {
        !self.beta.is_empty()
    }

    /// Returns each cell's p and sin β.
    pub fn cells(&self) -> impl Iterator<Item = (f64, f64)> {
        self.p
            .iter()
            .flat_map(|&p| self.sin_beta.iter().map(move |&sin_beta| (p, sin_beta)))
    }

    /// Returns the value at which every basis function ends.
    pub fn top(&self) -> f64 {
        if self.is_joint() { FRAC_PI_2 } else { 1.0 }
    }

    /// Returns the row of M for one amplitude.
    pub fn basis_at(&self, amplitude: f64) -> impl Iterator<Item = f64> {
        self.cells().enumerate().map(move |(cell, (p, sin_beta))| {
            match (self.model, &self.numerical) {
                (Model::Numerical, Some(basis)) => FRAC_PI_2 * basis.share(cell, amplitude),
                (Model::Joint | Model::Numerical, _) => {
                    basis::shape_and_spin(amplitude, p, sin_beta)
                }
                (Model::Shape | Model::Polynomial, _) => basis::shape(amplitude, p),
                (Model::Triaxial, _) => basis::triaxial(amplitude, p, self.c_over_b),
                (Model::Ratios, _) => basis::two_point(amplitude, p) * 8.0 / (PI * PI),
            }
        })
    }

    /// Guesses which cells have weight: mostly those where the CDF rises. Starting there spares the
    /// solver its largest factorisations.
    pub fn likely(&self, cdf: &[(f64, f64)]) -> Vec<bool> {
        let first = cdf[0].0 - 0.05;
        let last = cdf[cdf.len() * 7 / 10].0;
        self.cells().map(|(p, _)| first < p && p < last).collect()
    }

    pub fn couplings(&self, options: &Options) -> Vec<Coupling> {
        let spins = self.spins();
        let mut couplings = Vec::new();
        for a in 0..self.p.len() * spins {
            let i = a / spins;
            let j = a % spins;
            if let Some(next) = self.p.get(i + 1) {
                couplings.push(Coupling {
                    a,
                    b: a + spins,
                    strength: options.p_penalty / (next - self.p[i]).powi(2),
                });
            }
            if let Some(next) = self.beta.get(j + 1) {
                let step = next.radians() - self.beta[j].radians();
                couplings.push(Coupling {
                    a,
                    b: a + 1,
                    strength: options.beta_penalty / step.powi(2),
                });
            }
        }
        couplings
    }
}
