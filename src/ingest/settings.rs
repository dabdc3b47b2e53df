//! The settings of an ingest.

use serde::{Deserialize, Serialize};

use crate::sql::settings::SqlSettings;
use crate::surveys::plain::TableSettings;

/// All the settings of this folder.
#[derive(Clone, Debug)]
pub struct IngestSettings {
    pub limits: IngestLimits,
    pub tables: TableSettings,
    /// What the computed tables are made with, and where.
    pub sql: SqlSettings,
}

/// The group `[ingest]`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct IngestLimits {
    pub bucket_points: usize,
    #[serde(skip_serializing)]
    pub held_mb: usize,
    pub max_unpacked_gb: f64,
    pub max_asteroid_points: usize,
}

impl IngestLimits {
    pub fn max_bytes(&self) -> u64 {
        (self.max_unpacked_gb * 1e9) as u64
    }
}

pub fn too_many_points(asteroid: &str, limit: usize) -> String {
    format!(
        "the asteroid {asteroid} has over {limit} points, which is the limit (ingest.max_asteroid_points)"
    )
}
