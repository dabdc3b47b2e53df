//! Finds the measurements of one asteroid, from one source, that came more than once.
//!
//! A *duplicate* is a time and band that another point already has; it goes to the table `duplicates`. A *repeat* is
//! the rest of an ALCDEF block that copies another; it stays, with `repeat_of` set, and a cut keeps it out of windows.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashSet};
use std::hash::{DefaultHasher, Hash, Hasher};

use crate::model::sky::LIGHT_DAYS_PER_AU;
use crate::store::row::Text;
use crate::store::tables::{ALCDEF, Observation, WISE};

/// WISE's frames are 11 s apart, and some files round times to 9 s. In ticks.
const SAME_FRAME: i64 = 520;
/// A copy shifted by more than this is another night. Light takes 0.03 d to come from the Trojans.
const GREATEST_SHIFT_DAYS: f64 = 0.1;

pub struct Found {
    pub is_duplicate: Vec<bool>,
    /// Points of earlier ingests that gave way to another flux from this one.
    pub revised_points: usize,
}

/// `points` are in the store's order.
pub fn mark(points: &mut [Observation], ingest: i64) -> Found {
    let mut verdicts = vec![Verdict::Kept; points.len()];
    let is_alcdef = &*points[0].source == ALCDEF;
    let (in_blocks, loose): (Vec<_>, _) = (0..points.len()).partition(|&at| is_alcdef && points[at].block_id.is_some());
    by_block(points, &in_blocks, &mut verdicts);
    by_point(points, loose, &mut verdicts);
    let mut found = Found { is_duplicate: Vec::with_capacity(points.len()), revised_points: 0 };
    for (at, verdict) in verdicts.into_iter().enumerate() {
        found.is_duplicate.push(matches!(verdict, Verdict::Duplicate(_)));
        let (Verdict::Duplicate(of) | Verdict::Repeat(of)) = verdict else { continue };
        let (point, kept) = (&points[at], &points[of]);
        let is_revision = point.ingest < kept.ingest && kept.ingest == ingest && point.flux != kept.flux;
        found.revised_points += usize::from(found.is_duplicate[at] && is_revision);
        let name = if &*kept.source == ALCDEF { kept.block_id.clone() } else { None };
        points[at].repeat_of = Some(name.unwrap_or_else(|| kept.file.clone()));
    }
    found
}

/// With the position of the point that is kept instead.
#[derive(Clone, Copy)]
enum Verdict {
    Kept,
    Duplicate(usize),
    Repeat(usize),
}

/// Ten-millionths of a day: finer than any archive's times, coarser than the rounding of a Julian date.
fn ticks(jd: f64) -> i64 {
    (jd * 1e7).round() as i64
}

fn origin(point: &Observation) -> (i64, &Text) {
    (point.ingest, &point.file)
}

/// What a point says, without where it was found.
fn content(point: &Observation) -> impl Hash + Ord + use<'_> {
    let numbers = [Some(point.flux), point.flux_err, point.phase_deg].map(|number| number.map(f64::to_bits));
    (ticks(point.jd), numbers, &point.band, &point.ph_qual)
}

/// Of two values for one time the one with geometry wins, then the one with quality flags, then the later ingest.
fn by_point(points: &[Observation], mut order: Vec<usize>, verdicts: &mut [Verdict]) {
    let is_wise = &*points[0].source == WISE;
    // Other sources repeat a point only at the same time in the same band and block, which makes the two neighbours.
    let is_new = |pair: &[usize]| {
        let [a, b] = [0, 1].map(|at| &points[pair[at]]);
        ticks(a.jd) != ticks(b.jd) || (&a.band, &a.block_id) != (&b.band, &b.block_id)
    };
    if !is_wise && order.windows(2).all(is_new) && order.iter().all(|&at| points[at].match_rank.is_none()) {
        return;
    }
    order.sort_by_key(|&at| {
        let point = &points[at];
        let quality = (point.match_rank.unwrap_or(1), point.phase_deg.is_none(), point.ph_qual.is_none());
        (quality, Reverse(point.ingest), &point.file, point.line)
    });
    let tolerance = if is_wise { SAME_FRAME } else { 0 };
    // The kept points by band, block and time. One WISE frame is the same in any block.
    let mut kept: BTreeMap<(&Text, Option<&Text>, i64), Vec<usize>> = BTreeMap::new();
    for at in order {
        let point = &points[at];
        if point.match_rank.is_some_and(|rank| rank > 1) {
            // Another source in the same frame, further from the predicted position.
            verdicts[at] = Verdict::Duplicate(at);
            continue;
        }
        // Files of one layout differ in whether light time has been taken off, so both times are tried.
        let light_days =
            point.observer_au.filter(|_| is_wise && point.light_time_applied).map(|au| au * LIGHT_DAYS_PER_AU);
        let times = [Some(point.jd), light_days.map(|days| point.jd + days)].into_iter().flatten().map(ticks);
        let key = |time: i64| (&point.band, point.block_id.as_ref().filter(|_| !is_wise), time);
        // Within one file, only an exact copy is a duplicate: its times may simply be coarse.
        let is_same =
            |other: &&usize| origin(&points[**other]) != origin(point) || content(&points[**other]) == content(point);
        let near = times
            .clone()
            .flat_map(|time| kept.range(key(time.saturating_sub(tolerance))..=key(time.saturating_add(tolerance))));
        let same: Vec<usize> = near.flat_map(|entry| entry.1).filter(is_same).copied().collect();
        let exact = same.iter().copied().find(|&other| content(&points[other]) == content(point));
        match (exact, same.first()) {
            (None, None) => times.for_each(|time| kept.entry(key(time)).or_default().push(at)),
            // An exact copy changes nothing, not even which file the point is from.
            (Some(later), _) if points[later].ingest > point.ingest && matches!(verdicts[later], Verdict::Kept) => {
                verdicts[later] = Verdict::Duplicate(at);
                let holders =
                    times.filter_map(|time| Some(key(time)).filter(|key| kept.contains_key(key))).collect::<Vec<_>>();
                for key in holders {
                    kept.entry(key)
                        .or_default()
                        .iter_mut()
                        .filter(|holder| **holder == later)
                        .for_each(|holder| *holder = at);
                }
            }
            (Some(other), _) | (None, Some(&other)) => verdicts[at] = Verdict::Duplicate(other),
        }
    }
}

