//! Whether populations differ: by the paper's rule, by a permutation test, and beside what their
//! data alone would do.
//!
//! [`verdicts::compare`] tests every pair. A [`Control`](control::Control) is one population
//! simulated at each sample's points.

pub mod control;
pub mod verdicts;
