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
    pub aliases: BTreeMap<String, u32>,
}
