//! Magnitudes such as 0.0, which are real among relative magnitudes, and stand for "none" among calibrated
//! ones. They wait here until the file's other magnitudes show which.

use crate::store::tables::Observation;

const PLACEHOLDERS: [f64; 4] = [0.0, -1.0, -9.9, -9.99];
/// No lightcurve spans this many magnitudes.
const GREATEST_RANGE_MAG: f64 = 4.0;

#[derive(Default)]
pub struct ZeroMags {
    /// Each has its line, and the magnitudes of the ordinary points before and after it in the file.
    waiting: Vec<(i64, Observation, [Option<f64>; 2])>,
    /// The number of those that have a point after them.
    followed: usize,
    last: Option<f64>,
}

impl ZeroMags {
    /// Notes a table's next magnitude, and returns whether it must [wait](Self::add).
    pub fn is_doubtful(&mut self, mag: f64) -> bool {
        if PLACEHOLDERS.contains(&mag) {
            return true;
        }
        for (.., neighbours) in &mut self.waiting[self.followed..] {
            neighbours[1] = Some(mag);
        }
        (self.followed, self.last) = (self.waiting.len(), Some(mag));
        false
    }

    pub fn add(&mut self, line: i64, point: Observation) {
        self.waiting.push((line, point, [self.last, None]));
    }

    /// Returns each line with its point, or with `None` if its magnitude is far from both its neighbours.
    pub(super) fn judged(self) -> impl Iterator<Item = (i64, Option<Observation>)> {
        self.waiting.into_iter().map(|(line, point, neighbours)| {
            let gaps = neighbours
                .into_iter()
                .filter_map(|other| Some((other? - point.mag?).abs()));
            let is_real = gaps
                .reduce(f64::min)
                .is_none_or(|gap| gap < GREATEST_RANGE_MAG);
            (line, is_real.then_some(point))
        })
    }
}
