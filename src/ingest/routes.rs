//! Which points are one measurement that came by two routes: from its survey and from the Minor
//! Planet Center, or in two of a survey's layouts.

use super::points::KeyColumns;
use crate::model::sky::LIGHT_DAYS_PER_AU;
use crate::surveys::profile::Profile;
use crate::surveys::registry::PROFILES;

const SECONDS_PER_DAY: f64 = 86_400.0;

/// Returns the days by which two files of a source can differ about the time of one exposure. It is
/// `None` for a source that has no layouts which differ.
pub fn same_exposure_days(source: &str) -> Option<f64> {
    Some(Profile::of(source).same_exposure_s? / SECONDS_PER_DAY)
}

/// Returns the time at which a point's light arrived, if it can be known.
pub fn arrival_jd(points: &KeyColumns, row: usize) -> Option<f64> {
    if !points.light_time_applied.value(row) {
        return Some(points.jd[row]);
    }
    Some(points.jd[row] + points.observer_au.get(row)? * LIGHT_DAYS_PER_AU)
}

/// Finds the reports at a `collector` of points that their own survey gave too. `rows` are one
/// asteroid's. Each copy comes with the survey's point, which is the better one, for it has all its
/// digits.
pub fn reported_copies(
    points: &KeyColumns,
    collector: &'static str,
    rows: &[usize],
) -> Vec<(usize, usize)> {
    let of_source = |source: &'static str| {
        rows.iter()
            .copied()
            .filter(move |&row| points.source.get(row) == Some(source))
    };
    let mut copies = Vec::new();
    for reporter in PROFILES.iter().filter(|profile| !profile.sites.is_empty()) {
        let is_reported = |&row: &usize| {
            points
                .block_id
                .get(row)
                .is_some_and(|site| reporter.sites.contains(&site))
        };
        let reported: Vec<usize> = of_source(collector).filter(is_reported).collect();
        if reported.is_empty() {
            continue;
        }
        let timed = |row: usize| Some((arrival_jd(points, row)?, row));
        let mut own: Vec<(f64, usize)> = of_source(reporter.source).filter_map(timed).collect();
        own.sort_by(|a, b| a.0.total_cmp(&b.0));
        let tolerance = same_exposure_days(reporter.source).unwrap_or(0.0);
        for row in reported {
            let first = own.partition_point(|&(jd, _)| jd < points.jd[row] - tolerance);
            let same = own
                .get(first)
                .filter(|&&(jd, _)| jd <= points.jd[row] + tolerance);
            copies.extend(same.map(|&(_, original)| (row, original)));
        }
    }
    copies
}
