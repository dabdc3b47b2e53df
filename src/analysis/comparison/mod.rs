//! Whether populations differ: by the paper's rule, by a permutation test, and beside what their
//! data alone would do.
//!
//! [`verdicts::compare`] tests every pair. A [`Control`](control::Control) is one population
//! simulated at each sample's points. [`matching`] weights populations to equal size, or to equal
//! values of anything else.

pub mod control;
pub mod matching;
pub mod paired;
pub mod verdicts;
