//! The windows and counts of points of some asteroids. The store's are read a part at a time, so
//! that they are never all in memory.

use std::collections::HashSet;
use std::ptr;

use itertools::Itertools;

use super::series::SeriesChoice;
use crate::error::Result;
use crate::runtime::map_bounded;
use crate::sql::database::Database;
use crate::store::Table;
use crate::store::tables::{Cut, Window};

const ASTEROIDS_IN_A_PART: usize = 4096;
/// This many parts are worked on at once, however many threads there are.
const PARTS_AT_ONCE: usize = 8;

/// Some asteroids' rows of `cuts` and `windows`, in the order of those tables.
pub struct Photometry {
    pub cuts: Vec<Cut>,
    pub windows: Vec<Window>,
}

/// Gives `work` each part of some asteroids with its photometry, and `take` the results, in order.
/// The keys must be in ascending order. There is always at least one part.
pub fn in_parts<T: Send>(
    database: &Database,
    keys: &[i64],
    work: impl Fn(&[i64], &Photometry) -> Result<T> + Sync,
    mut take: impl FnMut(T) -> Result<()> + Send,
) -> Result<()> {
    let mut parts = Vec::from_iter(keys.chunks(ASTEROIDS_IN_A_PART));
    if parts.is_empty() {
        parts.push(&[]);
    }
    let of_part = |keys: &&[i64]| work(keys, &Photometry::read(database, keys)?);
    // One thread takes the results of a round while the others go on to the next.
    let mut ready = Vec::new();
    for round in parts.chunks(PARTS_AT_ONCE) {
        let (taken, next) = rayon::join(
            || ready.drain(..).try_for_each(&mut take),
            || map_bounded(PARTS_AT_ONCE, round, of_part),
        );
        ready = taken.and(next)?;
    }
    ready.into_iter().try_for_each(take)
}

impl Photometry {
    /// Reads the photometry of some asteroids, whose keys must be in ascending order.
    pub fn read(database: &Database, keys: &[i64]) -> Result<Self> {
        let (cuts, windows) = rayon::join(
            || database.rows_of(Table::Cuts, keys),
            || database.rows_of(Table::Windows, keys),
        );
        Ok(Self {
            cuts: cuts?,
            windows: windows?,
        })
    }

    pub fn cuts_of(&self, key: i64) -> &[Cut] {
        rows_of_one(&self.cuts, key, |cut| cut.object_key)
    }

    pub fn windows_of(&self, key: i64) -> &[Window] {
        rows_of_one(&self.windows, key, |window| window.object_key)
    }

    /// Returns the places of some of these windows, and of series that were made from these cuts.
    pub fn places(&self, windows: &[&Window], series: &[SeriesChoice]) -> Places {
        let of_window = |window: &&Window| {
            let own = self.windows_of(window.object_key);
            let row = own.partition_point(|other| ptr::from_ref(other) < ptr::from_ref(*window));
            (window.object_key, row)
        };
        let mut cuts = Vec::new();
        for series in series {
            let own = self.cuts_of(series.object_key).iter().enumerate();
            let rows = own.filter(|(_, cut)| series.has(cut));
            cuts.extend(rows.map(|(row, _)| (series.object_key, row)));
        }
        Places {
            windows: windows.iter().map(of_window).collect(),
            cuts,
            dropped: HashSet::new(),
        }
    }
}

/// Returns the rows of one asteroid, from rows that are sorted by key.
pub fn rows_of_one<T>(rows: &[T], key: i64, key_of: fn(&T) -> i64) -> &[T] {
    let rest = &rows[rows.partition_point(|row| key_of(row) < key)..];
    &rest[..rest.iter().take_while(|row| key_of(row) == key).count()]
}

/// An asteroid's key, and the number of a row among its own.
type Place = (i64, usize);

