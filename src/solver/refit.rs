//! Solves many CDFs that are near one sample's.
//!
//! Each is read at fixed amplitudes, so M and MᵀM are formed once, and only MᵀC changes.

use super::grid::Grid;
use super::matrix::{Matrix, add_scaled};
use super::normal::{NormalEquations, Row, thinned};
use super::polynomial::Series;
use super::sample::Asteroid;
use super::tableau::Tableau;
use super::{Model, Options, SolveError, nnls};

/// The CDF is read at this many of its quantiles. The basis functions are too smooth to tell more.
const NODES: usize = 200;

pub struct Refit {
    pub grid: Grid,
    nodes: Vec<f64>,
    method: Method,
}

enum Method {
    Series(Series),
    /// MᵀC is `equations.projection`, plus each row of `rows` times the change in C at its node.
    Normal {
        equations: NormalEquations,
        nodes: Vec<Row>,
        rows: Matrix,
        likely: Vec<bool>,
        tableau: Option<Tableau>,
    },
}

/// Each asteroid's weights, by the first node at or above their amplitude.
pub type Binned = Vec<(usize, f64)>;

impl Refit {
    /// `cdf` is smoothed as if it had `size` amplitudes. With its own number, it gives exactly its own solution.
    pub fn new(cdf: &[(f64, f64)], size: usize, options: &Options) -> Result<Self, SolveError> {
        let grid = Grid::checked(options)?;
        if options.model == Model::Polynomial {
            let series = Series::new(&grid.p, options.degree)?;
            return Ok(Self { grid, nodes: series.nodes.clone(), method: Method::Series(series) });
        }
        let quantiles: Vec<_> = thinned(cdf, size).iter().map(|row| (row.amplitude, row.height)).collect();
        let mut equations = NormalEquations::new(&grid, &quantiles);
        equations.penalise(&grid.couplings(options));
        let mut nodes = thinned(&quantiles, NODES);
        let mut rows = Matrix::zeros(nodes.len(), grid.cells().count());
        for (at, node) in nodes.iter_mut().enumerate() {
            // Tied amplitudes have their own rows in `cdf`, but a resampled CDF counts them all at once.
            node.height = super::share_up_to(cdf, node.amplitude);
            rows.row_mut(at).iter_mut().zip(grid.basis_at(node.amplitude)).for_each(|(to, m)| *to = node.count * m);
        }
        let start = nnls::solve(&equations.gram, &equations.projection, &grid.likely(cdf));
        let likely: Vec<bool> = start.ok_or(SolveError::NotConverged)?.iter().map(|&w| w > 0.0).collect();
        let tableau = Tableau::new(&equations.gram, &likely);
        let amplitudes = nodes.iter().map(|node| node.amplitude).collect();
        Ok(Self { grid, nodes: amplitudes, method: Method::Normal { equations, nodes, rows, likely, tableau } })
    }

    pub fn bin(&self, asteroid: &Asteroid) -> Binned {
        asteroid
            .values
            .iter()
            .map(|&(value, weight)| (self.nodes.partition_point(|&node| node < value), weight))
            .collect()
    }

    /// The marginals of p and of β for these asteroids together.
    pub fn marginals<'a>(&self, asteroids: impl Iterator<Item = &'a Binned>) -> Result<[Vec<f64>; 2], SolveError> {
        let mut heights = vec![0.0; self.nodes.len() + 1];
        asteroids.flatten().for_each(|&(node, weight)| heights[node] += weight);
        let heights = running_sums(&heights);
        let heights: Vec<f64> = heights[..self.nodes.len()].iter().map(|sum| sum / heights[self.nodes.len()]).collect();
        let occupation = match &self.method {
            Method::Series(series) => series.apply(&heights).1,
            Method::Normal { equations, nodes, rows, likely, tableau } => {
                let mut projection = equations.projection.clone();
                for (at, (node, height)) in nodes.iter().zip(heights).enumerate() {
                    add_scaled(&mut projection, height - node.height, rows.row(at));
                }
                let quick = tableau.as_ref().and_then(|tableau| tableau.solve(&projection));
                quick.or_else(|| nnls::solve(&equations.gram, &projection, likely)).ok_or(SolveError::NotConverged)?
            }
        };
        let marginals = self.grid.marginals(&occupation);
        // A draw from a very small sample may lie wholly beyond the nodes, or the grid. It says nothing then.
        let even = |shares: Vec<f64>| vec![1.0 / shares.len() as f64; shares.len()];
        Ok(if occupation.iter().sum::<f64>() > 0.0 { marginals } else { marginals.map(even) })
    }
}

pub fn running_sums(shares: &[f64]) -> Vec<f64> {
    let add = |sum: &mut f64, share: &f64| {
        *sum += share;
        Some(*sum)
    };
    shares.iter().scan(0.0, add).collect()
}
