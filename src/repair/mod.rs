//! The way back from damage.
//!
//! [`repair`] takes the input of the last version that has all of it, computes the derived tables
//! again where they are damaged, and keeps every run whose results are sound. It deletes nothing.
//! `inspection` checks the files, and `inputs` names what must be read again.

mod inputs;
mod inspection;
mod mend;
mod report;

pub use mend::repair;
pub use report::RepairReport;
