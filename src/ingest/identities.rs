//! Which asteroid each id in the photometry stands for now, and which asteroids a change touches.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use crate::error::{ErrorKind, Result};
use crate::model::ObjectId;
use crate::model::orbit::Orbit;
use crate::objects::merged::MergedCatalog;
use crate::store::row::Text;
use crate::store::tables::Identity;

pub struct IdentifiedAsteroid {
    pub key: i64,
    pub id: String,
    /// The index of the identity in `rows`.
    pub place: usize,
    /// The asteroid's orbits. They are looked up only if one of its points lacks some geometry.
    pub orbits: Vec<Orbit>,
}

pub struct Identities {
    by_reported_id: HashMap<Text, IdentifiedAsteroid>,
    /// The rows of the table `identities`.
    pub rows: Vec<Identity>,
    /// The keys, old and new, of the asteroids that must be rebuilt, in ascending order. They have
    /// changed photometry, a new identity, or a new orbit that they need.
    pub touched: Vec<i64>,
    pub unknown_names: Vec<String>,
}

impl Identities {
    /// Resolves every reported id. `observed` holds the ids whose photometry changes. Without a
    /// catalog, the identities stay as they were.
    pub fn new(
        catalog: Option<&MergedCatalog>,
        before: Vec<Identity>,
        observed: &HashSet<Text>,
        touch_all: bool,
    ) -> Result<Self> {
        let rows = catalog.map_or_else(|| Ok(before.clone()), identify)?;
        fn by_id(rows: &[Identity]) -> HashMap<&Text, &Identity> {
            rows.iter().map(|row| (&row.reported_id, row)).collect()
        }
        let old = by_id(&before);
        let new = by_id(&rows);
        let is_touched =
            |id: &Text| touch_all || observed.contains(id) || old.get(id) != new.get(id);
        let touched: BTreeSet<i64> = before
            .iter()
            .chain(&rows)
            .filter(|row| is_touched(&row.reported_id))
            .map(|row| row.object_key)
            .collect();
        let is_unknown = |row: &&Identity| {
            let is_name = observed.contains(&row.reported_id)
                && ObjectId::from_stored(&row.object_id).is_free_text();
            is_name && catalog.is_some_and(|catalog| !catalog.knows(row.object_key))
        };
        let unknown_names = rows
            .iter()
            .filter(is_unknown)
            .map(|row| row.object_id.clone())
            .collect();
        let asteroid = |(place, row): (usize, &Identity)| {
            let orbits = row
                .orbits
                .as_deref()
                .map(serde_json::from_str)
                .transpose()?
                .unwrap_or_default();
            Ok((
                row.reported_id.clone(),
                IdentifiedAsteroid {
                    key: row.object_key,
                    id: row.object_id.clone(),
                    place,
                    orbits,
                },
            ))
        };
        let by_reported_id = rows
            .iter()
            .enumerate()
            .map(asteroid)
            .collect::<Result<_>>()?;
        Ok(Self {
            by_reported_id,
            rows,
            touched: touched.into_iter().collect(),
            unknown_names,
        })
    }

    pub fn get(&self, reported_id: &str) -> Result<&IdentifiedAsteroid> {
        let damaged = || {
            ErrorKind::DamagedStore.because(format!(
                "the store is damaged: the table targets lacks {reported_id}"
            ))
        };
        self.by_reported_id.get(reported_id).ok_or_else(damaged)
    }

    pub fn touches(&self, key: i64) -> bool {
        self.touched.binary_search(&key).is_ok()
    }
}

fn identify(catalog: &MergedCatalog) -> Result<Vec<Identity>> {
    let mut lacks_geometry: BTreeMap<&Text, bool> = BTreeMap::new();
    for target in catalog.targets.iter() {
        *lacks_geometry.entry(&target.reported_id).or_default() |=
            target.lacks_geometry != Some(false);
    }
    let row = |(reported_id, lacks_geometry): (&Text, bool)| {
        let id = catalog.register.resolve(ObjectId::from_stored(reported_id));
        let orbits = lacks_geometry
            .then(|| serde_json::to_string(&catalog.orbits(id.key())))
            .transpose()?;
        Ok(Identity {
            object_key: id.key(),
            reported_id: reported_id.clone(),
            object_id: id.to_string(),
            orbits,
        })
    };
    let mut rows = lacks_geometry
        .into_iter()
        .map(row)
        .collect::<Result<Vec<_>>>()?;
    rows.sort_by_key(|row| row.object_key);
    Ok(rows)
}
