//! Tables whose rows are computed for each asteroid, and stored for as long as their inputs stay the
//! same.
//!
//! A [`DerivedTable`] says what one asteroid's row depends on, as an [`InputHash`], and how to compute
//! it. [`update`] finds the rows that are missing or stale, computes them on threads or executors, and
//! commits them in parts. [`StoredTables`] looks rows up for those who read them.

mod hash;
mod stored;
mod table;
mod update;

pub use hash::InputHash;
pub use stored::StoredTables;
pub use table::{
    DerivedRow, DerivedTable, Identity, NewFiles, Wanted, require_same_release, write_rows,
};
pub use update::{Revision, update};
