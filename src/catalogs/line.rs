//! One line of a catalog without a header, and the ways to split it.

use crate::model::designation::Label;
use crate::store::tables::{CatalogEntry, FamilyEntry};

/// What one line of a catalog holds.
pub enum CatalogLine {
    Body(Label, Box<CatalogEntry>),
    Member(Vec<FamilyEntry>),
    /// A valid line that holds nothing to store, with a description of it.
    Other(&'static str),
}

/// Splits a line at blanks into exactly `N` values.
pub fn words<const N: usize>(line: &str) -> Result<[&str; N], String> {
    let words: Vec<&str> = line.split_whitespace().collect();
    words
        .try_into()
        .map_err(|words: Vec<_>| format!("the line has {} values, not {N}", words.len()))
}

/// Splits a line at commas.
pub fn fields(line: &str) -> Vec<&str> {
    line.split(',')
        .map(|field| field.trim().trim_matches('"').trim())
        .collect()
}
