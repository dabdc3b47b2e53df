//! A stored run as one HTML page, which needs no other file. `report.html` is its template, and
//! escapes every value.

mod changes;
mod credit;
mod findings;
mod html;
mod losses;
mod matrix;
mod ranking;
mod values;

pub use html::{STYLE, html};
