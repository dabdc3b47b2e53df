//! Finds new points that the store has under another source as well, or once with their band and once
//! without. Only the user knows which is right, so both stay.

use std::collections::BTreeMap;

use super::points::KeyColumns;
use crate::store::tables::UNKNOWN_BAND;

/// Two readers may differ by this much about the time of one exposure.
const SAME_TIME_DAYS: f64 = 30.0 / 86_400.0;

/// Where some points are, which others repeat.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Repeated {
    pub source: String,
    pub file: String,
    pub ingest: i64,
    /// The source of the new points that repeat them.
    pub new_source: String,
}

/// Counts the points that those of `ingest` repeat. `points` must be in the store's order.
pub fn find(points: &KeyColumns, ingest: i64) -> BTreeMap<Repeated, usize> {
    let unknown = points
        .band
        .sorted
        .iter()
        .position(|band| band == Some(UNKNOWN_BAND));
    let kind = |row: usize| {
        (
            points.source.ranks[row],
            Some(points.band.ranks[row] as usize) == unknown,
        )
    };
    let brightness = |row: usize| points.mag.get(row).unwrap_or(points.flux[row]);
    let mut counts = BTreeMap::new();
    let mut rows = Vec::from_iter(0..points.jd.len());
    for rows in rows.chunk_by_mut(|&a, &b| points.object_key[a] == points.object_key[b]) {
        if rows.iter().all(|&row| kind(row) == kind(rows[0]))
            || rows.iter().all(|&row| points.ingest[row] != ingest)
        {
            continue;
        }
        rows.sort_by(|&a, &b| {
            brightness(a)
                .total_cmp(&brightness(b))
                .then(points.jd[a].total_cmp(&points.jd[b]))
        });
        for pair in rows.windows(2) {
            let [old, new] = if points.ingest[pair[1]] == ingest {
                [pair[0], pair[1]]
            } else {
                [pair[1], pair[0]]
            };
            if points.ingest[new] == ingest
                && kind(old) != kind(new)
                && points.origin(old) != points.origin(new)
                && brightness(old) == brightness(new)
                && (points.jd[old] - points.jd[new]).abs() <= SAME_TIME_DAYS
            {
                let source = |row| points.source.get(row).unwrap_or_default();
                let file = points.file.get(old).unwrap_or_default();
                *counts
                    .entry((source(old), file, points.ingest[old], source(new)))
                    .or_default() += 1;
            }
        }
    }
    let named = |((source, file, ingest, new_source), count): ((&str, &str, i64, &str), usize)| {
        (
            Repeated {
                source: source.into(),
                file: file.into(),
                ingest,
                new_source: new_source.into(),
            },
            count,
        )
    };
    counts.into_iter().map(named).collect()
}
