//! Which asteroid each id in the photometry stands for now, and which asteroids an ingest touches.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use crate::error::{Error, Result};
use crate::model::ObjectId;
use crate::model::orbit::Orbit;
use crate::pipeline::catalog::Catalog;
use crate::store::checksum;
use crate::store::row::Text;
use crate::store::tables::Identity;

pub struct Asteroid {
    pub key: i64,
    pub id: String,
    /// Empty unless some point lacks a phase angle.
    pub orbits: Vec<Orbit>,
}

pub struct Identities {
    by_reported_id: HashMap<Text, Asteroid>,
    /// The table `identities`.
    pub rows: Vec<Identity>,
    /// The old and new keys of asteroids with new photometry, a new identity, or a new orbit that they need.
    pub touched: BTreeSet<i64>,
    pub unknown_names: Vec<String>,
}

impl Identities {
    pub fn new(catalog: &Catalog, ingest: i64, before: Vec<Identity>) -> Self {
        let mut reported: BTreeMap<&Text, (bool, bool)> = BTreeMap::new();
        for target in &catalog.targets {
            let (is_new, lacks_phase) = reported.entry(&target.reported_id).or_default();
            *is_new |= target.ingest == ingest;
            *lacks_phase |= target.lacks_phase;
        }
        let before: HashMap<Text, Identity> = before.into_iter().map(|row| (row.reported_id.clone(), row)).collect();
        let mut found = Self {
            by_reported_id: HashMap::new(),
            rows: Vec::new(),
            touched: BTreeSet::new(),
            unknown_names: Vec::new(),
        };
        for (reported_id, (is_new, lacks_phase)) in reported {
            let id = catalog.register.resolve(ObjectId::from_stored(reported_id));
            let key = id.key();
            let orbits = if lacks_phase { catalog.orbits(key) } else { Vec::new() };
            let orbits_checksum = lacks_phase.then(|| checksum(format!("{orbits:?}").as_bytes())[..16].to_owned());
            let row = Identity { object_key: key, reported_id: reported_id.clone(), orbits_checksum };
            let old = before.get(reported_id);
            if is_new || old != Some(&row) {
                found.touched.extend(old.map(|old| old.object_key).into_iter().chain([key]));
            }
            if is_new && id.is_text() && !catalog.knows(key) {
                found.unknown_names.push(id.to_string());
            }
            found.rows.push(row);
            found.by_reported_id.insert(reported_id.clone(), Asteroid { key, id: id.to_string(), orbits });
        }
        found.rows.sort_by_key(|row| row.object_key);
        found
    }

    pub fn get(&self, reported_id: &str) -> Result<&Asteroid> {
        let damaged = || Error::Failed(format!("the store is damaged: the table targets lacks {reported_id}"));
        self.by_reported_id.get(reported_id).ok_or_else(damaged)
    }
}
