//! The Minor Planet Center's observations: in [`ades`], in [`eighty_columns`], and as the
//! [`reply`] of its API, which holds either.

pub mod ades;
pub mod eighty_columns;
mod measurement;
pub mod reply;
