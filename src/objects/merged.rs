//! All catalogs, family lists and names from photometry, merged by asteroid.

use datafusion::arrow::array::RecordBatch;
use rayon::prelude::*;
use serde_json::{Value, json};

use super::albedos::AssumedAlbedos;
use super::centres::FamilyCentres;
use super::families::Families;
use super::identity::AliasRegister;
use super::labels::{Label, Labels};
use super::preference::{AUTHORITY, merged_object, orbit, preference};
use super::settings::ObjectSettings;
use crate::error::Result;
use crate::model::ObjectId;
use crate::model::orbit::Orbit;
use crate::store::row::{BATCH_ROWS, Row};
use crate::store::tables::{CatalogEntry, FamilyEntry, Membership, Object};
use crate::store::{Manifest, Store, Table};

pub const OBJECTS_RECIPE: &str = "objects";
/// The `catalog` of an entry that only says that photometry names the asteroid.
const PHOTOMETRY: &str = "photometry";

/// Returns everything that `objects` and `families` depend on, apart from the catalogs. Raise the
/// revision when the rules in this folder change.
pub fn objects_recipe(settings: &ObjectSettings) -> Value {
    json!({ "revision": 5, "objects": settings.objects, "families": settings.families })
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
            targets = targets.with_targets(store.read(file)?, |_| true)?;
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
    pub targets: Labels,
    entries: Vec<CatalogEntry>,
    /// For each entry, its asteroid's key and its index, sorted by key.
    order: Vec<(i64, usize)>,
    /// The asteroids that photometry names by a number alone, in ascending order. There may be
    /// millions, and an entry would say no more of them.
    bare_numbers: Vec<i64>,
    families: Families,
    albedos: AssumedAlbedos,
    centres: FamilyCentres,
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
        let bare_number = |(number, name, designation, _): &Label| {
            number.filter(|_| name.is_none() && designation.is_none())
        };
        let labels = targets.0.values().flatten();
        let mut bare_numbers = Vec::from_iter(labels.clone().filter_map(bare_number));
        bare_numbers.par_sort_unstable();
        let labels = labels.filter(|label| bare_number(label).is_none());
        entries.reserve_exact(labels.clone().count());
        entries.extend(labels.map(|(number, name, designation, _)| CatalogEntry {
            catalog: PHOTOMETRY.into(),
            number: *number,
            name: name.clone(),
            designation: designation.clone(),
            ..CatalogEntry::default()
        }));
        let register = AliasRegister::new(&entries);
        let keyed = entries
            .par_iter()
            .enumerate()
            .filter_map(|(at, entry)| Some((register.of(entry)?.key(), at)));
        let mut order: Vec<_> = keyed.collect();
        order.par_sort();
        let mut catalog = Self {
            register,
            targets,
            entries,
            order,
            bare_numbers,
            families: Families::default(),
            albedos: AssumedAlbedos::default(),
            centres: FamilyCentres::default(),
        };
        let name_in_catalogs =
            |id: &ObjectId| merged_object(id, &catalog.entries_of(id.key())).name;
        catalog.families = Families::new(
            members,
            &catalog.register,
            name_in_catalogs,
            &settings.families.aliases,
        );
        let with_albedo = |(member, family): (&Membership, i64)| {
            let entries = catalog.entries_of(member.object_key);
            entries
                .iter()
                .find(|entry| entry.albedo.is_some() || entry.diameter_measured)?;
            let id = ObjectId::from_stored(&member.object_id);
            Some((family, merged_object(&id, &entries).albedo?))
        };
        let measured = catalog
            .families
            .distinct()
            .filter_map(with_albedo)
            .collect();
        catalog.albedos = AssumedAlbedos::new(measured, settings.objects.albedo);
        let with_axis = |(member, family): (&Membership, i64)| {
            let key = member.object_key;
            Some((family, (key, catalog.object(key)?.steadiest_a_au()?)))
        };
        let members = Vec::from_iter(catalog.families.distinct());
        catalog.centres =
            FamilyCentres::new(members.into_par_iter().filter_map(with_axis).collect());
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

    fn bare_number(&self, key: i64) -> Option<ObjectId> {
        self.bare_numbers.binary_search(&key).ok()?;
        Some(ObjectId::numbered(key.try_into().ok()?))
    }

    /// Whether photometry names the asteroid, and no catalog does.
    pub fn is_only_in_photometry(&self, key: i64) -> bool {
        let entries = self.entries_of(key);
        let is_label = |entry: &&CatalogEntry| &*entry.catalog == PHOTOMETRY;
        let is_named = !entries.is_empty() || self.bare_number(key).is_some();
        is_named && entries.iter().all(is_label) && self.families.of(key).is_empty()
    }

    /// Returns every complete orbit of an asteroid, with the most trusted first.
    pub fn orbits(&self, key: i64) -> Vec<Orbit> {
        let mut entries = self.entries_of(key);
        entries.sort_by(|a, b| preference(&AUTHORITY, a, b));
        entries.into_iter().filter_map(orbit).collect()
    }

    /// Returns the key of every asteroid that a catalog, a family or photometry names, in order.
    pub fn keys(&self) -> Vec<i64> {
        let of_entries = self.order.iter().map(|entry| entry.0);
        let mut keys = Vec::from_iter(of_entries.chain(self.families.member_keys()));
        keys.extend(&self.bare_numbers);
        keys.sort();
        keys.dedup();
        keys
    }

    /// Returns the rows of `objects` for some keys, in batches.
    pub fn objects(&self, keys: &[i64]) -> impl Iterator<Item = RecordBatch> {
        let batch = |keys: &[i64]| {
            Object::to_batch(&Vec::from_iter(
                keys.iter().filter_map(|&key| self.object(key)),
            ))
        };
        keys.chunks(BATCH_ROWS).map(batch)
    }

    pub fn each_object(&self) -> impl Iterator<Item = Object> {
        self.keys().into_iter().filter_map(|key| self.object(key))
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
            .or_else(|| self.bare_number(key))
            .or_else(as_member)?;
        let mut object = merged_object(&id, &entries);
        self.families.describe(memberships, &mut object);
        self.albedos.complete(&mut object);
        object.family_offset_au = self.centres.offset_au(&object);
        Some(object)
    }

    /// Returns the rows of `families`.
    pub fn families(&self) -> impl Iterator<Item = RecordBatch> {
        Row::batches(&self.families.memberships)
    }
}
