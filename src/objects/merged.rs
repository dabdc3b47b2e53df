//! All catalogs, family lists and names from photometry, merged by asteroid.

use std::collections::{BTreeSet, HashSet};

use datafusion::arrow::array::RecordBatch;
use serde_json::{Value, json};

use super::families::Families;
use super::identity::AliasRegister;
use super::preference::{AUTHORITY, merged_object, orbit, preference};
use super::settings::ObjectSettings;
use crate::error::Result;
use crate::model::ObjectId;
use crate::model::orbit::Orbit;
use crate::store::row::{BATCH_ROWS, Row, Text};
use crate::store::tables::{CatalogEntry, FamilyEntry, Object, Target};
use crate::store::{Manifest, Store, Table};

pub const OBJECTS_RECIPE: &str = "objects";
/// The `catalog` of an entry that only says that photometry names the asteroid.
const PHOTOMETRY: &str = "photometry";

/// Returns everything that `objects` and `families` depend on, apart from the catalogs. Raise the
/// revision when the rules in this folder change.
pub fn objects_recipe(settings: &ObjectSettings) -> Value {
    json!({ "revision": 3, "objects": settings.objects, "families": settings.families })
}

type Labelled = (Text, Option<i64>, Option<String>, Option<String>, bool);

/// The distinct rows of `targets`, without their files. A survey names its asteroids again in every
/// night's file.
#[derive(Default, PartialEq)]
pub struct Labels(HashSet<Labelled>);

impl Labels {
    pub fn add(&mut self, target: Target) {
        self.0.insert((
            target.reported_id,
            target.number,
            target.name,
            target.designation,
            target.lacks_geometry.unwrap_or(true),
        ));
    }

    pub fn with(self, mut other: Self) -> Self {
        other.0.extend(self.0);
        other
    }

    pub fn reported_ids(&self) -> impl Iterator<Item = &Text> {
        self.0.iter().map(|label| &label.0)
    }

    fn in_order(self) -> Vec<Target> {
        let target = |(reported_id, number, name, designation, lacks_geometry): Labelled| Target {
            reported_id,
            number,
            name,
            designation,
            lacks_geometry: Some(lacks_geometry),
            ..Target::default()
        };
        BTreeSet::from_iter(self.0)
            .into_iter()
            .map(target)
            .collect()
    }
}

pub struct CatalogInput {
    pub entries: Vec<CatalogEntry>,
    pub members: Vec<FamilyEntry>,
    pub targets: Labels,
}

impl CatalogInput {
    pub fn stored(store: &Store, manifest: &Manifest) -> Result<Self> {
        let mut targets = Labels::default();
        for file in manifest.files(Table::Targets) {
            for batch in store.read(file)? {
                for target in Target::from_batch(&batch?)? {
                    targets.add(target);
                }
            }
        }
        Ok(Self {
            entries: store.read_rows(manifest.files(Table::CatalogEntries))?,
            members: store.read_rows(manifest.files(Table::FamilyEntries))?,
            targets,
        })
    }
}

pub struct MergedCatalog {
    pub register: AliasRegister,
    pub targets: Vec<Target>,
    entries: Vec<CatalogEntry>,
    /// For each entry, its asteroid's key and its index, sorted by key.
    order: Vec<(i64, usize)>,
    families: Families,
    albedo: f64,
}

impl MergedCatalog {
    pub fn new(
        CatalogInput {
            mut entries,
            members,
            targets,
        }: CatalogInput,
        settings: &ObjectSettings,
    ) -> Self {
        let targets = targets.in_order();
        entries.extend(targets.iter().map(|target| CatalogEntry {
            catalog: PHOTOMETRY.into(),
            number: target.number,
            name: target.name.clone(),
            designation: target.designation.clone(),
            ..CatalogEntry::default()
        }));
        let register = AliasRegister::new(&entries);
        let keyed = entries
            .iter()
            .enumerate()
            .filter_map(|(at, entry)| Some((register.of(entry)?.key(), at)));
        let mut order: Vec<_> = keyed.collect();
        order.sort_unstable();
        let mut catalog = Self {
            register,
            targets,
            entries,
            order,
            families: Families::default(),
            albedo: settings.objects.albedo,
        };
        let name_in_catalogs =
            |id: &ObjectId| merged_object(id, &catalog.entries_of(id.key()), catalog.albedo).name;
        catalog.families = Families::new(
            members,
            &catalog.register,
            name_in_catalogs,
            &settings.families.aliases,
        );
        catalog
    }

    fn entries_of(&self, key: i64) -> Vec<&CatalogEntry> {
        let from = self.order.partition_point(|entry| entry.0 < key);
        self.order[from..]
            .iter()
            .take_while(|entry| entry.0 == key)
            .map(|entry| &self.entries[entry.1])
            .collect()
    }

    /// Whether any catalog mentions the asteroid. Photometry does not count as a catalog here.
    pub fn knows(&self, key: i64) -> bool {
        self.entries_of(key)
            .iter()
            .any(|entry| &*entry.catalog != PHOTOMETRY)
            || !self.families.of(key).is_empty()
    }

    /// Returns every complete orbit of an asteroid, with the most trusted first.
    pub fn orbits(&self, key: i64) -> Vec<Orbit> {
        let mut entries = self.entries_of(key);
        entries.sort_by(|a, b| preference(&AUTHORITY, a, b));
        entries.into_iter().filter_map(orbit).collect()
    }

    /// Returns the rows of `objects`: every asteroid that a catalog, a family or photometry names.
    pub fn objects(&self) -> impl Iterator<Item = RecordBatch> {
        let mut keys: Vec<i64> = self
            .order
            .iter()
            .map(|entry| entry.0)
            .chain(self.families.member_keys())
            .collect();
        keys.sort_unstable();
        keys.dedup();
        let mut rows = keys.into_iter().filter_map(|key| self.object(key));
        std::iter::from_fn(move || {
            let batch: Vec<Object> = rows.by_ref().take(BATCH_ROWS).collect();
            (!batch.is_empty()).then(|| Object::to_batch(&batch))
        })
    }

    fn object(&self, key: i64) -> Option<Object> {
        let entries = self.entries_of(key);
        let memberships = self.families.of(key);
        let as_member = || {
            memberships
                .first()
                .map(|member| ObjectId::from_stored(&member.object_id))
        };
        let id = entries
            .first()
            .and_then(|entry| self.register.of(entry))
            .or_else(as_member)?;
        let mut object = merged_object(&id, &entries, self.albedo);
        self.families.describe(memberships, &mut object);
        Some(object)
    }

    /// Returns the rows of `families`.
    pub fn families(&self) -> impl Iterator<Item = RecordBatch> {
        Row::batches(&self.families.memberships)
    }
}
