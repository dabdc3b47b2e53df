//! The likelihood method as the engine uses it. Stores and simulations take the same steps.
//!
//! [`forward`] builds and caches the table of simulated lightcurves, and [`noise`] fits each survey's
//! noise. With those, the [`calculator`] turns a [`request`] for one asteroid's points into a row of
//! likelihoods, with what its `spins` tell. A run keeps such rows in a derived [`table`], where the `loader` finds them. A
//! population's rows go into a [`spill`], and [`pipeline`] samples its posterior.

pub mod calculator;
mod checksums;
mod estimate;
pub mod forward;
pub mod inputs;
mod loader;
pub mod noise;
pub mod pipeline;
pub mod request;
pub mod row;
pub mod solve;
pub mod spill;
mod spins;
mod steady;
pub mod table;
