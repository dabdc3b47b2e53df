//! The rule that cuts points into windows: `queries/windows.sql` and its two companions.
//!
//! A [`WindowRule`](rule::WindowRule) plans each query once for all the [`Bucket`](bucket::Bucket)s
//! that are alike. It runs the plan in one pass as a `Chain`, or with DataFusion's own operators
//! where a chain cannot.

pub mod bucket;
mod chain;
mod checksums;
mod choice;
pub mod cuts;
pub mod measure;
pub mod plans;
pub mod point;
pub mod rule;
pub mod settings;

#[cfg(test)]
mod tests;
