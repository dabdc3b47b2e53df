//! Results with what they were made from, and their history in the store.
//!
//! [`Results`](results::Results) are fresh from a solve. [`commit`] stores them as a run, unless
//! the last one was the same. A [`RunRecord`](record::RunRecord) is a run as the store holds it.
//! [`history`] goes back to runs, pins them and lets them expire.

pub mod commit;
pub mod history;
pub mod losses;
pub mod record;
pub mod results;
pub mod rows;
