//! One solve, from amplitudes to a solution.

use std::sync::Arc;

use super::fit::Fit;
use super::grid::Grid;
use super::options::{Model, Options};
use super::polynomial::{Series, evaluate};
use crate::results::{CdfFit, Solution, SolveError, cumulative, share_up_to};

/// Solves amplitudes L<sub>min</sub>/L<sub>max</sub> in [0, 1], given in any order, each counted
/// once.
pub fn solve(amplitudes: &[f64], options: &Options) -> Result<Solution, SolveError> {
    solve_weighted(amplitudes, &vec![1.0; amplitudes.len()], options)
}

/// Solves amplitudes as [`solve`] does, but each raises the CDF in proportion to its weight, which
/// must be positive.
pub fn solve_weighted(
    amplitudes: &[f64],
    weights: &[f64],
    options: &Options,
) -> Result<Solution, SolveError> {
    let grid = Grid::checked(options)?;
    let cdf = cumulative(amplitudes, weights)?;
    if options.model == Model::Polynomial {
        return solve_polynomial(grid, cdf, options.degree);
    }
    let Fit {
        equations,
        occupation,
    } = Fit::new(&grid, &cdf, &cdf, options)?;
    if occupation.iter().all(|&w| w == 0.0) {
        return Err(SolveError::OffGrid);
    }
    let roughness: f64 = grid
        .couplings(options)
        .iter()
        .map(|c| c.strength * (occupation[c.a] - occupation[c.b]).powi(2))
        .sum();
    let objective = equations.objective(&occupation).max(roughness);
    let relative_error = ((objective - roughness) / equations.target_norm_squared).sqrt();
    let (nodes, weights) = (grid.nodes.clone(), occupation.clone());
    let fitted = move |amplitude| {
        grid.basis_at(amplitude)
            .zip(&weights)
            .map(|(basis, w)| basis * w)
            .sum()
    };
    let cdf = CdfFit {
        observed: cdf,
        fitted: Arc::new(fitted),
        objective,
        relative_error,
    };
    Ok(Solution {
        nodes,
        occupation,
        cdf,
    })
}

/// Solves for shape alone, by the polynomial model.
fn solve_polynomial(
    grid: Grid,
    cdf: Vec<(f64, f64)>,
    degree: usize,
) -> Result<Solution, SolveError> {
    let maps = Series::new(&grid.p, degree)?;
    let heights: Vec<f64> = maps
        .nodes
        .iter()
        .map(|&node| share_up_to(&cdf, node))
        .collect();
    let (series, occupation) = maps.apply(&heights);
    let objective: f64 = maps
        .nodes
        .iter()
        .zip(&heights)
        .map(|(&node, c)| (c - evaluate(&series, node)).powi(2))
        .sum();
    let relative_error = (objective / heights.iter().map(|c| c * c).sum::<f64>()).sqrt();
    let fitted = Arc::new(move |amplitude| evaluate(&series, amplitude));
    let cdf = CdfFit {
        observed: cdf,
        fitted,
        objective,
        relative_error,
    };
    Ok(Solution {
        nodes: grid.nodes,
        occupation,
        cdf,
    })
}
