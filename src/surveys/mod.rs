//! What the rows of each survey's files mean: one file or folder for each.
//!
//! A survey that comes as a table is a [`TableFormat`](crate::containers::table::TableFormat). The
//! others are read line by line. All of them put observations into a
//! [`Sink`](crate::records::sink::Sink).

pub mod alcdef;
pub mod damit;
pub mod obs;
pub mod plain;
mod pyleader;
pub mod wise;
