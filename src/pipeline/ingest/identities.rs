//! Which asteroid each id in the photometry stands for now, and which asteroids a change touches.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use crate::error::{Error, Result};
use crate::model::ObjectId;
use crate::model::orbit::Orbit;
use crate::pipeline::catalog::Catalog;
use crate::store::row::Text;
use crate::store::tables::Identity;

pub struct Asteroid {
    pub key: i64,
    pub id: String,
    /// Among the `rows`.
    pub place: usize,
    /// Empty unless some point lacks a phase angle.
    pub orbits: Vec<Orbit>,
}

pub struct Identities {
    by_reported_id: HashMap<Text, Asteroid>,
    /// The table `identities`.
    pub rows: Vec<Identity>,
    /// The old and new keys of asteroids with other photometry, a new identity, or a new orbit that they need. In order.
    pub touched: Vec<i64>,
    pub unknown_names: Vec<String>,
}

impl Identities {
    /// Without a catalog, the identities stay as they were. `observed` are the ids whose photometry changes.
    pub fn new(
        catalog: Option<&Catalog>,
        before: Vec<Identity>,
        observed: &HashSet<Text>,
        touch_all: bool,
    ) -> Result<Self> {
        let rows = catalog.map_or_else(|| Ok(before.clone()), identify)?;
        fn by_id(rows: &[Identity]) -> HashMap<&Text, &Identity> {
            rows.iter().map(|row| (&row.reported_id, row)).collect()
        }
        let (old, new) = (by_id(&before), by_id(&rows));
        let is_touched = |id: &Text| touch_all || observed.contains(id) || old.get(id) != new.get(id);
        let touched: BTreeSet<i64> =
            before.iter().chain(&rows).filter(|row| is_touched(&row.reported_id)).map(|row| row.object_key).collect();
        let is_unknown = |row: &&Identity| {
            let is_name = observed.contains(&row.reported_id) && ObjectId::from_stored(&row.object_id).is_text();
            is_name && catalog.is_some_and(|catalog| !catalog.knows(row.object_key))
        };
        let unknown_names = rows.iter().filter(is_unknown).map(|row| row.object_id.clone()).collect();
        let asteroid = |(place, row): (usize, &Identity)| {
            let orbits = row.orbits.as_deref().map(serde_json::from_str).transpose()?.unwrap_or_default();
            Ok((row.reported_id.clone(), Asteroid { key: row.object_key, id: row.object_id.clone(), place, orbits }))
        };
        let by_reported_id = rows.iter().enumerate().map(asteroid).collect::<Result<_>>()?;
        Ok(Self { by_reported_id, rows, touched: touched.into_iter().collect(), unknown_names })
    }

    pub fn get(&self, reported_id: &str) -> Result<&Asteroid> {
        let damaged = || Error::Failed(format!("the store is damaged: the table targets lacks {reported_id}"));
        self.by_reported_id.get(reported_id).ok_or_else(damaged)
    }

    pub fn touches(&self, key: i64) -> bool {
        self.touched.binary_search(&key).is_ok()
    }
}

fn identify(catalog: &Catalog) -> Result<Vec<Identity>> {
    let mut lacks_phase: BTreeMap<&Text, bool> = BTreeMap::new();
    catalog
        .targets
        .iter()
        .for_each(|target| *lacks_phase.entry(&target.reported_id).or_default() |= target.lacks_phase);
    let row = |(reported_id, lacks_phase): (&Text, bool)| {
        let id = catalog.register.resolve(ObjectId::from_stored(reported_id));
        let orbits = lacks_phase.then(|| serde_json::to_string(&catalog.orbits(id.key()))).transpose()?;
        Ok(Identity { object_key: id.key(), reported_id: reported_id.clone(), object_id: id.to_string(), orbits })
    };
    let mut rows = lacks_phase.into_iter().map(row).collect::<Result<Vec<_>>>()?;
    rows.sort_by_key(|row| row.object_key);
    Ok(rows)
}
