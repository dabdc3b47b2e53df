//! Finds the measurements of one asteroid that came more than once.
//!
//! A *duplicate* is a time and band that another point already has; it goes to the table
//! `duplicates`. A *repeat* is the rest of a nightly block that copies another; it stays, with
//! `repeat_of` set, and a cut keeps it out of windows.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::Bound::{Excluded, Included};

use super::block_copies::by_block;
use super::points::{KeyColumns, NO_TEXT, RankedTexts};
use super::routes;
use super::verdict::{Verdict, content, ticks};
use crate::surveys::profile::{Layout, Profile};

pub struct Repeats {
    /// The column `repeat_of`: the block or file of the point that is kept instead.
    pub repeat_of: RankedTexts,
    /// The rows that are exact duplicates, in ascending order.
    pub duplicates: Vec<u32>,
    pub others: Vec<u32>,
    /// The number of points of earlier ingests that this ingest replaced with another flux.
    pub revised_points: usize,
}

/// Finds the points that came more than once, or returns `None` if there are none. `points` must be
/// in the store's order.
pub fn find(points: &KeyColumns, ingest: i64) -> Option<Repeats> {
    let rows = Vec::from_iter(0..points.jd.len());
    let mut verdicts = vec![Verdict::Kept; rows.len()];

    let source = |row: usize| (points.object_key[row], points.source.ranks[row]);
    for rows in rows.chunk_by(|&a, &b| source(a) == source(b)) {
        let has_blocks = points.layout(rows[0]) == Layout::DescribedBlocks;
        let (in_blocks, loose): (Vec<_>, _) = rows
            .iter()
            .partition(|&&row| has_blocks && points.block_id.ranks[row] != NO_TEXT);
        by_block(points, &in_blocks, &mut verdicts);
        by_point(points, loose, &mut verdicts);
    }
    let profiles = points.source.sorted.iter().flatten().map(Profile::of);
    for collector in profiles.filter(|profile| profile.layout == Layout::Reports) {
        for rows in rows.chunk_by(|&a, &b| points.object_key[a] == points.object_key[b]) {
            for (copy, original) in routes::reported_copies(points, collector.source, rows) {
                verdicts[copy] = Verdict::Duplicate(original);
            }
        }
    }
    let kept_instead = |verdict: &Verdict| match *verdict {
        Verdict::Kept => None,
        Verdict::Duplicate(of) | Verdict::Repeat(of) => Some(of),
    };
    verdicts.iter().find_map(kept_instead)?;
    let name = |kept: usize| {
        points
            .block_id
            .get(kept)
            .filter(|_| points.layout(kept) == Layout::DescribedBlocks)
            .or(points.file.get(kept))
    };
    let (duplicates, others): (Vec<u32>, _) = (0..rows.len() as u32)
        .partition(|&row| matches!(verdicts[row as usize], Verdict::Duplicate(_)));
    let is_revision = |&&row: &&u32| {
        let row = row as usize;
        kept_instead(&verdicts[row]).is_some_and(|paired| {
            points.ingest[row] < points.ingest[paired]
                && points.ingest[paired] == ingest
                && source(row) == source(paired)
                && points.flux[row] != points.flux[paired]
        })
    };
    Some(Repeats {
        repeat_of: RankedTexts::new(
            verdicts
                .iter()
                .map(|verdict| kept_instead(verdict).and_then(name)),
        ),
        revised_points: duplicates.iter().filter(is_revision).count(),
        duplicates,
        others,
    })
}

