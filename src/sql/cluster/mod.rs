//! Work on a Ballista cluster. [`client`] is the side of a command, and [`node`] that of the
//! scheduler and executors.
//!
//! A bucket holds whole asteroids, so windows need no shuffle: a `job` names some buckets, and the
//! executor that gets it runs the rule on them exactly as the embedded engine would. A user's SQL
//! is planned by Ballista itself.

pub mod client;
mod job;
pub mod node;
