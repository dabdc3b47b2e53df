//! The read-only server: the Postgres protocol, HTTP and the explorer. `docs/reference/server.md` is its
//! manual.
//!
//! `postgres` and `http` only talk. Each request takes the current `ServedVersion`, which is one
//! version of the store, and waits at the `Gate` for threads of its own. On those it runs as
//! ordinary blocking code. No client's SQL is planned or run in this process: `answer` hands it to a
//! `worker`, which is a process that can be killed, and that cannot outgrow its memory.

mod access;
mod answer;
mod answer_memory;
mod cache;
mod catalog;
mod client;
mod counts;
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
mod worker;

pub use running::{Addresses, RunningServer};
pub use worker::work_for_the_server;
