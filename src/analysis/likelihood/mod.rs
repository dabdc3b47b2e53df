//! The likelihood method as the engine uses it.
//!
//! [`forward`] builds and caches its table, and [`surveys`] fits each survey's noise. With those, a
//! `request` for one asteroid's photometry becomes a `row` of likelihoods, by
//! `compute`. A run keeps such rows in the store, through [`update`]. To [`solve`] a population,
//! its rows are `gather`ed from those that are [`stored`] and put on a [`shelf`], and [`estimate`]
//! turns their inference into a result with warnings.

mod checksums;
mod compute;
pub mod estimate;
pub mod forward;
mod gather;
pub mod inputs;
mod request;
mod row;
pub mod shelf;
pub mod solve;
mod steady;
pub mod stored;
pub mod surveys;
pub mod task;
pub mod update;
