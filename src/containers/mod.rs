//! Bytes to lines and to rows of cells: text, CSV, IPAC tables, VOTable, JSON, ADES, Parquet, FITS
//! and Excel.
//!
//! A container knows how rows are laid out, and nothing of what they mean. It shows its
//! [`Header`](table::Header) to a [`Recogniser`](table::Recogniser), which picks the
//! [`TableFormat`](table::TableFormat) that turns each row's [`Cells`](table::Cells) into records.

pub mod ades;
pub mod arrow;
mod astropy;
mod binary;
pub mod declared;
pub mod delimited;
pub mod fits;
pub mod ipac;
pub mod json;
pub mod json_objects;
pub mod last_line;
pub mod machine_readable;
pub mod parquet;
pub mod table;
pub mod text;
pub mod units;
pub mod votable;
mod votable_stream;
pub mod workbook;
