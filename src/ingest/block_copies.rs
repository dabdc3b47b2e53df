//! Finds the nightly blocks of one asteroid that copy others.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::hash::{DefaultHasher, Hash, Hasher};

use super::points::KeyColumns;
use super::verdict::{Verdict, content, ticks};

/// A lightcurve that is shifted by more than this is another night, not a copy. Light takes 0.03
/// days to come from the Trojans.
const GREATEST_SHIFT_DAYS: f64 = 0.1;

/// Two copies of a lightcurve agree to this share of the flux.
const FLUX_TOLERANCE: f64 = 1.1e-3;
/// A block is compared with at most this many others for each of its times, so the cost stays linear. No real
/// exposure is in so many blocks that do not copy each other.
const MAX_CANDIDATES: usize = 16;

/// One copy of one block.
struct BlockCopy {
    /// The block's distinct points, in order of time.
    rows: Vec<usize>,
    times: Vec<i64>,
    /// The first ingest that brought a block with exactly this content.
    seen: i64,
}

/// Judges points that are in blocks. A block that shares most of its times with a better one is a
/// copy of it. Neighbouring blocks that share a few points, to tie their zero points together, both
/// keep them.
pub fn by_block(points: &KeyColumns, rows: &[usize], verdicts: &mut [Verdict]) {
    let mut copies: BTreeMap<_, Vec<usize>> = BTreeMap::new();
    let copy = |row: usize| {
        (
            points.origin(row),
            points.block_id.ranks[row],
            points.band.ranks[row],
        )
    };
    for run in rows.chunk_by(|&a, &b| copy(a) == copy(b)) {
        copies.entry(copy(run[0])).or_default().extend(run);
    }
    let mut nights: Vec<BlockCopy> = copies
        .into_values()
        .map(|rows| BlockCopy::new(points, rows, verdicts))
        .collect();
    best_first(points, &mut nights);

    let mut kept = Originals {
        points,
        nights: &nights,
        by_series: HashMap::new(),
        by_time: HashMap::new(),
        by_shape: BTreeSet::new(),
    };
    let mut originals = vec![None; nights.len()];
    for at in near_another(&nights) {
        originals[at] = kept.of(&nights[at]);
        if originals[at].is_none() {
            kept.add(at);
        }
    }

    if originals.iter().all(Option::is_none) {
        return;
    }
    let mut taken: HashSet<(u32, i64)> = HashSet::new();
    for (night, original) in nights.iter().zip(originals) {
        for (&row, &time) in night.rows.iter().zip(&night.times) {
            let is_new = taken.insert((points.band.ranks[row], time));
            if let Some((original, has_same_id)) = original {
                let window = original.rows[original.times.binary_search(&time).unwrap_or(0)];
                verdicts[row] = if is_new && !has_same_id {
                    Verdict::Repeat(window)
                } else {
                    Verdict::Duplicate(window)
                };
            }
        }
    }
}

/// Returns the blocks that lie close enough to another to be its copy or its original, in ascending order.
fn near_another(nights: &[BlockCopy]) -> BTreeSet<usize> {
    let mut by_start = Vec::from_iter(0..nights.len());
    by_start.sort_by_key(|&at| nights[at].times[0]);
    let mut near = BTreeSet::new();
    // The block so far that reaches furthest, and how far.
    let mut furthest = (i64::MIN, 0);
    for at in by_start {
        let times = &nights[at].times;
        if times[0] <= furthest.0 {
            near.extend([furthest.1, at]);
        }
        let reach = times[times.len() - 1].max(times[0] + ticks(GREATEST_SHIFT_DAYS) + 1);
        furthest = furthest.max((reach, at));
    }
    near
}

/// Sorts copies of blocks so that the preferred one comes first. `nights` must be in order of
/// ingest. The database's id names one block, and where its content has changed, the latest version
/// wins.
fn best_first(points: &KeyColumns, nights: &mut [BlockCopy]) {
    if nights.first().map(|night| night.seen) != nights.last().map(|night| night.seen) {
        let mut first_seen = BTreeMap::new();
        for night in &mut *nights {
            let mut digest = DefaultHasher::new();
            for &row in night.rows.iter() {
                content(points, row).hash(&mut digest);
            }
            night.seen = *first_seen.entry(digest.finish()).or_insert(night.seen);
        }
    }
    let mut latest = BTreeMap::new();
    for night in &*nights {
        let ingest = latest
            .entry(points.block_id.ranks[night.rows[0]])
            .or_insert(night.seen);
        *ingest = night.seen.max(*ingest);
    }
    nights.sort_by_cached_key(|night| {
        let first = night.rows[0];
        let is_outdated = night.seen < latest[&points.block_id.ranks[first]];
        let quality = (
            is_outdated,
            points.phase_deg.get(first).is_none(),
            Reverse(night.rows.len()),
        );
        (
            quality,
            Reverse(night.seen),
            points.origin(first),
            points.line[first],
        )
    });
}

