//! The windows and counts of points of every asteroid in the store.

use std::collections::BTreeSet;

use crate::store::row::Text;
use crate::store::tables::{Cut, WISE, Window};

/// The whole store's windows and counts of points, in order of asteroid.
pub struct Photometry {
    cuts: Vec<Cut>,
    windows: Vec<Window>,
    pub sources: BTreeSet<Text>,
}

impl Photometry {
    pub fn new(mut cuts: Vec<Cut>, mut windows: Vec<Window>) -> Self {
        cuts.sort_by_key(|cut| cut.object_key);
        windows.sort_by_key(|window| window.object_key);
        Self {
            sources: cuts
                .iter()
                .map(|cut| &cut.source)
                .collect::<BTreeSet<_>>()
                .into_iter()
                .cloned()
                .collect(),
            cuts,
            windows,
        }
    }

    pub fn has_wise(&self) -> bool {
        self.sources.contains(WISE)
    }

    pub fn cuts(&self) -> &[Cut] {
        &self.cuts
    }

    pub fn windows(&self) -> &[Window] {
        &self.windows
    }

    pub fn of_asteroid(&self, key: i64) -> (&[Window], &[Cut]) {
        (
            rows_of_one(&self.windows, key, |window| window.object_key),
            rows_of_one(&self.cuts, key, |cut| cut.object_key),
        )
    }

    /// The counts of points of some asteroids, whose `keys` are in order.
    pub fn cuts_of(&self, keys: &[i64]) -> Vec<&Cut> {
        rows_of_many(&self.cuts, keys, |cut| cut.object_key)
    }

    /// The windows of some asteroids, whose `keys` are in order.
    pub fn windows_of(&self, keys: &[i64]) -> Vec<&Window> {
        rows_of_many(&self.windows, keys, |window| window.object_key)
    }
}

/// Returns the rows of one asteroid, from rows that are sorted by key.
fn rows_of_one<T>(rows: &[T], key: i64, key_of: fn(&T) -> i64) -> &[T] {
    let rest = &rows[rows.partition_point(|row| key_of(row) < key)..];
    &rest[..rest.iter().take_while(|row| key_of(row) == key).count()]
}

/// Returns the rows of some asteroids. It walks the shorter of the two lists, so that a thousand
/// families do not cost a thousand passes.
fn rows_of_many<'a, T>(rows: &'a [T], keys: &[i64], key_of: fn(&T) -> i64) -> Vec<&'a T> {
    if keys.len() < rows.len() {
        return keys
            .iter()
            .flat_map(|&key| rows_of_one(rows, key, key_of))
            .collect();
    }
    rows.iter()
        .filter(|row| keys.binary_search(&key_of(row)).is_ok())
        .collect()
}
