//! How mean p and mean β change with covariates, such as size. `docs/methods/comparisons-and-trends.md` is the method.
//!
//! The covariates `tilt` the population's density, and the tilt is fitted to the asteroids'
//! likelihoods. A `regression` of the fitted means on the covariates gives the slopes, each as an
//! `Uncertain` number. `covariates` turns numbers and categories into its columns, and its
//! coefficients into a [`CovariateTrend`]. `families` allows for the scatter between families.

mod covariates;
mod families;
mod regression;
mod tilt;
mod uncertain;

pub use covariates::{Covariate, CovariateTrend, trend};
pub use uncertain::Uncertain;

#[cfg(test)]
mod tests;
