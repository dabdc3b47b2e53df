//! The shape and spin distributions of asteroid populations, from the brightness variations of
//! their members.
//!
//! With the default feature, `engine`, a `Session` does all that the `spinshape` command does. It
//! reads photometry and catalogs into a store, answers SQL, and solves, compares and simulates
//! populations.
//!
//! The numerical core needs no store: depend on the crate with `default-features = false` to get it
//! alone. [`model::eta`] measures the variation of one window of photometry, [`model::Amplitude`]
//! turns it into a lightcurve amplitude, and [`solver::solve`] turns a population's amplitudes into
//! its distribution of elongation and spin axis. [`solver::compare`] tests whether populations
//! differ, and [`simulate`] makes ones whose truth is known.

#![forbid(unsafe_code)]
#![warn(missing_docs)]
#![recursion_limit = "256"]
// Some helpers of the numerical core serve the engine alone.
#![cfg_attr(not(feature = "engine"), allow(dead_code, unused_imports))]

mod likelihood;
pub mod model;
mod results;
mod rotation;
pub mod simulate;
pub mod solver;

#[cfg(feature = "engine")]
mod analysis;
#[cfg(feature = "engine")]
mod catalogs;
#[cfg(feature = "engine")]
#[doc(hidden)]
pub mod cli;
#[cfg(feature = "engine")]
mod containers;
#[cfg(feature = "engine")]
mod derived;
#[cfg(feature = "engine")]
mod error;
#[cfg(feature = "engine")]
mod fetch;
#[cfg(feature = "engine")]
mod formats;
#[cfg(feature = "engine")]
mod ingest;
#[cfg(feature = "engine")]
mod logging;
#[cfg(feature = "engine")]
mod objects;
#[cfg(feature = "engine")]
mod peek;
#[cfg(feature = "engine")]
mod population;
#[cfg(feature = "python")]
mod python;
#[cfg(feature = "engine")]
mod records;
#[cfg(feature = "engine")]
mod refresh;
#[cfg(feature = "engine")]
mod repair;
#[cfg(feature = "engine")]
mod report;
#[cfg(feature = "engine")]
mod runs;
#[cfg(feature = "engine")]
mod runtime;
#[cfg(feature = "engine")]
mod secret;
#[cfg(feature = "engine")]
mod serve;
#[cfg(feature = "engine")]
mod session;
#[cfg(feature = "engine")]
mod settings;
#[cfg(feature = "engine")]
mod sql;
#[cfg(feature = "engine")]
mod store;
#[cfg(feature = "engine")]
mod studies;
#[cfg(feature = "engine")]
mod surveys;
#[cfg(feature = "engine")]
mod version;
#[cfg(feature = "engine")]
mod words;

/// The Arrow crate whose batches [`Session::sql`] and [`Results::table`] give.
#[cfg(feature = "engine")]
pub use datafusion::arrow;

#[cfg(feature = "engine")]
pub use crate::{
    analysis::estimator::Method,
    analysis::result::PopulationResult,
    analysis::spins::found::Spins,
    error::{Error, ErrorKind, Result},
    ingest::removal::{Input, RemovalReport, RemovedFile},
    ingest::report::IngestReport,
    population::warning::Warning,
    refresh::report::{RefreshOptions, SourceReport},
    repair::RepairReport,
    runs::results::Results,
    session::{Population, RefreshReport, Rows, Session, SessionBuilder, Truth},
};
