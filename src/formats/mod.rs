//! Tells a file's format from its content, and hands it to its reader. This is the list of all
//! formats.
//!
//! [`detect::read`] does so for photometry and catalogs. [`lists`] reads the small files that
//! commands take directly.

pub mod detect;
pub mod lists;
pub mod user_table;
