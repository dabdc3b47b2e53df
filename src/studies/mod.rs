//! The demo, the comparison with the paper, and the validation.
//!
//! Each is a user of [`Session`](crate::Session), as anyone's script would be, and writes a page or
//! a report.

pub mod demo;
mod markdown;
pub mod paper;
pub mod spin_validation;
pub mod validation;

pub use markdown::PAGE;
