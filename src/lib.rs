//! The shape and spin distributions of asteroid populations, from the brightness variations of their members.
//!
//! [`model::eta`] measures the variation of one window of photometry, [`model::Amplitude`] turns it into a lightcurve
//! amplitude, and [`solver::solve`] turns a population's amplitudes into its distribution of elongation and spin axis.
//! [`solver::compare`] tests whether populations differ, and [`simulate`] makes ones whose truth is known.
//! These need no database: depend on the crate with `default-features = false` to get them alone.
//!
//! The default feature, `engine`, adds the `spinshape` command with its readers, Parquet store, SQL and figures.
//! Programs reach those through the command and the store's tables.

#![forbid(unsafe_code)]
#![warn(missing_docs)]
#![recursion_limit = "256"]
// Some helpers of the library's folders serve the engine alone.
#![cfg_attr(not(feature = "engine"), allow(dead_code))]

// Only the engine uses it, but its tests need none.
#[cfg_attr(not(feature = "engine"), allow(unused_imports))]
mod likelihood;
pub mod model;
pub mod simulate;
pub mod solver;

#[cfg(feature = "engine")]
#[doc(hidden)]
pub mod cli;
#[cfg(feature = "engine")]
mod connectors;
#[cfg(feature = "engine")]
mod error;
#[cfg(feature = "engine")]
mod formats;
#[cfg(feature = "engine")]
mod peek;
#[cfg(feature = "engine")]
mod pipeline;
#[cfg(feature = "engine")]
mod report;
#[cfg(feature = "engine")]
mod runtime;
#[cfg(feature = "engine")]
mod serve;
#[cfg(feature = "engine")]
mod settings;
#[cfg(feature = "engine")]
mod store;
#[cfg(feature = "engine")]
mod udf;
#[cfg(feature = "engine")]
mod words;