/// Where some windows and series lie in one version of the store, in order of asteroid. That takes
/// far less memory than they would.
#[derive(Default)]
pub struct Places {
    windows: Vec<Place>,
    /// The rows of `cuts` that make up the series.
    cuts: Vec<Place>,
    /// Those of the windows that gave the solver nothing. A simulation still needs their points.
    dropped: HashSet<Place>,
}

/// The windows and the series at some [`Places`], in order of asteroid.
#[derive(Default)]
pub struct ChosenPhotometry {
    pub windows: Vec<Window>,
    pub series: Vec<SeriesChoice>,
}

impl Places {
    pub fn is_empty(&self) -> bool {
        self.windows.is_empty() && self.cuts.is_empty()
    }

    pub fn has_series(&self) -> bool {
        !self.cuts.is_empty()
    }

    pub fn append(&mut self, later: Self) {
        self.windows.extend(later.windows);
        self.cuts.extend(later.cuts);
        self.dropped.extend(later.dropped);
    }

    /// Notes that of its windows only those at some other places are used.
    pub fn use_only(&mut self, used: &Self) {
        if used.windows.len() < self.windows.len() {
            let used: HashSet<&Place> = used.windows.iter().collect();
            let dropped = self.windows.iter().filter(|place| !used.contains(place));
            self.dropped = dropped.copied().collect();
        }
    }

    /// Returns the places of what the solver was given.
    pub fn used(&self) -> Self {
        let used = self
            .windows
            .iter()
            .filter(|place| !self.dropped.contains(place));
        Self {
            windows: used.copied().collect(),
            cuts: self.cuts.clone(),
            dropped: HashSet::new(),
        }
    }

    /// Whether it has the window that is this row of an asteroid's own.
    pub fn has_window(&self, key: i64, row: usize) -> bool {
        rows_of_one(&self.windows, key, |place| place.0).contains(&(key, row))
    }

    /// Whether this row of an asteroid's own `cuts` is part of a series.
    pub fn has_single_points(&self, key: i64, row: usize) -> bool {
        rows_of_one(&self.cuts, key, |place| place.0).contains(&(key, row))
    }

    /// Returns about how much memory it takes.
    pub fn bytes(&self) -> usize {
        size_of::<Place>() * (self.windows.len() + self.cuts.len())
    }

    /// Returns the keys of the asteroids, in ascending order.
    pub fn keys(&self) -> Vec<i64> {
        let places = self.windows.iter().chain(&self.cuts);
        places.map(|place| place.0).sorted().dedup().collect()
    }

    /// Reads the photometry at these places that some asteroids have, and gives `take` what `work`
    /// makes of each part of it.
    pub fn read_in_parts<T: Send>(
        &self,
        database: &Database,
        keys: &[i64],
        work: impl Fn(ChosenPhotometry) -> Result<T> + Sync,
        take: impl FnMut(T) -> Result<()> + Send,
    ) -> Result<()> {
        let of_part = |keys: &[i64], photometry: &Photometry| {
            let mut windows = Vec::new();
            let mut cuts = Vec::new();
            for &key in keys {
                let rows = |places| rows_of_one(places, key, |place: &Place| place.0).iter();
                let (own_windows, own_cuts) = (photometry.windows_of(key), photometry.cuts_of(key));
                windows.extend(rows(&self.windows).map(|&(_, row)| own_windows[row].clone()));
                cuts.extend(rows(&self.cuts).map(|&(_, row)| &own_cuts[row]));
            }
            let mut series = SeriesChoice::all(&cuts);
            SeriesChoice::set_apart(&mut series, &windows);
            work(ChosenPhotometry { windows, series })
        };
        in_parts(database, keys, of_part, take)
    }

    /// Reads all the photometry at these places that some asteroids have.
    pub fn read(&self, database: &Database, keys: &[i64]) -> Result<ChosenPhotometry> {
        let mut all = ChosenPhotometry::default();
        self.read_in_parts(database, keys, Ok, |part| {
            all.windows.extend(part.windows);
            all.series.extend(part.series);
            Ok(())
        })?;
        Ok(all)
    }
}
