//! The method of Nortunen et al. (2017): from a population's amplitudes to its distribution of
//! elongation p = b/a and spin polar angle β.
//!
//! [`solve`] sorts the amplitudes into a CDF `C`, and finds the occupation numbers `w ≥ 0` on a
//! grid that minimise `‖C − M w‖² + δp ‖Rp w‖² + δβ ‖Rβ w‖²`. `M` holds the basis functions; `R`
//! are first differences over the grid step. If the sample ends well below A = 1 and the fit would
//! climb far above 1 there, `C` is continued at 1 beyond the greatest amplitude.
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
//! A [`Sample`] groups amplitudes by asteroid, for [bootstrap bands](Sample::bootstrap) and for
//! [`compare`].
//!
//! These are plain functions over numbers.

mod block;
mod bootstrap;
mod compare;
mod deconvolve;
mod fit;
mod grid;
mod matrix;
mod nnls;
mod normal;
mod numerical;
mod options;
mod polynomial;
mod refit;
mod sample;
mod solve;
mod tableau;
mod tabulate;

pub use crate::results::{
    Band, Bands, Comparison, Difference, Interval, Solution, SolveError, distances,
};
pub use compare::compare;
pub(crate) use compare::matched_distances;
pub use deconvolve::Deconvolved;
pub use numerical::NumericalBasis;
pub use options::{Model, Options};
pub use sample::Sample;
pub use solve::{solve, solve_weighted};

#[cfg(test)]
mod model_tests;
#[cfg(test)]
mod resampling_tests;
#[cfg(test)]
mod tests;
