//! What is decided about a point that may have come before, and what points are compared by.

use std::hash::Hash;

use super::points::KeyColumns;

/// Whether a point is kept. A point that is not kept carries the row of the one that replaces it.
#[derive(Clone, Copy)]
pub enum Verdict {
    Kept,
    Duplicate(usize),
    Repeat(usize),
}

/// Converts a time to ticks of a ten-millionth of a day. That is finer than any archive's times,
/// and coarser than the rounding of a Julian date.
pub fn ticks(jd: f64) -> i64 {
    (jd * 1e7 + 0.5) as i64
}

/// Returns a point's values, leaving out where it was found.
pub fn content(points: &KeyColumns, row: usize) -> impl Hash + Eq {
    let numbers = [
        Some(points.flux[row]),
        points.flux_err.get(row),
        points.phase_deg.get(row),
    ];
    (
        ticks(points.jd[row]),
        numbers.map(|number| number.map(f64::to_bits)),
        points.band.ranks[row],
        points.ph_qual[row],
    )
}
