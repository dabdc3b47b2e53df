//! The types in which both methods give their results.
//!
//! A [`Solution`] is a population's distribution over p and β, with [`Bands`] around its marginals.
//! A [`Quantity`] names one number of a population, such as its mean p, and [`Measurements`] hold
//! each quantity's value with its intervals. Every output follows the list [`Quantity::ALL`].

mod axis;
mod cdf;
mod distance;
mod error;
mod interval;
mod measurement;
mod quantity;
mod solution;

pub use axis::Axis;
pub use cdf::{cumulative, cumulative_of, evenly_spaced, running_sums, share_up_to};
pub use distance::{Comparison, Difference, distances};
pub(crate) use distance::{correct_for_multiple_tests, pairs_among};
pub use error::SolveError;
pub use interval::{Band, Bands, Interval};
pub use measurement::{Measurement, Measurements};
pub use quantity::{PerQuantity, Quantity, Statistic};
pub use solution::{AxisMarginal, CdfFit, Nodes, Solution};
