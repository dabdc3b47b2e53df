//! Detections that are matched to a predicted position. One frame can have several, in any order,
//! so they wait here until the whole file has been read.

use std::collections::HashMap;

use crate::store::row::Text;
use crate::store::tables::Observation;

/// Identifies one row that has been [added](Matches::add_row).
#[derive(Clone, Copy)]
pub struct MatchedRow(usize);

#[derive(Default)]
pub struct Matches {
    /// For each asteroid and frame, its rows with their distances from the prediction.
    frames: HashMap<(Text, String), Vec<(MatchedRow, f64)>>,
    rows: usize,
    points: Vec<(MatchedRow, i64, Observation)>,
}

impl Matches {
    /// Adds a row of the frame that has this name. A row without a distance counts as the farthest.
    pub fn add_row(&mut self, frame: String, row: &Observation) -> MatchedRow {
        let added = MatchedRow(self.rows);
        self.rows += 1;
        let distance = row.match_arcsec.unwrap_or(f64::INFINITY);
        let rivals = self.frames.entry((row.reported_id.clone(), frame));
        rivals.or_default().push((added, distance));
        added
    }

    /// Adds one band's point of a row.
    pub fn add_point(&mut self, row: MatchedRow, line: i64, point: Observation) {
        self.points.push((row, line, point));
    }

    /// Returns the points with their lines, in the order in which they came. Those of each frame's
    /// nearest row have `match_rank` 1.
    pub(super) fn ranked(self) -> impl Iterator<Item = (i64, Observation)> {
        let mut ranks = vec![0; self.rows];
        for mut rivals in self.frames.into_values() {
            rivals.sort_by(|a, b| a.1.total_cmp(&b.1));
            for ((row, _), rank) in rivals.into_iter().zip(1..) {
                ranks[row.0] = rank;
            }
        }
        self.points.into_iter().map(move |(row, line, mut point)| {
            point.match_rank = Some(ranks[row.0]);
            (line, point)
        })
    }
}
