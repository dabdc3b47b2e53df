//! Which points are one measurement that came by two routes: from its survey and from the Minor
//! Planet Center, or in two of a survey's layouts.

use super::points::KeyColumns;
use crate::model::sky::LIGHT_DAYS_PER_AU;
use crate::store::tables::{ATLAS, GAIA, LSST, MPC, WISE, ZTF};

/// A survey that also reports to the Minor Planet Center.
struct Reporter {
    source: &'static str,
    /// Its observatory codes.
    sites: &'static [&'static str],
    /// Two of its points that lie this many seconds apart are the same exposure. Layouts differ in
    /// how they round the time, and in which moment of the exposure they give.
    same_exposure_s: f64,
}

const REPORTERS: [Reporter; 5] = [
    // Frames are 11 s apart, and some files round times to 9 s.
    Reporter {
        source: WISE,
        sites: &["C51"],
        same_exposure_s: 4.4928,
    },
    // The MPC has each CCD of a transit, which lasts 45 s.
    Reporter {
        source: GAIA,
        sites: &["258"],
        same_exposure_s: 45.0,
    },
    // Exposures are 30 s long, and at least 34 s apart.
    Reporter {
        source: ZTF,
        sites: &["I41"],
        same_exposure_s: 17.0,
    },
    Reporter {
        source: LSST,
        sites: &["X05"],
        same_exposure_s: 17.0,
    },
    Reporter {
        source: ATLAS,
        sites: &["T05", "T08", "W68", "M22", "R17"],
        same_exposure_s: 19.0,
    },
];
/// The MPC's 80 columns may round a time to 0.9 s.
const SAME_AT_THE_MPC_S: f64 = 0.5;
const SECONDS_PER_DAY: f64 = 86_400.0;

/// Returns the days by which two files of a source can differ about the time of one exposure. It is
/// `None` for a source that has no layouts which differ.
pub fn same_exposure_days(source: &str) -> Option<f64> {
    let reporter = REPORTERS.iter().find(|reporter| reporter.source == source);
    let of_reporter = reporter.map(|reporter| reporter.same_exposure_s);
    let seconds = of_reporter.or((source == MPC).then_some(SAME_AT_THE_MPC_S))?;
    Some(seconds / SECONDS_PER_DAY)
}

/// Returns the time at which a point's light arrived, if it can be known.
pub fn arrival_jd(points: &KeyColumns, row: usize) -> Option<f64> {
    if !points.light_time_applied.value(row) {
        return Some(points.jd[row]);
    }
    Some(points.jd[row] + points.observer_au.get(row)? * LIGHT_DAYS_PER_AU)
}

/// Finds the MPC's copies of points that their own survey gave too. `rows` are one asteroid's. Each
/// copy comes with the survey's point, which is the better one, for it has all its digits.
pub fn copies_at_the_mpc(points: &KeyColumns, rows: &[usize]) -> Vec<(usize, usize)> {
    let of_source = |source: &'static str| {
        rows.iter()
            .copied()
            .filter(move |&row| points.source.get(row) == Some(source))
    };
    let mut copies = Vec::new();
    for reporter in &REPORTERS {
        let is_reported = |&row: &usize| {
            points
                .block_id
                .get(row)
                .is_some_and(|site| reporter.sites.contains(&site))
        };
        let reported: Vec<usize> = of_source(MPC).filter(is_reported).collect();
        if reported.is_empty() {
            continue;
        }
        let timed = |row: usize| Some((arrival_jd(points, row)?, row));
        let mut own: Vec<(f64, usize)> = of_source(reporter.source).filter_map(timed).collect();
        own.sort_by(|a, b| a.0.total_cmp(&b.0));
        let tolerance = reporter.same_exposure_s / SECONDS_PER_DAY;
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
