//! The quantities of the method: brightness variation η, amplitude, spin angle, and the identity of an asteroid.
//!
//! Plain functions over numbers. This folder imports nothing else from the crate.

mod amplitude;
mod angle;
pub(crate) mod basis;
pub(crate) mod designation;
pub(crate) mod orbit;
pub(crate) mod photometry;
pub(crate) mod sky;
pub(crate) mod variation;

pub use amplitude::Amplitude;
pub use angle::PolarAngle;
pub use designation::ObjectId;
pub use variation::eta;
