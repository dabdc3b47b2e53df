//! Rows that repeat one measurement at slightly different times, as those of Gaia's CCDs do. They
//! may come in any order, so they wait here until the whole file has been read.

use std::collections::HashMap;

use crate::store::row::Text;
use crate::store::tables::Observation;

/// A body crosses Gaia's focal plane within this time.
const TRANSIT_DAYS: f64 = 60.0 / 86_400.0;

struct Transit {
    line: i64,
    first: Observation,
    rows: u32,
    /// The sum of its rows' times, counted from the first row's.
    delay_days: f64,
}

#[derive(Default)]
pub struct Transits {
    all: Vec<Transit>,
    /// The indexes of the transits of each asteroid and flux, by the minute of their first row.
    by_value: HashMap<(Text, u64, i64), usize>,
}

impl Transits {
    /// Adds a row, and returns whether it is the first of its transit.
    pub fn add(&mut self, line: i64, point: Observation) -> bool {
        let minute = (point.jd / TRANSIT_DAYS) as i64;
        let key = |minute: i64| (point.reported_id.clone(), point.flux.to_bits(), minute);
        let known = [minute, minute - 1, minute + 1]
            .into_iter()
            .find_map(|minute| self.by_value.get(&key(minute)));
        if let Some(&at) = known {
            let transit = &mut self.all[at];
            transit.rows += 1;
            transit.delay_days += point.jd - transit.first.jd;
            return false;
        }
        self.by_value.insert(key(minute), self.all.len());
        self.all.push(Transit {
            line,
            first: point,
            rows: 1,
            delay_days: 0.0,
        });
        true
    }

    /// Returns one point for each transit, at the mean time of its rows and with its first line.
    pub(super) fn merged(self) -> impl Iterator<Item = (i64, Observation)> {
        self.all.into_iter().map(|mut transit| {
            transit.first.jd += transit.delay_days / f64::from(transit.rows);
            (transit.line, transit.first)
        })
    }
}
