//! One identity for each asteroid: what its names and designations stand for today.

use std::collections::HashMap;
use std::hash::Hash;

use super::preference::{AUTHORITY, rank};
use crate::model::ObjectId;
use crate::model::designation::{Label, folded_name};
use crate::store::tables::CatalogEntry;

#[derive(Default)]
pub struct AliasRegister {
    /// What each designation stands for, by the designation's key.
    designations: HashMap<i64, Claim>,
    /// What each name stands for, by its folded spelling.
    names: HashMap<String, Claim>,
}

/// The asteroid that an alias stands for, according to the most trusted catalog that has the alias.
struct Claim {
    rank: usize,
    /// The asteroid, or `None` if equally trusted entries disagree. Such an alias joins nothing.
    meaning: Option<ObjectId>,
}

fn claim<K: Hash + Eq>(claims: &mut HashMap<K, Claim>, alias: K, rank: usize, id: &ObjectId) {
    let held = claims.entry(alias).or_insert(Claim {
        rank: usize::MAX,
        meaning: None,
    });
    if rank < held.rank {
        *held = Claim {
            rank,
            meaning: Some(id.clone()),
        };
    } else if rank == held.rank && held.meaning.as_ref() != Some(id) {
        held.meaning = None;
    }
}

impl AliasRegister {
    pub fn new(entries: &[CatalogEntry]) -> Self {
        let mut register = Self::default();
        let designation =
            |entry: &CatalogEntry| entry.designation.as_deref().map(ObjectId::from_stored);
        let name = |entry: &CatalogEntry| {
            entry
                .name
                .as_deref()
                .map(folded_name)
                .filter(|name| !name.is_empty())
        };
        for entry in entries {
            let Some(id) = entry
                .number
                .and_then(|number| number.try_into().ok())
                .map(ObjectId::numbered)
            else {
                continue;
            };
            let rank = rank(&AUTHORITY, entry);
            if let Some(alias) = designation(entry) {
                claim(&mut register.designations, alias.key(), rank, &id);
            }
            if let Some(alias) = name(entry) {
                claim(&mut register.names, alias, rank, &id);
            }
        }
        for entry in entries
            .iter()
            .filter(|entry| entry.other_designations.is_some())
        {
            let Some(id) = register.of(entry) else {
                continue;
            };
            // These rank below every catalog's own designations.
            for alias in entry.other_designations() {
                let key = ObjectId::from_stored(alias).key();
                claim(&mut register.designations, key, AUTHORITY.len(), &id);
            }
        }
        // An entry with a name and a designation but no number ties the two together, less surely
        // than any number does.
        let weakest = AUTHORITY.len() + 1;
        for entry in entries.iter().filter(|entry| entry.number.is_none()) {
            let Some((name, designation)) = name(entry).zip(designation(entry)) else {
                continue;
            };
            let cataloged = register
                .names
                .get(&name)
                .filter(|claim| claim.rank < AUTHORITY.len());
            match cataloged.and_then(|claim| claim.meaning.clone()) {
                Some(id) if !designation.is_text() => {
                    claim(&mut register.designations, designation.key(), weakest, &id)
                }
                _ => claim(&mut register.names, name, weakest, &designation),
            }
        }
        register
    }

    pub fn resolve(&self, id: ObjectId) -> ObjectId {
        let numbered = |id: &ObjectId| {
            self.designations
                .get(&id.key())
                .and_then(|claim| claim.meaning.clone())
        };
        let named = |id: &ObjectId| {
            let meaning = self
                .names
                .get(&folded_name(&id.to_string()))?
                .meaning
                .clone()?;
            Some(numbered(&meaning).unwrap_or(meaning))
        };
        if id.number().is_some() {
            id
        } else {
            numbered(&id)
                .or_else(|| id.is_text().then(|| named(&id))?)
                .unwrap_or(id)
        }
    }

    /// Whether each alias stands for the same asteroid in both registers.
    pub fn means_the_same_as(&self, other: &Self) -> bool {
        fn meanings<K: Hash + Eq>(claims: &HashMap<K, Claim>) -> HashMap<&K, i64> {
            let keys = claims
                .iter()
                .filter_map(|(alias, claim)| Some((alias, claim.meaning.as_ref()?.key())));
            keys.collect()
        }
        meanings(&self.designations) == meanings(&other.designations)
            && meanings(&self.names) == meanings(&other.names)
    }

    pub(super) fn of(&self, entry: &CatalogEntry) -> Option<ObjectId> {
        match entry.number {
            Some(number) => number.try_into().ok().map(ObjectId::numbered),
            None => label(entry).id().map(|id| self.resolve(id)),
        }
    }
}

fn label(entry: &CatalogEntry) -> Label {
    let number = entry.number.and_then(|number| number.try_into().ok());
    Label {
        number,
        name: entry.name.clone(),
        designation: entry.designation.clone(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn entry(catalog: &str, number: Option<i64>, name: &str, designation: &str) -> CatalogEntry {
        let given = |text: &str| (!text.is_empty()).then(|| text.to_owned());
        CatalogEntry {
            catalog: catalog.into(),
            number,
            name: given(name),
            designation: given(designation),
            ..Default::default()
        }
    }

    #[test]
    fn aliases_resolve_whatever_the_order_and_doubtful_ones_join_nothing() {
        let mut entries = vec![
            entry("astorb", Some(99_942), "Apophis", ""),
            entry("photometry", None, "Apophis", "2004 MN4"),
            entry("lcdb", Some(488_453), "", "1994 XD"),
            entry("photometry", Some(7), "", "1994 XD"),
            entry("photometry", Some(11), "Target", ""),
            entry("photometry", Some(12), "Target", ""),
        ];
        for _ in 0..2 {
            let register = AliasRegister::new(&entries);
            let id = |text| register.resolve(ObjectId::parse(text).unwrap()).to_string();
            assert_eq!(
                ["APOPHIS", "K04M04N", "J94X00D", "Target", "2020 AB"].map(id),
                ["99942", "99942", "488453", "Target", "2020 AB"]
            );
            entries.reverse();
        }
    }
}
