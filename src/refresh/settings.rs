//! The settings of a refresh.

use std::collections::BTreeMap;

use serde::Deserialize;

use crate::fetch::replies::Service;
use crate::fetch::settings::NetworkSettings;
use crate::ingest::settings::IngestSettings;

/// All the settings of this folder.
#[derive(Clone, Debug)]
pub struct RefreshSettings {
    pub refresh: RefreshPolicy,
    pub archives: Archives,
    pub network: NetworkSettings,
    pub ingest: IngestSettings,
}

/// The group `[refresh]`.
#[derive(Clone, Debug, Deserialize)]
pub struct RefreshPolicy {
    pub sources: Vec<String>,
    pub kept_sources: Vec<String>,
    pub part_downloads: usize,
    pub max_removed_share: f64,
    pub cache: String,
    pub slice_days: u32,
    pub max_gator_asteroids: usize,
    pub mpc_rounds: usize,
}

/// The group `[archives]`.
#[derive(Clone, Debug, Deserialize)]
pub struct Archives {
    pub tap: String,
    pub gator: String,
    pub gaia_tap: String,
    pub gaia_table: String,
    pub fink: String,
    pub mpc: String,
    pub gator_catalogs: Vec<String>,
    pub frozen: Vec<String>,
    pub files: BTreeMap<String, Vec<String>>,
    pub tables: BTreeMap<String, Vec<String>>,
}

impl Archives {
    pub fn url_of(&self, service: Service) -> &str {
        match service {
            Service::Fink => &self.fink,
            Service::Mpc => &self.mpc,
        }
    }

    /// Whether a table will never change again.
    pub fn is_frozen(&self, table: &str) -> bool {
        self.frozen.iter().any(|frozen| frozen == table)
    }
}
