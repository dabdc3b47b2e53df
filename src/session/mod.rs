//! The public API, and the order of the steps.
//!
//! A [`Session`] is the one way in for the command, the server, the studies and other programs.
//! Each of its methods puts the folders below together for one job. A [`Snapshot`] is one version
//! of the store, ready to answer a [`Question`] about any [`Population`].

mod builder;
mod files;
pub(crate) mod functions;
mod handle;
mod ingest;
mod monitor;
#[cfg(feature = "cluster")]
mod nodes;
mod output;
mod pinned;
mod query;
mod question;
mod refresh;
mod run;
mod simulate;
mod snapshot;
mod solve;
mod solved;
mod spins;
mod upkeep;

pub use builder::SessionBuilder;
pub use handle::Session;
pub(crate) use monitor::Monitor;
pub use query::Rows;
pub(crate) use question::{Question, QuestionKind, SqlRunner};
pub use refresh::RefreshReport;
pub use simulate::Truth;
pub use snapshot::Population;
pub(crate) use snapshot::{Snapshot, renamed};
pub(crate) use solved::{SolveTable, Solved};
