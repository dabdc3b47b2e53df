//! Which sources and asteroids the store has photometry of.

use std::collections::BTreeSet;

use datafusion::arrow::array::{AsArray, RecordBatch};

use crate::error::Result;
use crate::sql::database::Database;
use crate::store::row::{Row, Text, rows};
use crate::store::tables::WISE;
use crate::store::{Table, keys_of};

rows! {
    SourceOfAsteroid {
        object_key: i64,
        source: Text,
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

    pub fn has_wise(&self) -> bool {
        self.sources.contains(WISE)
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
