//! Memberships, each once for its catalog, and the families' names.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};

use super::identity::AliasRegister;
use super::settings::Parents;
use crate::model::ObjectId;
use crate::store::row::Text;
use crate::store::tables::{FamilyEntry, Membership, Object};

#[derive(Default)]
pub struct Families {
    /// All memberships, sorted by asteroid, family and catalog.
    pub memberships: Vec<Membership>,
    sizes: HashMap<i64, usize>,
    /// The proper elements of the members that a catalog gives them for.
    elements: HashMap<i64, ProperElements>,
}

struct ProperElements {
    /// The ingest, the file and the line. The elements that were read last count.
    origin: (i64, Text, i64),
    catalog: Text,
    values: [Option<f64>; 3],
}

impl Families {
    /// `name_in_catalogs` gives the name of a family's parent body.
    pub fn new(
        mut entries: Vec<FamilyEntry>,
        register: &AliasRegister,
        name_in_catalogs: impl Fn(&ObjectId) -> Option<String>,
        aliases: &BTreeMap<String, Parents>,
    ) -> Self {
        let resolve = |text: &str| register.resolve(ObjectId::from_stored(text));
        // Entries that name their parent go first, so that the name is known when the family is
        // first met.
        entries.sort_by(|a, b| b.parent_name.cmp(&a.parent_name));
        let mut names: HashMap<i64, Text> = HashMap::new();
        let mut elements: HashMap<i64, ProperElements> = HashMap::new();
        let membership = |entry: FamilyEntry| {
            let member = resolve(&entry.reported_id);
            let origin = (entry.ingest, entry.file, entry.line);
            let is_later = || {
                elements
                    .get(&member.key())
                    .is_none_or(|known| known.origin < origin)
            };
            if entry.proper_a_au.is_some() && is_later() {
                let own = ProperElements {
                    origin,
                    catalog: entry.catalog.clone(),
                    values: [entry.proper_a_au, entry.proper_e, entry.proper_i_deg],
                };
                elements.insert(member.key(), own);
            }
            let parent = resolve(&entry.parent_id);
            let family = names.entry(parent.key()).or_insert_with(|| {
                let cataloged = name_in_catalogs(&parent);
                let alias = aliases
                    .iter()
                    .find(|(_, parents)| {
                        parent
                            .number()
                            .is_some_and(|number| parents.numbers().contains(&number))
                    })
                    .map(|alias| alias.0.as_str());
                cataloged
                    .as_deref()
                    .or(entry.parent_name.as_deref())
                    .or(alias)
                    .map_or_else(|| parent.to_string().into(), Text::from)
            });
            Membership {
                object_key: member.key(),
                object_id: member.to_string(),
                family_id: parent.key(),
                family: family.clone(),
                catalog: entry.catalog,
            }
        };
        let mut memberships: Vec<Membership> = entries.into_iter().map(membership).collect();
        memberships.sort_unstable_by(|a, b| {
            (a.object_key, a.family_id, &a.catalog).cmp(&(b.object_key, b.family_id, &b.catalog))
        });
        memberships.dedup();
        let mut sizes = HashMap::new();
        for same in
            memberships.chunk_by(|a, b| (a.object_key, a.family_id) == (b.object_key, b.family_id))
        {
            *sizes.entry(same[0].family_id).or_default() += 1;
        }
        Self {
            memberships,
            sizes,
            elements,
        }
    }

    /// Returns each membership with its family's id, once however many catalogs list it.
    pub fn distinct(&self) -> impl Iterator<Item = (&Membership, i64)> {
        let same = |a: &Membership, b: &Membership| {
            (a.object_key, a.family_id) == (b.object_key, b.family_id)
        };
        self.memberships
            .chunk_by(same)
            .map(|same| (&same[0], same[0].family_id))
    }

    pub fn member_keys(&self) -> impl Iterator<Item = i64> {
        self.memberships.iter().map(|member| member.object_key)
    }

    pub fn of(&self, key: i64) -> &[Membership] {
        let from = &self.memberships[self
            .memberships
            .partition_point(|member| member.object_key < key)..];
        &from[..from
            .iter()
            .take_while(|member| member.object_key == key)
            .count()]
    }

    /// Sets an asteroid's list of families, and its column `family`, which is the largest of them.
    /// It gets their catalog's proper elements if it has none.
    pub fn describe(&self, memberships: &[Membership], object: &mut Object) {
        let largest = memberships
            .iter()
            .min_by_key(|member| (Reverse(self.sizes.get(&member.family_id)), member.family_id));
        let Some(largest) = largest else { return };
        if let (None, Some(elements)) = (object.proper_a_au, self.elements.get(&object.object_key))
        {
            [object.proper_a_au, object.proper_e, object.proper_i_deg] = elements.values;
            object.proper_source = Some(elements.catalog.clone());
        }
        object.family_id = Some(largest.family_id);
        object.family = Some(largest.family.clone());
        let ids: Vec<_> = memberships
            .chunk_by(|a, b| a.family_id == b.family_id)
            .map(|same| same[0].family_id.to_string())
            .collect();
        object.family_ids = format!(",{},", ids.join(","));
    }
}
