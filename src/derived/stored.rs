//! Looks up the derived rows that the store has.

use itertools::Itertools;

use super::table::{DerivedRow, Wanted};
use crate::error::Result;
use crate::store::tables::DerivedGroup;
use crate::store::{LiveTable, Manifest, Store};

pub struct StoredTables {
    store: Store,
    tables: Vec<LiveTable>,
}

impl StoredTables {
    pub fn new(group: DerivedGroup, store: &Store, manifest: &Manifest) -> Result<Self> {
        let tables = group
            .tables
            .iter()
            .map(|&table| store.live(manifest, table));
        Ok(Self {
            store: store.reopened(),
            tables: tables.collect::<Result<_>>()?,
        })
    }

    /// Returns the rows of some asteroids, whatever their inputs were. The keys must be in ascending order.
    pub fn of_asteroids<R: DerivedRow>(&self, keys: &[i64]) -> Result<Vec<R>> {
        let read = |table: &LiveTable| self.store.read_unordered::<R>(&table.of_asteroids(keys));
        self.tables.iter().map(read).flatten_ok().collect()
    }

    /// Returns the row of each request: the stored one that has just the same inputs, or else the one
    /// that `compute` gives. The requests must be in order of their identities.
    pub fn find_or_compute<Q: Wanted, R: DerivedRow>(
        &self,
        requests: &[&Q],
        compute: impl FnOnce(&[&Q]) -> Result<Vec<R>>,
    ) -> Result<Vec<R>> {
        let mut found: Vec<Option<R>> = vec![None; requests.len()];
        let missing = |found: &[Option<R>]| {
            let pairs = requests.iter().zip(found).filter(|(_, row)| row.is_none());
            Vec::from_iter(pairs.map(|(&request, _)| request))
        };
        for table in &self.tables {
            let mut keys =
                Vec::from_iter(missing(&found).iter().map(|request| request.identity().0));
            keys.dedup();
            for row in self.store.read_unordered::<R>(&table.of_asteroids(&keys))? {
                if let Ok(at) =
                    requests.binary_search_by_key(&row.identity(), |request| request.identity())
                {
                    found[at] = Some(row);
                }
            }
        }
        let mut fresh = compute(&missing(&found))?.into_iter();
        Ok(found
            .into_iter()
            .filter_map(|row| row.or_else(|| fresh.next()))
            .collect())
    }
}
