//! From a population's amplitudes to its distribution of elongation p = b/a and spin polar angle β.
//!
//! [`solve`] sorts the amplitudes into a CDF `C`, and finds the occupation numbers `w ≥ 0` on a grid that minimise
//! `‖C − M w‖² + δp ‖Rp w‖² + δβ ‖Rβ w‖²`. `M` holds the basis functions; `R` are first differences over the grid step.
//!
//! ```
//! use spinshape::solver::{Model, Options, solve};
//!
//! // Bodies with p = 0.6 and isotropic spins: cos θ is uniform.
//! let amplitudes: Vec<f64> = (0..2000).map(|i| (0.36 + 0.64 * (i as f64 / 2000.0).powi(2)).sqrt()).collect();
//! let mut options = Options::default();
//! options.model = Model::Shape;
//! let solution = solve(&amplitudes, &options)?;
//! assert!((solution.p_mean() - 0.6).abs() < 0.03);
//! # Ok::<(), spinshape::solver::SolveError>(())
//! ```
//!
//! A [`Sample`] groups amplitudes by asteroid, for [bootstrap bands](Sample::bootstrap) and for [`compare`].
//!
//! Plain functions over numbers. This folder imports only `model`.

mod block;
mod bootstrap;
mod compare;
mod deconvolve;
mod grid;
mod matrix;
mod nnls;
mod normal;
mod numerical;
mod options;
mod polynomial;
mod refit;
mod sample;
mod solution;
mod tableau;

pub(crate) use bootstrap::cumulative_of;
pub use bootstrap::{Band, Bands, Interval};
#[cfg(feature = "engine")]
pub(crate) use compare::matched_distances;
pub use compare::{Comparison, Difference, compare, distances};
pub(crate) use compare::{correct, pairs_among};
pub use deconvolve::Deconvolved;
use grid::Grid;
use normal::NormalEquations;
pub use numerical::NumericalBasis;
pub use options::{Model, Options};
pub(crate) use refit::running_sums;
pub use sample::Sample;
#[cfg(feature = "engine")]
pub(crate) use solution::Axis;
pub use solution::Solution;

/// Why there is no solution.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum SolveError {
    /// The slice is empty.
    #[error("there are no amplitudes to solve")]
    Empty,
    /// An amplitude, weight or option is out of range. The text says which.
    #[error("{0}")]
    Invalid(String),
    /// No basis function reaches the data.
    #[error("every amplitude lies below the least p of the grid; check that they are ratios Lmin/Lmax, not magnitudes")]
    OffGrid,
    /// Rounding errors kept the search from ending.
    #[error("the solver did not converge; raise the penalties or use a coarser grid")]
    NotConverged,
}

/// Solves amplitudes L<sub>min</sub>/L<sub>max</sub> in [0, 1], given in any order, each counted once.
pub fn solve(amplitudes: &[f64], options: &Options) -> Result<Solution, SolveError> {
    solve_weighted(amplitudes, &vec![1.0; amplitudes.len()], options)
}

/// As [`solve`], but each amplitude raises the CDF in proportion to its positive weight.
pub fn solve_weighted(amplitudes: &[f64], weights: &[f64], options: &Options) -> Result<Solution, SolveError> {
    let grid = Grid::checked(options)?;
    let cdf = cumulative(amplitudes, weights)?;
    if options.model == Model::Polynomial {
        return polynomial::solve(grid, cdf, options.degree);
    }
    let mut equations = NormalEquations::new(&grid, &cdf);
    let couplings = grid.couplings(options);
    equations.penalise(&couplings);
    let likely = grid.likely(&cdf);
    let occupation = nnls::solve(&equations.gram, &equations.projection, &likely).ok_or(SolveError::NotConverged)?;
    if occupation.iter().all(|&w| w == 0.0) {
        return Err(SolveError::OffGrid);
    }
    let roughness: f64 = couplings.iter().map(|c| c.strength * (occupation[c.a] - occupation[c.b]).powi(2)).sum();
    let objective = equations.objective(&occupation).max(roughness);
    let relative_error = ((objective - roughness) / equations.target_norm_squared).sqrt();
    Ok(Solution { grid, occupation, series: Vec::new(), cdf, predicted: Vec::new(), objective, relative_error })
}

/// At most `most` of them, each from the middle of an equal share.
pub(crate) fn evenly_spaced<T>(all: &[T], most: usize) -> impl Iterator<Item = &T> {
    let count = most.min(all.len());
    (0..count).map(move |at| &all[(2 * at + 1) * all.len() / (2 * count)])
}

/// The height of a CDF at any amplitude.
fn share_up_to(cdf: &[(f64, f64)], amplitude: f64) -> f64 {
    cdf[..cdf.partition_point(|row| row.0 <= amplitude)].last().map_or(0.0, |row| row.1)
}

/// The sorted amplitudes, each with the share of the weight up to it. Ties keep their own rows.
fn cumulative(amplitudes: &[f64], weights: &[f64]) -> Result<Vec<(f64, f64)>, SolveError> {
    let invalid = |text| Err(SolveError::Invalid(text));
    if amplitudes.len() != weights.len() {
        return invalid(format!("there are {} amplitudes but {} weights", amplitudes.len(), weights.len()));
    }
    if amplitudes.is_empty() {
        return Err(SolveError::Empty);
    }
    if let Some(at) = amplitudes.iter().position(|a| !(0.0..=1.0).contains(a)) {
        return invalid(format!("amplitude {} is {}, not a ratio Lmin/Lmax from 0 to 1", at + 1, amplitudes[at]));
    }
    if let Some(at) = weights.iter().position(|w| !(w.is_finite() && *w > 0.0)) {
        return invalid(format!("weight {} is {}, not a positive number", at + 1, weights[at]));
    }
    let greatest = weights.iter().copied().fold(0.0, f64::max);
    let mut rows: Vec<_> = amplitudes.iter().zip(weights).map(|(&a, w)| (a, w / greatest)).collect();
    rows.sort_unstable_by(|x, y| x.0.total_cmp(&y.0).then(x.1.total_cmp(&y.1)));
    let mut total = 0.0;
    for row in &mut rows {
        total += row.1;
        row.1 = total;
    }
    rows.iter_mut().for_each(|row| row.1 /= total);
    Ok(rows)
}

#[cfg(test)]
mod model_tests;
#[cfg(test)]
mod resampling_tests;
#[cfg(test)]
mod tests;
