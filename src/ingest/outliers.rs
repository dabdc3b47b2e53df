//! How far a WISE detection stands out from its visit. A match by position alone can be a star,
//! which only adds light.

use std::collections::BTreeSet;
use std::ops::Range;

use datafusion::arrow::array::Float64Array;

use super::points::{KeyColumns, NO_TEXT};
use crate::store::tables::WISE;

/// A WISE visit lasts about a day and a half, so points this close in time belong to one.
const VISIT_DAYS: f64 = 1.5;

/// Computes the column `excess_mag`, which only detections without quality flags have. `points`
/// must be in the store's order.
pub fn excess_mags(points: &KeyColumns) -> Option<Float64Array> {
    points
        .source
        .sorted
        .iter()
        .find(|&source| source == Some(WISE))?;
    let rows: Vec<_> = (0..points.jd.len())
        .filter(|&row| !points.upper_limit.value(row))
        .collect();
    let mut excess = vec![None; points.jd.len()];
    for series in rows.chunk_by(|&a, &b| points.series(a) == points.series(b)) {
        if points.source.get(series[0]) != Some(WISE) {
            continue;
        }
        let detections: Vec<_> = series
            .iter()
            .filter_map(|&row| Some((points.jd[row], points.mag.get(row)?)))
            .collect();
        let mags: Vec<f64> = detections.iter().map(|detection| detection.1).collect();
        let mut visit = SlidingMedian::new(&mags);
        for &row in series.iter().filter(|&&row| points.ph_qual[row] == NO_TEXT) {
            let from = detections.partition_point(|other| other.0 < points.jd[row] - VISIT_DAYS);
            let to = detections.partition_point(|other| other.0 <= points.jd[row] + VISIT_DAYS);
            let median = visit.of(from..to).filter(|_| to - from >= 3);
            excess[row] = median
                .zip(points.mag.get(row))
                .map(|(median, mag)| median - mag);
        }
    }
    Some(excess.into())
}

/// The median of a range of values whose ends only move forwards. A step costs the logarithm of the
/// range's length.
struct SlidingMedian<'a> {
    values: &'a [f64],
    /// The indices of the values from the least to the greatest, and each value's rank.
    order: Vec<usize>,
    ranks: Vec<usize>,
    range: Range<usize>,
    /// The ranks in the range that lie below its median, and the others.
    lower: BTreeSet<usize>,
    upper: BTreeSet<usize>,
}

impl<'a> SlidingMedian<'a> {
    fn new(values: &'a [f64]) -> Self {
        let mut order = Vec::from_iter(0..values.len());
        order.sort_by(|&a, &b| values[a].total_cmp(&values[b]));
        let mut ranks = vec![0; values.len()];
        for (rank, &at) in order.iter().enumerate() {
            ranks[at] = rank;
        }
        Self {
            values,
            order,
            ranks,
            range: 0..0,
            lower: BTreeSet::new(),
            upper: BTreeSet::new(),
        }
    }

    /// Returns the median of a range. Of two middle values it is the greater.
    fn of(&mut self, range: Range<usize>) -> Option<f64> {
        for &rank in &self.ranks[self.range.end..range.end] {
            if self.lower.last().is_some_and(|&greatest| rank < greatest) {
                self.lower.insert(rank);
            } else {
                self.upper.insert(rank);
            }
        }
        for rank in &self.ranks[self.range.start..range.start] {
            self.lower.remove(rank);
            self.upper.remove(rank);
        }
        while self.lower.len() > range.len() / 2 {
            self.upper.extend(self.lower.pop_last());
        }
        while self.lower.len() < range.len() / 2 {
            self.lower.extend(self.upper.pop_first());
        }
        self.range = range;
        Some(self.values[self.order[*self.upper.first()?]])
    }
}

#[cfg(test)]
mod tests {
    use rand::Rng;

    use super::*;

    #[test]
    fn the_sliding_median_is_that_of_a_sorted_copy() {
        let mut random = crate::model::random::stream(1, "test", 0);
        let values: Vec<f64> = (0..3000)
            .map(|_| f64::from(random.random_range(-20..20)))
            .collect();
        let mut sliding = SlidingMedian::new(&values);
        let (mut from, mut to) = (0, 0);
        while to < 2990 {
            to += random.random_range(0..9);
            from = (from + random.random_range(0..9)).min(to);
            let mut sorted = values[from..to].to_vec();
            sorted.sort_by(f64::total_cmp);
            assert_eq!(sliding.of(from..to), sorted.get(sorted.len() / 2).copied());
        }
    }
}
