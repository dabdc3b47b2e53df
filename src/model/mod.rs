//! The quantities of the method: brightness variation η, amplitude, spin angle, and the identity of
//! an asteroid.
//!
//! Plain functions over numbers. This folder imports nothing else from the crate.

mod amplitude;
mod angle;
pub(crate) mod basis;
pub(crate) mod designation;
mod epoch;
pub(crate) mod interrupt;
mod lightcurve;
pub(crate) mod orbit;
pub(crate) mod phase;
pub(crate) mod photometry;
pub(crate) mod quadrature;
pub(crate) mod random;
mod reduction;
pub(crate) mod sky;
mod spelling;
#[cfg(feature = "engine")]
pub(crate) mod trajectory;
pub(crate) mod variation;
pub(crate) mod vector_math;
pub(crate) mod wide;

pub use amplitude::Amplitude;
pub use angle::PolarAngle;
pub use designation::ObjectId;
pub use epoch::Epoch;
pub use lightcurve::{dense_amplitude, two_point_ratios};
pub use phase::{flatten as flatten_phase_curve, hg as hg_phase_function};
pub use reduction::{PhaseCurve, Reduction, windows};
pub use variation::eta;
