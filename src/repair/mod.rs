//! The way back from damage.
//!
//! [`repair`] restores what the store has a copy of, and computes damaged derived tables again. Only if the
//! user agrees does it give up the rows of other damaged files, and it takes them back once such a file is
//! restored. It deletes nothing. `inspection` checks the files, `records` finds which rows are lost, and
//! `inputs` names what must be read again.

mod inputs;
mod inspection;
mod mend;
mod records;
mod report;

pub use mend::repair;
pub use report::RepairReport;
