//! The read-only server: the Postgres protocol, HTTP and the explorer. `docs/serve.md` is its
//! manual.
//!
//! `postgres` and `http` only talk. Each request takes the current `ServedVersion`, which is one
//! version of the store, and waits at the `Gate` for threads of its own. On those it runs as
//! ordinary blocking code.

mod access;
mod cache;
mod catalog;
mod counts;
mod functions;
mod gate;
mod http;
mod limits;
mod listener;
mod load;
mod locks;
mod metrics;
mod postgres;
mod query;
mod running;
mod screen;
mod served;
mod server;
mod solves;
mod status;

pub use running::{Addresses, RunningServer};
