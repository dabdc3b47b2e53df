//! The settings of the SQL tables, and of where queries run.

use serde::Deserialize;

use super::windows::settings::RuleSettings;
use crate::objects::settings::ObjectSettings;

#[cfg(feature = "cluster")]
use crate::store::S3Settings;

/// All the settings of this folder.
#[derive(Clone, Debug)]
pub struct SqlSettings {
    pub rule: RuleSettings,
    pub objects: ObjectSettings,
    pub memory: MemorySettings,
    /// The seed of `random()` in a population's SQL.
    pub random_seed: u64,
    pub cluster: ClusterSettings,
    /// How a node of the cluster reaches a store on S3.
    #[cfg(feature = "cluster")]
    pub s3: S3Settings,
    /// The number of threads, or 0 for one on each core.
    pub threads: usize,
}

/// The group `[sql]`.
#[derive(Clone, Debug, Deserialize)]
pub struct MemorySettings {
    pub memory_mb: u32,
}

/// The group `[cluster]`.
#[derive(Clone, Debug, Deserialize)]
pub struct ClusterSettings {
    pub url: String,
    pub secret_file: String,
    pub tasks: usize,
    pub executor_timeout_s: u64,
    /// All the settings as a result records them, for the executors.
    #[serde(skip)]
    pub recorded_settings: String,
}

impl ClusterSettings {
    /// Whether windows and queries are to run on a cluster.
    pub fn is_in_use(&self) -> bool {
        !self.url.is_empty()
    }
}

/// What a build without Ballista says when it is asked for a cluster.
pub const WITHOUT_CLUSTER: &str =
    "this spinshape was built without Ballista. Build it with --features cluster";
