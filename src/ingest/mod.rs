//! Files into the store, in one commit.
//!
//! Every file is [`read`] first, in parallel, into a [`Spool`](spool::Spool). A
//! [`Change`](change::Change) lists the files that come and go, and [`apply`] works out what
//! follows from it. The catalogs settle which asteroid each id stands for, and every asteroid that
//! was touched is rebuilt from its old and new points: geometry, repeats, then windows. Only the
//! rows that come out otherwise than they are stored get written.

pub mod apply;
mod block_copies;
mod buckets;
pub mod change;
pub mod commit;
pub mod demo;
pub mod double_counts;
pub mod downloads;
mod geometry;
mod identities;
pub mod ledger;
mod naming;
mod outliers;
mod points;
pub mod read;
pub mod reading;
mod rebuild;
pub mod remote;
pub mod removal;
mod repeats;
pub mod report;
mod routes;
pub mod settings;
pub mod spool;
mod superseded;
mod verdict;
pub mod withdrawal;
