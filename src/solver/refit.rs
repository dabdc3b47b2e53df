//! Solves many CDFs that are near one sample's.
//!
//! Each is read at fixed amplitudes, so M and MᵀM are formed once, and only MᵀC changes.

use super::fit::Fit;
use super::grid::Grid;
use super::matrix::{Matrix, add_scaled};
use super::nnls;
use super::normal::{NormalEquations, WeightedRow, thinned};
use super::options::{Model, Options};
use super::polynomial::Series;
use super::sample::AsteroidAmplitudes;
use super::tableau::Tableau;
use crate::results::{SolveError, running_sums, share_up_to};

/// The CDF is read at this many of its quantiles. The basis functions are too smooth to resolve
/// more.
const NODES: usize = 200;

pub struct Refit {
    pub grid: Grid,
    nodes: Vec<f64>,
    method: RefitMethod,
}

enum RefitMethod {
    Series(Series),
    /// MᵀC is `equations.projection`, plus each row of `rows` times the change in C at its node.
    Normal {
        equations: NormalEquations,
        nodes: Vec<WeightedRow>,
        rows: Matrix,
        likely: Vec<bool>,
        tableau: Option<Tableau>,
    },
}

/// One asteroid's weights, each assigned to the first node at or above its amplitude.
pub type Binned = Vec<(usize, f64)>;

impl Refit {
    /// Prepares to refit resamples of `cdf`, smoothed as if it had `size` amplitudes. At its own
    /// size it gives exactly its own solution.
    pub fn new(cdf: &[(f64, f64)], size: usize, options: &Options) -> Result<Self, SolveError> {
        let grid = Grid::checked(options)?;
        if options.model == Model::Polynomial {
            let series = Series::new(&grid.p, options.degree)?;
            return Ok(Self {
                grid,
                nodes: series.nodes.clone(),
                method: RefitMethod::Series(series),
            });
        }
        let quantiles: Vec<_> = thinned(cdf, size)
            .iter()
            .map(|row| (row.amplitude, row.height))
            .collect();
        let Fit {
            equations,
            occupation,
        } = Fit::new(&grid, &quantiles, cdf, options)?;
        let mut nodes = thinned(&quantiles, NODES);
        let mut rows = Matrix::zeros(nodes.len(), grid.cells().count());
        for (at, node) in nodes.iter_mut().enumerate() {
            // Tied amplitudes have their own rows in `cdf`, but a resampled CDF counts them all at
            // once.
            node.height = share_up_to(cdf, node.amplitude);
            for (to, m) in rows
                .row_mut(at)
                .iter_mut()
                .zip(grid.basis_at(node.amplitude))
            {
                *to = node.count * m;
            }
        }
        let likely: Vec<bool> = occupation.iter().map(|&w| w > 0.0).collect();
        let tableau = Tableau::new(&equations.gram, &likely);
        let amplitudes = nodes.iter().map(|node| node.amplitude).collect();
        Ok(Self {
            grid,
            nodes: amplitudes,
            method: RefitMethod::Normal {
                equations,
                nodes,
                rows,
                likely,
                tableau,
            },
        })
    }

    pub fn bin(&self, asteroid: &AsteroidAmplitudes) -> Binned {
        asteroid
            .values
            .iter()
            .map(|&(value, weight)| (self.nodes.partition_point(|&node| node < value), weight))
            .collect()
    }

    /// Returns the marginals of p and of β for these asteroids together.
    pub fn marginals<'a>(
        &self,
        asteroids: impl Iterator<Item = &'a Binned>,
    ) -> Result<[Vec<f64>; 2], SolveError> {
        let mut heights = vec![0.0; self.nodes.len() + 1];
        for &(node, weight) in asteroids.flatten() {
            heights[node] += weight;
        }
        let heights = running_sums(&heights);
        let heights: Vec<f64> = heights[..self.nodes.len()]
            .iter()
            .map(|sum| sum / heights[self.nodes.len()])
            .collect();
        let occupation = match &self.method {
            RefitMethod::Series(series) => series.apply(&heights).1,
            RefitMethod::Normal {
                equations,
                nodes,
                rows,
                likely,
                tableau,
            } => {
                let mut projection = equations.projection.clone();
                for (at, (node, height)) in nodes.iter().zip(heights).enumerate() {
                    add_scaled(&mut projection, height - node.height, rows.row(at));
                }
                let quick = tableau
                    .as_ref()
                    .and_then(|tableau| tableau.solve(&projection));
                quick
                    .or_else(|| nnls::solve(&equations.gram, &projection, likely))
                    .ok_or(SolveError::NotConverged)?
            }
        };
        let marginals = self.grid.marginals(&occupation);
        // A draw from a very small sample may lie wholly beyond the nodes, or the grid. It says
        // nothing then.
        let even = |shares: Vec<f64>| vec![1.0 / shares.len() as f64; shares.len()];
        Ok(if occupation.iter().sum::<f64>() > 0.0 {
            marginals
        } else {
            marginals.map(even)
        })
    }
}
