//! From a sample to an estimate, a comparison, a trend or a simulation.
//!
//! [`solve::solve_all`] turns selected populations into [`SolvedSample`](result::SolvedSample)s, by
//! the [`Estimator`](estimator::Estimator) of either method. An
//! [`AnalysisContext`](context::AnalysisContext) holds the settings, and builds the simulator and
//! the forward table when they are first needed.

pub mod comparison;
pub mod context;
pub mod estimator;
pub mod fit_cache;
pub mod likelihood;
pub mod paper;
pub mod result;
pub mod settings;
pub mod simulation;
pub mod solve;
pub mod spins;
pub mod trend;
pub mod yarkovsky;
