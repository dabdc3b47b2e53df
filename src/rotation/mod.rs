//! One asteroid's rotation period, spin pole and shape, from all of its photometry.
//! `docs/methods/rotation.md` is the method.
//!
//! [`Point`]s become a [`Photometry`]. [`search()`] runs a matched `filter` over every period and pole, and fits a convex
//! `body` from its best peaks. That is the costly step, and its [`Candidates`] can be kept while a few more points
//! arrive. [`Rotation::new`] fits those to all the points, and weighs them against each other and against there being
//! no period. These are plain functions over numbers.

mod body;
mod calibration;
mod candidates;
mod curves;
mod filter;
mod fit;
mod neighbours;
mod noise;
mod period;
mod photometry;
mod pole;
mod race;
mod shape;
mod solution;
mod steady;
mod transform;

pub use candidates::{Candidate, Candidates, search};
pub use curves::{Curves, FoldedApparition};
pub use period::{PeriodRange, are_same};
pub use photometry::{Photometry, Point};
pub use solution::Rotation;

/// A period of at least this probability is called confident.
pub const CONFIDENT: f64 = 0.9;
/// The same for a sense of rotation.
pub const CONFIDENT_SENSE: f64 = 0.95;

#[cfg(test)]
mod tests;
