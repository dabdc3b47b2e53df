//! Synthetic asteroids and what a survey would measure of them.
//!
//! Plain functions over numbers. This folder imports only `model`.

mod ellipsoid;
pub(crate) mod survey;

pub use ellipsoid::Ellipsoid;
