//! Rows that no longer count.
//!
//! A file is never changed. A commit that revises a row adds the new one in a file of a new layer,
//! and lists the place of the old one as void.

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::manifest::DataFile;
use super::row::{Text, rows};

rows! {
    /// Some neighbouring rows of a file that no longer count.
    Void {
        file: Text,
        first_row: i64,
        rows: i64,
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct LiveFile {
    pub file: DataFile,
    /// The ranges of its rows that count, in ascending order.
    pub ranges: Arc<[Range<usize>]>,
}

impl LiveFile {
    pub(super) fn new(file: &DataFile, mut voids: Vec<Void>) -> Self {
        voids.sort_unstable_by_key(|void| void.first_row);
        let mut ranges = Vec::new();
        let mut next = 0;
        for void in voids {
            ranges.push(next..void.first_row as usize);
            next = (void.first_row + void.rows) as usize;
        }
        ranges.push(next..file.rows as usize);
        ranges.retain(|range| !range.is_empty());
        Self {
            file: file.clone(),
            ranges: ranges.into(),
        }
    }

    pub fn rows(&self) -> usize {
        self.ranges.iter().map(Range::len).sum()
    }

    pub fn has_voids(&self) -> bool {
        self.rows() as u64 != self.file.rows
    }
}
