//! Which asteroid each id in the photometry stands for now, and which asteroids a change touches.

use std::collections::{BTreeSet, HashSet};

use datafusion::common::HashMap;
use smol_str::SmolStr;

use crate::error::{ErrorKind, Result};
use crate::model::ObjectId;
use crate::model::orbit::Orbit;
use crate::objects::labels::Label;
use crate::objects::merged::MergedCatalog;
use crate::store::row::Text;
use crate::store::tables::Identity;

pub struct IdentifiedAsteroid {
    pub key: i64,
    pub id: String,
    /// The asteroid's orbits. They are looked up only if one of its points lacks some geometry.
    pub orbits: Vec<Orbit>,
}

/// The identities of the asteroids that a change touches.
pub struct Identities {
    by_reported_id: HashMap<SmolStr, IdentifiedAsteroid>,
    /// The keys, old and new, of the asteroids that must be rebuilt, in ascending order. They have
    /// changed photometry, a new identity, or a new orbit that they need.
    pub touched: Vec<i64>,
    /// The old keys of the ids that now stand for another asteroid, in ascending order.
    pub vacated: Vec<i64>,
    pub unknown_names: Vec<String>,
}

impl Identities {
    /// Compares some asteroids' rows of `identities`, from before and after a change. `observed`
    /// holds the ids whose photometry changes. `catalog` is given if any was merged.
    pub fn new(
        [before, after]: [&[Identity]; 2],
        observed: &HashSet<Text>,
        touch_all: bool,
        catalog: Option<&MergedCatalog>,
    ) -> Result<Self> {
        fn by_id(rows: &[Identity]) -> HashMap<&Text, (i64, &str, Option<&str>)> {
            let meanings = rows
                .iter()
                .map(|row| (row.object_key, &*row.object_id, row.orbits.as_deref()));
            rows.iter()
                .map(|row| &row.reported_id)
                .zip(meanings)
                .collect()
        }
        // A first ingest has nothing to compare, and may have millions of asteroids.
        let touch_all = touch_all || before.is_empty();
        let (old, new) = (
            by_id(before),
            by_id(if before.is_empty() { &[] } else { after }),
        );
        let is_touched = |row: &&Identity| {
            let id = &row.reported_id;
            touch_all || observed.contains(id) || old.get(id) != new.get(id)
        };
        let key = |row: &Identity| row.object_key;
        let touched = BTreeSet::from_iter(before.iter().chain(after).filter(is_touched).map(key));
        let has_moved = |row: &&Identity| {
            new.get(&row.reported_id)
                .is_some_and(|now| now.0 != row.object_key)
        };
        let vacated = BTreeSet::from_iter(before.iter().filter(has_moved).map(key));

        let is_unknown = |row: &&Identity| {
            let is_name = observed.contains(&row.reported_id)
                && ObjectId::from_stored(&row.object_id).is_free_text();
            is_name && catalog.is_some_and(|catalog| catalog.is_only_in_photometry(row.object_key))
        };
        let unknown_names = after
            .iter()
            .filter(is_unknown)
            .map(|row| row.object_id.clone());
        let asteroid = |row: &Identity| -> Result<_> {
            let orbits = row
                .orbits
                .as_deref()
                .map(serde_json::from_str)
                .transpose()?;
            let asteroid = IdentifiedAsteroid {
                key: row.object_key,
                id: row.object_id.clone(),
                orbits: orbits.unwrap_or_default(),
            };
            Ok((SmolStr::new(&row.reported_id), asteroid))
        };
        let of_touched = after.iter().filter(|row| touched.contains(&row.object_key));
        let mut by_reported_id = HashMap::with_capacity(touched.len());
        for row in of_touched {
            let (id, asteroid) = asteroid(row)?;
            by_reported_id.insert(id, asteroid);
        }
        Ok(Self {
            by_reported_id,
            unknown_names: unknown_names.collect(),
            touched: touched.into_iter().collect(),
            vacated: vacated.into_iter().collect(),
        })
    }

    /// Returns the id of one of the touched asteroids, for a message.
    pub fn id_of(&self, key: i64) -> &str {
        let found = self
            .by_reported_id
            .values()
            .find(|asteroid| asteroid.key == key);
        found.map_or("", |asteroid| &asteroid.id)
    }

    pub fn get(&self, reported_id: &str) -> Result<&IdentifiedAsteroid> {
        let damaged = || {
            ErrorKind::DamagedStore.because(format!(
                "the store is damaged: the table targets lacks {reported_id}"
            ))
        };
        self.by_reported_id.get(reported_id).ok_or_else(damaged)
    }
}

/// Returns the rows of `identities` for the ids that a catalog was merged with, in the table's order.
pub fn identify(catalog: &MergedCatalog) -> Result<Vec<Identity>> {
    let row = |(reported_id, labels): (&Text, &Vec<Label>)| {
        let id = catalog.register.resolve(ObjectId::from_stored(reported_id));
        let lacks_geometry = labels.iter().any(|(.., lacks_geometry)| *lacks_geometry);
        let orbits = lacks_geometry
            .then(|| serde_json::to_string(&catalog.orbits(id.key())))
            .transpose()?;
        Ok(Identity {
            object_key: id.key(),
            reported_id: reported_id.clone(),
            object_id: id.to_string(),
            orbits,
            labels: Some(serde_json::to_string(labels)?),
        })
    };
    let mut rows = catalog
        .targets
        .0
        .iter()
        .map(row)
        .collect::<Result<Vec<_>>>()?;
    rows.sort_by_key(|row| row.object_key);
    Ok(rows)
}
