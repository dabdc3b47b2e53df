//! Brings `identities`, `objects` and `families` up to a change.
//!
//! Most nights name only known asteroids, and change none of these tables. New asteroids are merged
//! with just the catalog entries that bear on them. All the catalogs are merged only if one of them
//! changes, or if an alias takes another meaning.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use datafusion::arrow::array::AsArray;
use datafusion::arrow::datatypes::Int64Type;

use super::change::Change;
use super::identities::{Identities, identify};
use super::settings::IngestSettings;
use crate::error::Result;
use crate::objects::labels::Labels;
use crate::objects::merged::{CatalogInput, MergedCatalog};
use crate::objects::related::related;
use crate::sql::windows::rule::each_bucket;
use crate::store::row::{Row, Text, rows};
use crate::store::tables::{Identity, Object};
use crate::store::{Manifest, Section, Store, StoredRows, Table};

/// The name under which a manifest records that `identities` has the column `labels`.
pub const LABELS_RECIPE: &str = "labels";

rows! {
    KeyOfId {
        object_key: i64,
        reported_id: Text,
    }
}

pub struct Naming<'a> {
    pub store: &'a Store,
    /// The version before the change.
    pub base: &'a Manifest,
    pub change: &'a Change<'a>,
    /// The ids whose photometry changes.
    pub observed: &'a HashSet<Text>,
    pub settings: &'a IngestSettings,
}

