//! The public API, and the order of the steps.
//!
//! A [`Session`] is the one way in for the command, the server, the studies and other programs.
//! Each of its methods puts the folders below together for one job. A [`Snapshot`] is one version
//! of the store, ready to solve any [`Population`].

mod builder;
mod files;
mod handle;
mod ingest;
mod monitor;
#[cfg(feature = "cluster")]
mod nodes;
mod output;
mod query;
mod refresh;
mod run;
mod simulate;
mod snapshot;
mod solve;
mod upkeep;

pub use builder::SessionBuilder;
pub use handle::Session;
pub(crate) use monitor::Monitor;
pub use query::Rows;
pub use refresh::RefreshReport;
pub use simulate::Truth;
pub use snapshot::Population;
pub(crate) use snapshot::Snapshot;
