//! The plain table, for any other survey: an asteroid, a time, a flux or a magnitude, and optional columns.
//!
//! `columns` finds them in a header, `table` reads the rows, and `settings` holds what the user says of
//! them.

mod columns;
mod settings;
mod table;

pub use columns::Names;
pub use settings::{PLAIN_COLUMNS, PlainSettings, TableSettings};
pub use table::PlainTable;
