//! Synthetic asteroids, and what a survey would measure of them.
//!
//! ```
//! use spinshape::model::{Amplitude, eta};
//! use spinshape::simulate::{Cadence, Distribution, Peak, Shape, Simulator};
//!
//! let simulator = Simulator::new((0..8).map(Shape::irregular).collect(), 1).unwrap();
//! let distribution = Distribution::new(vec![Peak::new(0.6, Some(45.0))]).unwrap();
//! let amplitude = |number| {
//!     let asteroid = simulator.asteroid(number, &distribution, None);
//!     let visits = Cadence::default().visits(1, number);
//!     Amplitude::from_eta(eta(&simulator.fluxes(&asteroid, &visits[0]))?).map(Amplitude::ratio)
//! };
//! let amplitudes: Vec<f64> = (0..500).filter_map(amplitude).collect();
//! let solution = spinshape::solver::solve(&amplitudes, &Default::default()).unwrap();
//! assert!((solution.p_mean() - 0.6).abs() < 0.1);
//! ```
//!
//! Plain functions over numbers. This folder imports only `model`.

mod cadence;
mod distribution;
mod ellipsoid;
mod hapke;
mod irregular;
mod outline;
mod scattering;
mod shape;
mod simulator;
mod sky;
mod sparse;

pub use cadence::Cadence;
pub use distribution::{Distribution, Peak};
pub use ellipsoid::Ellipsoid;
pub use hapke::Hapke;
pub use scattering::Scattering;
pub(crate) use scattering::sphere_brightness;
pub use shape::Shape;
pub use simulator::{Asteroid, Simulator};
#[cfg(test)]
pub(crate) use sky::Detection;
pub(crate) use sky::{Group, Sky};
pub(crate) use sparse::SparseSurvey;

#[cfg(test)]
mod tests;
