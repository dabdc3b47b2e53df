//! The order of the steps: files into the store, catalogs into asteroids, points into windows, windows into solutions.
//!
//! This folder may import any other but `cli`, `serve` and `report`.

mod catalog;
#[cfg(feature = "cluster")]
pub mod cluster;
pub mod comparison;
pub mod database;
pub mod demo;
pub mod history;
pub mod ingest;
pub mod likelihood;
pub mod paper;
pub mod populations;
pub mod record;
pub mod refresh;
pub mod results;
pub mod simulation;
pub mod sql;
pub mod validation;
pub mod windows;
