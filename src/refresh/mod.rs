//! What is new in the archives, into the store, source by source.
//!
//! A [`Source`](sources::Source) is a set of downloads: files, slices of a table, or one asteroid's
//! reply. `fetcher` brings and reads those that changed, and [`commit`] decides what may be stored.
//! A download replaces all that its last version gave, so the tables never depend on the order of
//! the nights.

pub mod asked;
mod by_asteroid;
mod changes;
pub mod check;
mod collector;
pub mod commit;
mod fetcher;
mod guard;
pub mod health;
mod lists;
mod monthly;
pub mod report;
pub mod settings;
pub mod sources;
pub mod wanted;
