//! From what each catalog says to one row for each asteroid. The result does not depend on which catalog came first.

mod families;
mod identity;
mod objects;

use std::collections::{BTreeSet, HashSet};

use datafusion::arrow::array::RecordBatch;
use serde_json::{Value, json};

use families::Families;
pub use identity::Register;

use crate::error::Result;
use crate::model::ObjectId;
use crate::model::designation::Label;
use crate::model::orbit::Orbit;
use crate::settings::Settings;
use crate::store::row::{BATCH_ROWS, Row, Text};
use crate::store::tables::{CatalogEntry, FamilyEntry, Object, Target};
use crate::store::{Manifest, Store, Table};

pub const RECIPE: &str = "objects";
/// The `catalog` of an entry that only says that photometry names the asteroid.
const PHOTOMETRY: &str = "photometry";
/// Who is believed first about an asteroid's identity, H and orbit.
const AUTHORITY: [&str; 5] = ["mpcorb", "sbdb", "astorb", "lcdb", "neowise"];

/// Everything but the catalogs that `objects` and `families` depend on. Raise the revision when the rules here change.
pub fn recipe(settings: &Settings) -> Value {
    json!({ "revision": 2, "objects": settings.objects, "families": settings.families })
}

/// A catalog's place in an order of preference; last if it has none.
fn rank(order: &[&str], entry: &CatalogEntry) -> usize {
    order.iter().position(|&catalog| catalog == &*entry.catalog).unwrap_or(order.len())
}

fn label(entry: &CatalogEntry) -> Label {
    let number = entry.number.and_then(|number| number.try_into().ok());
    Label { number, name: entry.name.clone(), designation: entry.designation.clone() }
}

type Labelled = (Text, Option<i64>, Option<String>, Option<String>, bool);

/// The rows of `targets` without their files, each once: a survey names its asteroids again in every night's file.
#[derive(Default, PartialEq)]
pub struct Labels(HashSet<Labelled>);

impl Labels {
    pub fn add(&mut self, of: Target) {
        self.0.insert((of.reported_id, of.number, of.name, of.designation, of.lacks_phase));
    }

    pub fn with(self, mut other: Self) -> Self {
        other.0.extend(self.0);
        other
    }

    pub fn reported_ids(&self) -> impl Iterator<Item = &Text> {
        self.0.iter().map(|label| &label.0)
    }

    fn in_order(self) -> Vec<Target> {
        let target = |(reported_id, number, name, designation, lacks_phase): Labelled| Target {
            reported_id,
            number,
            name,
            designation,
            lacks_phase,
            ..Target::default()
        };
        BTreeSet::from_iter(self.0).into_iter().map(target).collect()
    }
}

pub struct Input {
    pub entries: Vec<CatalogEntry>,
    pub members: Vec<FamilyEntry>,
    pub targets: Labels,
}

impl Input {
    pub fn stored(store: &Store, manifest: &Manifest) -> Result<Self> {
        let mut targets = Labels::default();
        for file in manifest.files(Table::Targets) {
            for batch in store.read(file)? {
                Target::from_batch(&batch?)?.into_iter().for_each(|target| targets.add(target));
            }
        }
        Ok(Self {
            entries: store.read_rows(manifest.files(Table::CatalogEntries))?,
            members: store.read_rows(manifest.files(Table::FamilyEntries))?,
            targets,
        })
    }
}

pub struct Catalog {
    pub register: Register,
    pub targets: Vec<Target>,
    entries: Vec<CatalogEntry>,
    /// Each entry's asteroid, as its key, and the entry's position; in order of key.
    order: Vec<(i64, usize)>,
    families: Families,
    albedo: f64,
}

impl Catalog {
    pub fn new(Input { mut entries, members, targets }: Input, settings: &Settings) -> Self {
        let targets = targets.in_order();
        entries.extend(targets.iter().map(|target| CatalogEntry {
            catalog: PHOTOMETRY.into(),
            number: target.number,
            name: target.name.clone(),
            designation: target.designation.clone(),
            ..CatalogEntry::default()
        }));
        let register = Register::new(&entries);
        let keyed = entries.iter().enumerate().filter_map(|(at, entry)| Some((register.of(entry)?.key(), at)));
        let mut order: Vec<_> = keyed.collect();
        order.sort_unstable();
        let mut catalog =
            Self { register, targets, entries, order, families: Families::default(), albedo: settings.objects.albedo };
        catalog.families = Families::new(members, &catalog, &settings.families.aliases);
        catalog
    }

    fn entries_of(&self, key: i64) -> Vec<&CatalogEntry> {
        let from = self.order.partition_point(|entry| entry.0 < key);
        self.order[from..].iter().take_while(|entry| entry.0 == key).map(|entry| &self.entries[entry.1]).collect()
    }

    /// Whether any catalog, as against photometry, mentions the asteroid.
    pub fn knows(&self, key: i64) -> bool {
        self.entries_of(key).iter().any(|entry| &*entry.catalog != PHOTOMETRY) || !self.families.of(key).is_empty()
    }

    /// Every complete orbit of an asteroid, the most trusted first.
    pub fn orbits(&self, key: i64) -> Vec<Orbit> {
        let mut entries = self.entries_of(key);
        entries.sort_by(|a, b| objects::preference(&AUTHORITY, a, b));
        entries.into_iter().filter_map(objects::orbit).collect()
    }

    /// The table `objects`: every asteroid that a catalog, a family or photometry names.
    pub fn objects(&self) -> impl Iterator<Item = RecordBatch> {
        let mut keys: Vec<i64> = self.order.iter().map(|entry| entry.0).chain(self.families.member_keys()).collect();
        keys.sort_unstable();
        keys.dedup();
        let mut rows = keys.into_iter().filter_map(|key| self.object(key));
        std::iter::from_fn(move || {
            let batch: Vec<Object> = rows.by_ref().take(BATCH_ROWS).collect();
            (!batch.is_empty()).then(|| Object::to_batch(&batch))
        })
    }

    fn object(&self, key: i64) -> Option<Object> {
        let (entries, memberships) = (self.entries_of(key), self.families.of(key));
        let as_member = || memberships.first().map(|member| ObjectId::from_stored(&member.object_id));
        let id = entries.first().and_then(|entry| self.register.of(entry)).or_else(as_member)?;
        let mut object = objects::merged(&id, &entries, self.albedo);
        self.families.describe(memberships, &mut object);
        Some(object)
    }

    /// The table `families`.
    pub fn families(&self) -> impl Iterator<Item = RecordBatch> {
        Row::batches(&self.families.memberships)
    }
}