/// Judges points that are not in blocks. Of two values for one time, that of the later release wins,
/// then the one with geometry, then the one with quality flags, and then the one from the later ingest.
fn by_point(points: &KeyColumns, mut order: Vec<usize>, verdicts: &mut [Verdict]) {
    let Some(source) = order.first().and_then(|&row| points.source.get(row)) else {
        return;
    };
    let layout = Profile::of(source).layout;
    let same_exposure_days = routes::same_exposure_days(source);
    let is_of_one_file = || {
        order
            .iter()
            .all(|&row| points.origin(row) == points.origin(order[0]))
    };
    // Within one layout a point is repeated only at the same time in the same band and block, which
    // makes the two neighbours.
    let is_new = |pair: &[usize]| {
        ticks(points.jd[pair[0]]) != ticks(points.jd[pair[1]])
            || points.series(pair[0]) != points.series(pair[1])
    };
    if layout != Layout::Visits
        && (same_exposure_days.is_none() || is_of_one_file())
        && order.windows(2).all(is_new)
        && order
            .iter()
            .all(|&row| points.match_rank.get(row).is_none())
    {
        return;
    }
    order.sort_by_key(|&row| {
        let lacks = (
            points.phase_deg.get(row).is_none(),
            points.ph_qual[row] == NO_TEXT,
            layout == Layout::Reports && points.flux_err.get(row).is_none(),
        );
        let quality = (points.match_rank.get(row).unwrap_or(1), lacks);
        let release = points.block_id.get(row);
        (
            Reverse(release.filter(|_| layout == Layout::Releases)),
            quality,
            Reverse(points.ingest[row]),
            points.file.ranks[row],
            points.line[row],
        )
    });
    let mut kept = KeptPoints {
        points,
        layout,
        tolerance: same_exposure_days.map_or(0, ticks),
        rows: BTreeMap::new(),
    };
    for row in order {
        if points.match_rank.get(row).is_some_and(|rank| rank > 1) {
            // This is another object in the same frame, further from the predicted position.
            verdicts[row] = Verdict::Duplicate(row);
            continue;
        }
        match kept.copy_and_rival(row) {
            (None, None) => kept.insert(row),
            // An exact copy changes nothing, not even which file the point is from.
            (Some(later), _) if points.ingest[later] > points.ingest[row] => {
                verdicts[later] = Verdict::Duplicate(row);
                kept.remove(later);
                kept.insert(row);
            }
            (Some(other), _) | (None, Some(other)) => verdicts[row] = Verdict::Duplicate(other),
        }
    }
}

/// Where a point is filed. The order of the fields is that of the search.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Place {
    band: u32,
    block: u32,
    ticks: i64,
    origin: (i64, u32),
    content: u64,
}

/// The points that are kept so far. A search takes no longer if one file has thousands of them at
/// one time.
struct KeptPoints<'a> {
    points: &'a KeyColumns,
    layout: Layout,
    /// Points this many ticks apart are at the same time.
    tolerance: i64,
    rows: BTreeMap<Place, usize>,
}

impl KeptPoints<'_> {
    /// Returns where a point is filed. Files of one layout differ in whether light time has been
    /// taken off, so a point may have two times.
    fn places(&self, row: usize) -> impl Iterator<Item = Place> + use<> {
        let points = self.points;
        let mut digest = DefaultHasher::new();
        content(points, row).hash(&mut digest);
        if self.layout == Layout::Releases {
            points.block_id.ranks[row].hash(&mut digest);
        }
        let own = Place {
            band: if self.layout == Layout::Reports {
                NO_TEXT
            } else {
                points.band.ranks[row]
            },
            block: if matches!(self.layout, Layout::Visits | Layout::Releases) {
                NO_TEXT
            } else {
                points.block_id.ranks[row]
            },
            ticks: ticks(points.jd[row]),
            origin: points.origin(row),
            content: digest.finish(),
        };
        let has_light_time = self.tolerance > 0 && points.light_time_applied.value(row);
        let arrival_jd = routes::arrival_jd(points, row).filter(|_| has_light_time);
        let at_the_observer = arrival_jd.map(|jd| Place {
            ticks: ticks(jd),
            ..own
        });
        [own].into_iter().chain(at_the_observer)
    }

    fn insert(&mut self, row: usize) {
        self.rows.extend(self.places(row).map(|place| (place, row)));
    }

    fn remove(&mut self, row: usize) {
        for place in self.places(row) {
            self.rows.remove(&place);
        }
    }

    /// Returns a kept point that is an exact copy of this one, and one that another file has at the
    /// same time. Within one file only a copy is a duplicate, for its times may simply be coarse.
    fn copy_and_rival(&self, row: usize) -> (Option<usize>, Option<usize>) {
        let (mut copy, mut rival) = (None, None);
        for place in self.places(row) {
            let edge = |offset, origin, content| Place {
                ticks: place.ticks.saturating_add(offset),
                origin,
                content,
                ..place
            };
            let last = Included(edge(self.tolerance, (i64::MAX, u32::MAX), u64::MAX));
            let mut first = Included(edge(-self.tolerance, (i64::MIN, 0), 0));
            // Each turn takes all the points that one file has at one time.
            while let Some((&found, &other)) = self.rows.range((first, last)).next() {
                copy = copy.or(self
                    .rows
                    .get(&Place {
                        content: place.content,
                        ..found
                    })
                    .copied());
                rival = rival.or((found.origin != place.origin).then_some(other));
                first = Excluded(Place {
                    content: u64::MAX,
                    ..found
                });
            }
        }
        (copy, rival)
    }
}
