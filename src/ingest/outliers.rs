//! How far a detection stands out from its neighbours, and whether it has rivals. A match by
//! position alone can be a star.

use std::collections::BTreeSet;
use std::ops::Range;

use datafusion::arrow::array::{Float64Array, Int32Array};

use super::points::{KeyColumns, NO_TEXT};
use crate::model::phase::{USUAL_SLOPE, hg};
use crate::surveys::profile::Layout;

/// A visit lasts about a day and a half, so points this close in time belong to one.
const VISIT_DAYS: f64 = 1.5;
/// A series on one zero point that lasts longer than this is a sparse survey's.
const SPARSE_DAYS: f64 = 10.0;
/// The median of a sparse series needs this many points.
const MIN_SPARSE_POINTS: usize = 5;
/// The median of a longer series is that of its first 32 points, or 64, or 128, and so on. It then
/// stays the same from night to night, and so the stored points do.
const WHOLE_SERIES_POINTS: usize = 32;

/// The columns `excess_mag` and `rivals`. A column without any value is `None`.
pub struct Outliers {
    pub excess_mag: Option<Float64Array>,
    pub rivals: Option<Int32Array>,
}

/// Judges the detections of visits that have no quality flags, and those of any sparse series.
/// `points` must be in the store's order.
pub fn find(points: &KeyColumns) -> Outliers {
    let count = points.jd.len();
    let rows = Vec::from_iter((0..count).filter(|&row| !points.upper_limit.value(row)));
    let mut excess = Vec::new();
    let mut rivals = Vec::new();
    for series in rows.chunk_by(|&a, &b| points.series(a) == points.series(b)) {
        if points.layout(series[0]) == Layout::Visits {
            excess.resize(count, None);
            excess_over_visit(points, series, &mut excess);
        } else if points.jd[series[series.len() - 1]] - points.jd[series[0]] > SPARSE_DAYS {
            excess.resize(count, None);
            excess_over_series(points, series, &mut excess);
            let exposures = series.chunk_by(|&a, &b| points.jd[a] == points.jd[b]);
            for exposure in exposures.filter(|exposure| exposure.len() > 1) {
                rivals.resize(count, None);
                for &row in exposure {
                    rivals[row] = Some(exposure.len() as i32 - 1);
                }
            }
        }
    }
    Outliers {
        excess_mag: (!excess.is_empty()).then(|| excess.into()),
        rivals: (!rivals.is_empty()).then(|| rivals.into()),
    }
}

/// Sets how much brighter each detection is than the median of its visit.
fn excess_over_visit(points: &KeyColumns, series: &[usize], excess: &mut [Option<f64>]) {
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

/// Sets how much brighter each detection is than the median of its series, once all are
/// reduced to unit distances and to opposition.
fn excess_over_series(points: &KeyColumns, series: &[usize], excess: &mut [Option<f64>]) {
    let reduced = |&row: &usize| {
        let distances = points.sun_au.get(row)? * points.observer_au.get(row)?;
        let flux =
            points.flux[row] * distances * distances / hg(points.phase_deg.get(row)?, USUAL_SLOPE);
        Some((row, -2.5 * flux.log10())).filter(|(_, mag)| mag.is_finite())
    };
    let mut mags: Vec<(usize, f64)> = series.iter().filter_map(reduced).collect();
    if mags.len() >= MIN_SPARSE_POINTS {
        let counted = match mags.len() {
            few @ ..=WHOLE_SERIES_POINTS => few,
            many => 1 << many.ilog2(),
        };
        let (_, &mut (_, median), _) =
            mags[..counted].select_nth_unstable_by(counted / 2, |a, b| a.1.total_cmp(&b.1));
        for (row, mag) in mags {
            excess[row] = Some(median - mag);
        }
    }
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
