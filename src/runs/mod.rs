//! Results with what they were made from, and their history in the store.
//!
//! [`Results`](results::Results) are fresh from a solve. [`commit`] stores them as a run, unless
//! the last one was the same. A [`RunRecord`](record::RunRecord) is a run as the store holds it.
//! [`history`] goes back to runs, pins them and lets them expire. [`answers`] keeps single
//! results beside them.

pub mod answers;
pub mod commit;
pub mod draws;
pub mod history;
pub mod losses;
pub mod provenance;
pub mod record;
pub mod results;
pub mod rows;
mod trend_rows;
