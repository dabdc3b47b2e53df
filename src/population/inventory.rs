//! Which sources and asteroids the store has photometry of.

use std::collections::{BTreeMap, BTreeSet};

use datafusion::arrow::array::{AsArray, RecordBatch};

use crate::error::Result;
use crate::likelihood::MIN_VISITS;
use crate::sql::database::Database;
use crate::store::row::{Row, Text, rows};
use crate::store::{Table, keys_of};
use crate::surveys::settings::{Surveys, Usage};

rows! {
    SourceOfAsteroid {
        object_key: i64,
        source: Text,
    }

    WindowOfChannel {
        object_key: i64,
        source: Text,
        band: Text,
    }

    CutOfChannel {
        object_key: i64,
        source: Text,
        band: Text,
        cut: Option<Text>,
        points: i64,
    }
}

#[derive(Default)]
pub struct Inventory {
    pub sources: BTreeSet<Text>,
    /// The keys of the asteroids, in ascending order.
    pub asteroids: Vec<i64>,
}

impl Inventory {
    pub fn read(database: &Database) -> Result<Self> {
        let of_batch = |batch: &RecordBatch| {
            let mut asteroids = keys_of(batch).to_vec();
            asteroids.dedup();
            let mut sources = Vec::from_iter(batch.column(1).as_string::<i32>().iter().flatten());
            sources.dedup();
            let sources = BTreeSet::from_iter(sources)
                .into_iter()
                .map(Text::from)
                .collect();
            Ok(Self { sources, asteroids })
        };
        let mut all = Self::default();
        for part in database.map_batches(Table::Cuts, &SourceOfAsteroid::schema(), of_batch)? {
            all.sources.extend(part.sources);
            all.asteroids.extend(part.asteroids);
        }
        all.asteroids.sort();
        all.asteroids.dedup();
        Ok(all)
    }

    /// Returns the observed asteroids that any of some ascending lists of keys has, in order.
    pub fn observed_among<'a>(&self, lists: impl IntoIterator<Item = &'a [i64]>) -> Vec<i64> {
        let mut is_wanted = vec![false; self.asteroids.len()];
        for keys in lists {
            // The shorter of the two lists is walked, so that a thousand families do not cost a
            // thousand passes.
            if keys.len() < self.asteroids.len() {
                for at in keys
                    .iter()
                    .flat_map(|key| self.asteroids.binary_search(key))
                {
                    is_wanted[at] = true;
                }
            } else {
                for (key, is_wanted) in self.asteroids.iter().zip(&mut is_wanted) {
                    *is_wanted = *is_wanted || keys.binary_search(key).is_ok();
                }
            }
        }
        let flagged = self.asteroids.iter().zip(is_wanted);
        flagged
            .filter_map(|(&key, is_wanted)| is_wanted.then_some(key))
            .collect()
    }
}

/// For each source, the ascending keys of the asteroids that have enough data in its default bands.
pub struct UsableData {
    with_windows: BTreeMap<Text, Vec<i64>>,
    with_single_points: BTreeMap<Text, Vec<i64>>,
}

impl UsableData {
    pub fn read(database: &Database, surveys: &Surveys) -> Result<Self> {
        let of_windows = |batch: &RecordBatch| {
            let mut rows = WindowOfChannel::from_batch(batch)?;
            rows.retain(|row| surveys.of(&row.source).is_default_band(&row.band));
            rows.dedup();
            Ok(Vec::from_iter(
                rows.into_iter().map(|row| (row.source, row.object_key, 1)),
            ))
        };
        let of_points = |batch: &RecordBatch| {
            let mut rows = CutOfChannel::from_batch(batch)?;
            rows.retain(|row| {
                let survey = surveys.of(&row.source);
                row.cut.is_none()
                    && survey.used_as != Usage::Windows
                    && survey.is_default_band(&row.band)
            });
            Ok(Vec::from_iter(
                rows.into_iter()
                    .map(|row| (row.source, row.object_key, row.points)),
            ))
        };
        let windows =
            database.map_batches(Table::Windows, &WindowOfChannel::schema(), of_windows)?;
        let points = database.map_batches(Table::Cuts, &CutOfChannel::schema(), of_points)?;
        Ok(Self {
            with_windows: with_at_least(1, windows),
            with_single_points: with_at_least(MIN_VISITS as i64, points),
        })
    }

    /// Counts the asteroids among some ascending keys that any of some sources has usable data of.
    pub fn count_among(&self, keys: &[i64], sources: &[&Text], takes_single_points: bool) -> usize {
        let kinds = [
            Some(&self.with_windows),
            takes_single_points.then_some(&self.with_single_points),
        ];
        let lists = kinds
            .into_iter()
            .flatten()
            .flat_map(|kind| sources.iter().filter_map(|&source| kind.get(source)));
        let lists = Vec::from_iter(lists);
        keys.iter()
            .filter(|key| lists.iter().any(|list| list.binary_search(key).is_ok()))
            .count()
    }
}

/// Adds up counts for each source and asteroid, and keeps the asteroids that reach the `least`.
fn with_at_least(least: i64, counts: Vec<Vec<(Text, i64, i64)>>) -> BTreeMap<Text, Vec<i64>> {
    let mut sums: BTreeMap<Text, BTreeMap<i64, i64>> = BTreeMap::new();
    for (source, key, count) in counts.into_iter().flatten() {
        *sums.entry(source).or_default().entry(key).or_default() += count;
    }
    let keys = |sums: BTreeMap<i64, i64>| {
        sums.into_iter()
            .filter(|sum| sum.1 >= least)
            .map(|sum| sum.0)
            .collect()
    };
    sums.into_iter()
        .map(|(source, sums)| (source, keys(sums)))
        .collect()
}