/// One copy of one block.
struct Night {
    /// Its distinct points, in order of time.
    rows: Vec<usize>,
    times: Vec<i64>,
    digest: u64,
}

/// A block that shares most of its times with a better one is a copy of it. Neighbouring blocks that share a few, to tie
/// their zero points together, both keep them.
fn by_block(points: &[Observation], rows: &[usize], verdicts: &mut [Verdict]) {
    let mut copies: BTreeMap<_, Vec<usize>> = BTreeMap::new();
    let copy = |row: usize| (origin(&points[row]), &points[row].block_id, &points[row].band);
    for run in rows.chunk_by(|&a, &b| copy(a) == copy(b)) {
        copies.entry(copy(run[0])).or_default().extend(run);
    }
    let mut nights: Vec<Night> = copies.into_values().map(|rows| Night::new(points, rows, verdicts)).collect();

    // The database's id names one block: where its content has changed, the latest version stands.
    let mut first_seen = BTreeMap::new();
    let mut latest = BTreeMap::new();
    for night in &nights {
        let first = night.first(points);
        let seen = *first_seen.entry(night.digest).or_insert(first.ingest);
        latest.entry(&first.block_id).and_modify(|ingest: &mut i64| *ingest = seen.max(*ingest)).or_insert(seen);
    }
    nights.sort_by_cached_key(|night| {
        let (first, seen) = (night.first(points), first_seen[&night.digest]);
        let quality = (seen < latest[&first.block_id], first.phase_deg.is_none(), Reverse(night.rows.len()));
        (quality, Reverse(seen), origin(first), first.line)
    });

    let mut kept: Vec<&Night> = Vec::new();
    let mut taken: HashSet<(&Text, i64)> = HashSet::new();
    for night in &nights {
        let first = night.first(points);
        let is_version_of = |other: &Night| {
            (&other.first(points).block_id, &other.first(points).band) == (&first.block_id, &first.band)
        };
        let same_id = kept.iter().find(|other| !night.is_apart(other) && is_version_of(other));
        let original =
            same_id.or_else(|| kept.iter().find(|other| night.overlaps(other) || night.is_shifted(other, points)));
        let (same_id, original) = (same_id.is_some(), original.copied());
        for (&row, &time) in night.rows.iter().zip(&night.times) {
            let is_new = taken.insert((&first.band, time));
            if let Some(original) = original {
                let of = original.rows[original.times.binary_search(&time).unwrap_or(0)];
                verdicts[row] = if is_new && !same_id { Verdict::Repeat(of) } else { Verdict::Duplicate(of) };
            }
        }
        kept.extend(original.is_none().then_some(night));
    }
}

impl Night {
    fn new(points: &[Observation], all: Vec<usize>, verdicts: &mut [Verdict]) -> Self {
        let (mut rows, mut digest): (Vec<usize>, _) = (Vec::with_capacity(all.len()), DefaultHasher::new());
        for row in all {
            match rows
                .last()
                .filter(|&&last| (points[last].jd, points[last].flux) == (points[row].jd, points[row].flux))
            {
                Some(&last) => verdicts[row] = Verdict::Duplicate(last),
                None => {
                    content(&points[row]).hash(&mut digest);
                    rows.push(row);
                }
            }
        }
        Self { times: rows.iter().map(|&row| ticks(points[row].jd)).collect(), rows, digest: digest.finish() }
    }

    fn first<'a>(&self, points: &'a [Observation]) -> &'a Observation {
        &points[self.rows[0]]
    }

    fn is_apart(&self, other: &Self) -> bool {
        self.times.last() < other.times.first() || other.times.last() < self.times.first()
    }

    fn overlaps(&self, other: &Self) -> bool {
        !self.is_apart(other)
            && 2 * self.times.iter().filter(|time| other.times.binary_search(time).is_ok()).count() > self.times.len()
    }

    /// The same lightcurve, to the last digit, at times moved by a constant: once with light time taken off, once without.
    fn is_shifted(&self, other: &Self, points: &[Observation]) -> bool {
        let (first, other_first) = (self.first(points), other.first(points));
        let (shift, ratio) = (first.jd - other_first.jd, first.flux / other_first.flux);
        let follows = |(&a, &b): (&usize, &usize)| {
            (points[a].jd - points[b].jd - shift).abs() < 3e-5
                && (points[a].flux / points[b].flux / ratio - 1.0).abs() < 1.1e-3
        };
        // A few points, or a flat run of them, could agree by chance.
        let varies = || self.rows.iter().any(|&row| (points[row].flux / first.flux - 1.0).abs() > 5e-3);
        let is_comparable =
            self.rows.len() == other.rows.len() && self.rows.len() >= 5 && shift.abs() <= GREATEST_SHIFT_DAYS;
        is_comparable && self.rows.iter().zip(&other.rows).all(follows) && varies()
    }
}
