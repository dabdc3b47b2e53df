//! Where a reader puts what it finds. Every record of a file ends as a row, a reject or a count.
//!
//! A [`Sink`](sink::Sink) takes one file's records and passes them on as Arrow batches. A
//! [`ReadError`](error::ReadError) says why reading a file ended early. [`values`] checks single
//! fields.

pub mod error;
pub mod file_names;
mod matches;
mod pending;
pub mod sink;
pub mod time_scales;
mod transits;
pub mod values;
mod zero_mags;
