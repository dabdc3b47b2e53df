//! Work on a Ballista cluster. [`client`] is the side of a command, and [`node`] that of the
//! scheduler and executors.
//!
//! A bucket holds whole asteroids, so our own work needs no shuffle. A [`job`] carries one
//! [`Task`](super::task::Task), and the executor that gets it runs the same code as the embedded
//! engine would. A user's SQL is planned by Ballista itself.

pub mod client;
pub mod job;
pub mod node;
pub mod secret;
