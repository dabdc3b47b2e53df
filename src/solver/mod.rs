//! From a population's amplitudes to its distribution of elongation p = b/a and spin polar angle β.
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

mod axis;
mod block;
mod bootstrap;
mod cdf;
mod compare;
mod deconvolve;
mod error;
mod fit;
mod grid;
mod matrix;
mod measurement;
mod nnls;
mod normal;
mod numerical;
mod options;
mod polynomial;
mod refit;
mod sample;
mod solution;
mod solve;
mod tableau;
mod tabulate;

pub(crate) use axis::Axis;
pub use bootstrap::{Band, Bands, Interval};
pub(crate) use cdf::{cumulative_of, evenly_spaced, running_sums};
pub use compare::{Comparison, Difference, compare, distances};
pub(crate) use compare::{correct_for_multiple_tests, matched_distances, pairs_among};
pub use deconvolve::Deconvolved;
pub use error::SolveError;
pub(crate) use measurement::Measurement;
pub use numerical::NumericalBasis;
pub use options::{Model, Options};
pub use sample::Sample;
pub(crate) use solution::AxisMarginal;
pub use solution::Solution;
pub use solve::{solve, solve_weighted};

#[cfg(test)]
mod model_tests;
#[cfg(test)]
mod resampling_tests;
#[cfg(test)]
mod tests;