impl BlockCopy {
    fn new(points: &KeyColumns, mut rows: Vec<usize>, verdicts: &mut [Verdict]) -> Self {
        rows.dedup_by(|&mut row, &mut last| {
            let is_same =
                (points.jd[last], points.flux[last]) == (points.jd[row], points.flux[row]);
            if is_same {
                verdicts[row] = Verdict::Duplicate(last);
            }
            is_same
        });
        Self {
            times: rows.iter().map(|&row| ticks(points.jd[row])).collect(),
            seen: points.ingest[rows[0]],
            rows,
        }
    }

    fn is_apart(&self, other: &Self) -> bool {
        self.times.last() < other.times.first() || other.times.last() < self.times.first()
    }

    /// Returns its change of brightness from first to last, in steps by which two copies differ by one at most.
    fn outline(&self, KeyColumns { flux, .. }: &KeyColumns) -> i64 {
        let change = (flux[self.rows[self.rows.len() - 1]] / flux[self.rows[0]]).ln();
        ((change / (1.01 * FLUX_TOLERANCE)).floor() as i32).into()
    }

    /// Whether two blocks have the same lightcurve, to the last digit, at times that differ by a
    /// constant. That happens when light time was subtracted from one of them.
    fn is_shifted(&self, other: &Self, KeyColumns { jd, flux, .. }: &KeyColumns) -> bool {
        let first = self.rows[0];
        let other_first = other.rows[0];
        let shift = jd[first] - jd[other_first];
        let ratio = flux[first] / flux[other_first];
        let follows = |(&a, &b): (&usize, &usize)| {
            (jd[a] - jd[b] - shift).abs() < 3e-5
                && (flux[a] / flux[b] / ratio - 1.0).abs() < FLUX_TOLERANCE
        };
        // A few points, or a flat run of them, could agree by chance.
        let varies = || {
            self.rows
                .iter()
                .any(|&row| (flux[row] / flux[first] - 1.0).abs() > 5e-3)
        };
        let is_comparable = self.rows.len() == other.rows.len()
            && self.rows.len() >= 5
            && shift.abs() <= GREATEST_SHIFT_DAYS;
        is_comparable && self.rows.iter().zip(&other.rows).all(follows) && varies()
    }
}

/// The blocks that are no copies, filed so that a block's original is found without a look at them all.
struct Originals<'a> {
    points: &'a KeyColumns,
    nights: &'a [BlockCopy],
    by_series: HashMap<(i64, u32, u32, u32), Vec<usize>>,
    by_time: HashMap<i64, Vec<usize>>,
    /// Each block's number of points, [outline](BlockCopy::outline), first time, and index.
    by_shape: BTreeSet<(usize, i64, i64, usize)>,
}

impl<'a> Originals<'a> {
    fn add(&mut self, at: usize) {
        let night = &self.nights[at];
        let add_to = |list: &mut Vec<usize>| {
            if list.len() < MAX_CANDIDATES && list.last() != Some(&at) {
                list.push(at);
            }
        };
        add_to(
            self.by_series
                .entry(self.points.series(night.rows[0]))
                .or_default(),
        );
        night
            .times
            .iter()
            .for_each(|&time| add_to(self.by_time.entry(time).or_default()));
        self.by_shape.insert((
            night.rows.len(),
            night.outline(self.points),
            night.times[0],
            at,
        ));
    }

    /// Returns the best block that this one copies, and whether the two have the same id.
    fn of(&self, night: &BlockCopy) -> Option<(&'a BlockCopy, bool)> {
        let nights = self.nights;
        let mut versions = self
            .by_series
            .get(&self.points.series(night.rows[0]))
            .into_iter()
            .flatten();
        if let Some(&at) = versions.find(|&&at| !night.is_apart(&nights[at])) {
            return Some((&nights[at], true));
        }

        let mut shared_times: HashMap<usize, usize> = HashMap::new();
        for &at in night
            .times
            .iter()
            .filter_map(|time| self.by_time.get(time))
            .flatten()
        {
            *shared_times.entry(at).or_default() += 1;
        }
        let overlapping = shared_times
            .into_iter()
            .filter(|&(_, shared)| 2 * shared > night.times.len());

        let (length, outline, start) =
            (night.rows.len(), night.outline(self.points), night.times[0]);
        let reach = ticks(GREATEST_SHIFT_DAYS) + 1;
        let alike = (outline - 1..=outline + 1).flat_map(|outline| {
            let near = self
                .by_shape
                .range((length, outline, start - reach, 0)..(length, outline, start + reach, 0));
            near.take(MAX_CANDIDATES).map(|&(.., at)| at)
        });
        let shifted = alike.filter(|&at| night.is_shifted(&nights[at], self.points));
        Some((
            &nights[overlapping.map(|(at, _)| at).chain(shifted).min()?],
            false,
        ))
    }
}