impl Naming<'_> {
    /// Merges all the catalogs, as they will be after the change.
    pub fn merge_all(&self) -> Result<MergedCatalog> {
        let Self {
            store,
            base,
            change,
            ..
        } = *self;
        let (entries, others) = rayon::join(
            || change.rows(store, base, Table::CatalogEntries),
            || {
                (
                    change.rows(store, base, Table::FamilyEntries),
                    change.labels(store, base, |_| true),
                )
            },
        );
        let input = CatalogInput {
            entries: entries?,
            members: others.0?,
            targets: others.1?,
        };
        Ok(MergedCatalog::new(input, &self.settings.sql.objects))
    }

    /// Writes `identities` afresh from all the catalogs.
    pub fn identify_all(
        &self,
        catalog: &MergedCatalog,
        touch_all: bool,
        manifest: &mut Manifest,
    ) -> Result<Identities> {
        let store = self.store;
        let stored = store.live(self.base, Table::Identities)?;
        let mut before =
            Identity::from_batches(&store.read_in_any_order(&stored, &Identity::schema())?)?;
        if before.is_empty() {
            before = self.identities_of_points()?;
        }
        let after = identify(catalog)?;
        manifest.replace(
            Table::Identities,
            store.write_rows(Table::Identities, &after)?,
        );
        Identities::new([&before, &after], self.observed, touch_all, Some(catalog))
    }

    /// Returns the identities under which the points are stored. They stand in for the table
    /// `identities` when a repair has dropped it.
    fn identities_of_points(&self) -> Result<Vec<Identity>> {
        let of_section = |section: &Section| {
            let mut rows =
                KeyOfId::from_batch(&self.store.open_section(section)?.read(&KeyOfId::schema())?)?;
            rows.dedup();
            Ok(rows)
        };
        let mut keys = BTreeMap::new();
        for table in [Table::Observations, Table::Duplicates] {
            let rows = each_bucket(&self.store.live(self.base, table)?.sections(), of_section)?;
            keys.extend(
                rows.into_iter()
                    .flatten()
                    .map(|row| (row.reported_id, row.object_key)),
            );
        }
        let identity = |(reported_id, object_key)| Identity {
            object_key,
            reported_id,
            ..Identity::default()
        };
        Ok(keys.into_iter().map(identity).collect())
    }

    /// Identifies the observed ids without merging all the catalogs, if that can be done. The
    /// catalogs must not have changed.
    pub fn identify_observed(&self, manifest: &mut Manifest) -> Result<Option<Identities>> {
        let mut keys = self.stored_keys()?;
        let known = Identity::from_batch(&self.stored(Table::Identities, &keys)?.batch)?;
        let is_observed = |id: &str| self.observed.contains(id);
        let before = Labels::recorded(known.iter().filter(|row| is_observed(&row.reported_id)))?;
        let after = match self.change.withdrawn.is_empty() {
            true => self.change.with_new_labels(before.clone())?,
            false => self.change.labels(self.store, self.base, is_observed)?,
        };
        let mut changed = Labels::default();
        for id in self
            .observed
            .iter()
            .filter(|&id| before.0.get(id) != after.0.get(id))
        {
            changed
                .0
                .insert(id.clone(), after.0.get(id).cloned().unwrap_or_default());
        }
        if changed.0.is_empty() {
            return Identities::new([&known, &known], self.observed, false, None).map(Some);
        }

        let [old, new] = self.merge_related(changed)?;
        if !old.register.means_the_same_as(&new.register)
            || !self.revise_objects([&old, &new], manifest)?
        {
            return Ok(None);
        }
        let [old_rows, mut after] = [identify(&old)?, identify(&new)?];
        keys.extend(old_rows.iter().chain(&after).map(|row| row.object_key));
        let stored = self.stored(Table::Identities, &keys)?;
        let before = Identity::from_batch(&stored.batch)?;
        let unrelated = before
            .iter()
            .filter(|row| !old.targets.0.contains_key(&row.reported_id));
        after.extend(unrelated.cloned());
        after.sort_by(|a, b| (a.object_key, &a.reported_id).cmp(&(b.object_key, &b.reported_id)));
        self.revise(&stored, &after, manifest)?;
        Identities::new([&before, &after], self.observed, false, Some(&new)).map(Some)
    }

    /// Returns the keys that the observed ids have stood for so far.
    fn stored_keys(&self) -> Result<BTreeSet<i64>> {
        let live = self.store.live(self.base, Table::Identities)?;
        let mut found = BTreeSet::new();
        for batch in self.store.read_in_any_order(&live, &KeyOfId::schema())? {
            let keys = batch.column(0).as_primitive::<Int64Type>().values();
            let rows = keys
                .iter()
                .zip(batch.column(1).as_string::<i32>().iter().flatten());
            found.extend(
                rows.filter(|(_, id)| self.observed.contains(*id))
                    .map(|(&key, _)| key),
            );
        }
        Ok(found)
    }

    fn stored(&self, table: Table, keys: &BTreeSet<i64>) -> Result<StoredRows> {
        let keys = Vec::from_iter(keys.iter().copied());
        self.store
            .read_section(&self.store.live(self.base, table)?.of_asteroids(&keys))
    }

    fn revise<R: Row>(
        &self,
        stored: &StoredRows,
        rows: &[R],
        manifest: &mut Manifest,
    ) -> Result<()> {
        self.store.revise(
            manifest,
            stored,
            R::to_batch(rows),
            self.settings.limits.bucket_points,
        )
    }

    /// Merges what bears on the `changed` ids, with their old labels and with their new ones. An id
    /// that has lost its photometry has no labels.
    fn merge_related(&self, changed: Labels) -> Result<[MergedCatalog; 2]> {
        let (entries, old) = related(self.store, self.base, &changed)?;
        let mut new = old.clone();
        new.0.extend(changed.0);
        new.0.retain(|_, labels| !labels.is_empty());
        Ok(
            [(entries.clone(), old), (entries, new)].map(|(entries, targets)| {
                let input = CatalogInput {
                    entries,
                    members: Vec::new(),
                    targets,
                };
                MergedCatalog::new(input, &self.settings.sql.objects)
            }),
        )
    }

    /// Revises the rows of `objects` that two merges without families have. It returns false, and
    /// writes nothing, if the family lists could bear on the change: an asteroid that goes may stay
    /// as a member, and one that gains a name may be a parent.
    fn revise_objects(
        &self,
        catalogs: [&MergedCatalog; 2],
        manifest: &mut Manifest,
    ) -> Result<bool> {
        let by_key = |object: Object| (object.object_key, object);
        let [old, mut new] =
            catalogs.map(|catalog| BTreeMap::from_iter(catalog.each_object().map(by_key)));
        let keeps_its_name = |object: &Object| {
            old.get(&object.object_key)
                .and_then(|old| old.name.as_ref())
                == object.name.as_ref()
        };
        if !(old.keys().all(|key| new.contains_key(key)) && new.values().all(keeps_its_name)) {
            return Ok(false);
        }
        let stored = self.stored(Table::Objects, &new.keys().copied().collect())?;
        for before in Object::from_batch(&stored.batch)? {
            // Photometry gives only names. The rest stays, for some of it comes from the families.
            if let Some(object) = new.get_mut(&before.object_key) {
                *object = Object {
                    number: object.number,
                    name: object.name.take(),
                    designation: object.designation.take(),
                    ..before
                };
            }
        }
        self.revise(&stored, &Vec::from_iter(new.into_values()), manifest)?;
        Ok(true)
    }
}
