//! The settings that the tables `objects` and `families` depend on.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// All the settings of this folder.
#[derive(Clone, Debug)]
pub struct ObjectSettings {
    pub objects: DiameterSettings,
    pub families: FamilySettings,
}

/// The group `[objects]`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct DiameterSettings {
    pub albedo: f64,
}

/// The group `[families]`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct FamilySettings {
    pub aliases: BTreeMap<String, Parents>,
}

/// The numbers of the parent bodies that an alias stands for. Catalogs do not always agree on which
/// asteroid a family goes by.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(untagged, expecting = "an asteroid's number, or a list of them")]
pub enum Parents {
    One(u32),
    Several(Vec<u32>),
}

impl Parents {
    pub fn numbers(&self) -> &[u32] {
        match self {
            Self::One(number) => std::slice::from_ref(number),
            Self::Several(numbers) => numbers,
        }
    }
}
