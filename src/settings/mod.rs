//! The resolved settings. `config/default.toml` gives each one's meaning and default.
//!
//! This folder imports only `model`, `simulate`, `solver` and `likelihood`, for their options.

mod analysis;
mod layers;
mod plain;
mod serve;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

pub use analysis::{Bootstrap, Compare, Deconvolution, Likelihood, Simulate};
pub use layers::load;
pub use plain::{PLAIN_COLUMNS, Plain};
pub use serve::Serve;

use crate::solver::Model;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Settings {
    pub preset: String,
    // Where and how fast a result was made is no part of it, so those settings are not recorded with it.
    #[serde(skip_serializing)]
    pub store: String,
    #[serde(skip_serializing)]
    pub threads: usize,
    pub ingest: Ingest,
    pub plain: Plain,
    pub cuts: Cuts,
    pub windows: Windows,
    pub objects: Objects,
    pub families: Families,
    pub populations: Populations,
    pub sample: Sample,
    pub warnings: Warnings,
    pub solver: crate::solver::Options,
    pub bootstrap: Bootstrap,
    pub likelihood: Likelihood,
    pub deconvolution: Deconvolution,
    pub compare: Compare,
    pub simulate: Simulate,
    pub demo: Demo,
    #[serde(skip_serializing)]
    pub refresh: Refresh,
    #[serde(skip_serializing)]
    pub archives: Archives,
    #[serde(skip_serializing)]
    pub network: Network,
    #[serde(skip_serializing)]
    pub retention: Retention,
    #[serde(skip_serializing)]
    pub s3: S3,
    #[serde(skip_serializing)]
    pub serve: Serve,
    #[serde(skip_serializing)]
    pub sql: Sql,
    #[serde(skip_serializing)]
    pub cluster: Cluster,
    /// All of the above but the password, as TOML.
    #[serde(skip)]
    pub text: String,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Ingest {
    pub bucket_points: usize,
    #[serde(skip_serializing)]
    pub held_mb: usize,
    pub max_unpacked_gb: f64,
}

impl Ingest {
    pub fn max_bytes(&self) -> u64 {
        (self.max_unpacked_gb * 1e9) as u64
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Cuts {
    pub max_phase_deg: f64,
    pub drop_repeats: bool,
    pub drop_upper_limits: bool,
    pub max_match_arcsec: f64,
    pub max_mag_err: f64,
    pub max_excess_mag: f64,
    pub ph_qual: String,
    pub cc_flags: String,
    pub drop_saturated: bool,
    pub saturation_w1_mag: f64,
    pub saturation_w2_mag: f64,
    pub saturation_w3_mag: f64,
    pub saturation_w4_mag: f64,
    pub min_elongation_deg: f64,
    pub max_elongation_deg: f64,
    pub max_elongation_reactivated_deg: f64,
    pub one_band: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Windows {
    pub days: f64,
    pub min_points: u32,
    pub within_block: bool,
    pub unlimited: bool,
    #[serde(flatten)]
    pub reduction: crate::model::Reduction,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Objects {
    pub albedo: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Families {
    pub aliases: BTreeMap<String, u32>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Populations {
    pub shipped: bool,
    pub folder: String,
    #[serde(rename = "where")]
    pub conditions: BTreeMap<String, String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Sample {
    pub weighting: Weighting,
    pub wise_bands: Vec<String>,
    pub amplitudes: Vec<Origin>,
    pub min_pair_hours: f64,
}

impl Sample {
    pub fn takes(&self, origin: Origin) -> bool {
        self.amplitudes.contains(&origin)
    }
}

/// Where amplitudes come from.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Origin {
    Eta,
    Lightcurve,
    Lcdb,
}

/// How an asteroid with several windows counts.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Weighting {
    Window,
    Asteroid,
    Single,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Warnings {
    pub min_asteroids: usize,
    pub max_noise_ratio: f64,
    pub max_inclination_deg: f64,
    pub max_off_ecliptic_share: f64,
    pub low_p: f64,
    pub max_low_p_share: f64,
    pub max_uncorrected_days: f64,
    pub min_likelihood_asteroids: usize,
    pub max_beta_interval_deg: f64,
    pub max_eta_distance: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Demo {
    pub asteroids: u32,
    pub seed: u64,
}

#[derive(Clone, Debug, Deserialize)]
pub struct Refresh {
    pub sources: Vec<String>,
    pub max_removed_share: f64,
    pub cache: String,
    pub slice_days: u32,
    pub max_gator_asteroids: usize,
}

#[derive(Clone, Debug, Deserialize)]
pub struct Archives {
    pub tap: String,
    pub gator: String,
    pub gator_catalogs: Vec<String>,
    pub files: BTreeMap<String, Vec<String>>,
    pub tables: BTreeMap<String, Vec<String>>,
}

#[derive(Clone, Debug, Deserialize)]
pub struct Network {
    pub connections: usize,
    pub attempts: u32,
    pub first_wait_s: f64,
    pub max_wait_s: f64,
    pub max_retry_after_s: f64,
    pub stall_s: f64,
    pub max_job_s: f64,
}

#[derive(Clone, Debug, Deserialize)]
pub struct Retention {
    pub run_days: f64,
    pub grace_hours: f64,
}

#[derive(Clone, Debug, Deserialize)]
pub struct S3 {
    pub ambient_credentials: bool,
}

#[derive(Clone, Debug, Deserialize)]
pub struct Sql {
    pub memory_mb: u32,
}

#[derive(Clone, Debug, Deserialize)]
pub struct Cluster {
    pub url: String,
    pub tasks: usize,
    pub executor_timeout_s: u64,
}

pub const WITHOUT_CLUSTER: &str = "this spinshape was built without Ballista. Build it with --features cluster";

impl Settings {
    /// The same with a preset laid over them.
    pub fn with_preset(&self, name: &str) -> crate::error::Result<Self> {
        layers::over(self, name)
    }

    /// The first rule that these settings break.
    fn fault(&self) -> Option<String> {
        let cuts = &self.cuts;
        let greatest_elongation = cuts.max_elongation_deg.min(cuts.max_elongation_reactivated_deg);
        let (network, retention) = (&self.network, &self.retention);
        let seconds =
            [network.first_wait_s, network.max_wait_s, network.max_retry_after_s, network.stall_s, network.max_job_s];
        let is_word = |name: &String| !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
        let archives = &self.archives;
        let mut names = archives
            .files
            .keys()
            .chain(archives.tables.keys())
            .chain(archives.tables.values().flatten())
            .chain(&archives.gator_catalogs);
        let rules = [
            ((1..=8).contains(&network.connections), "network.connections must be from 1 to 8"),
            (network.attempts > 0, "network.attempts must be above 0"),
            (
                seconds.iter().all(|&seconds| seconds > 0.0 && seconds <= 1e7),
                "the times under network must be above 0 and at most 1e7",
            ),
            (
                [retention.run_days, retention.grace_hours].iter().all(|age| (0.0..=1e6).contains(age)),
                "retention's ages must be from 0 to 1e6",
            ),
            (self.refresh.slice_days > 0, "refresh.slice_days must be above 0"),
            ((0.0..=1.0).contains(&self.refresh.max_removed_share), "refresh.max_removed_share must be from 0 to 1"),
            (names.all(is_word), "sources and tables under archives must be named with letters, digits and _ alone"),
            (!self.store.is_empty(), "store must name a folder"),
            (cfg!(feature = "cluster") || self.cluster.url.is_empty(), WITHOUT_CLUSTER),
            ((1..=10_000).contains(&self.cluster.tasks), "cluster.tasks must be from 1 to 10000"),
            (
                (2..=86_400).contains(&self.cluster.executor_timeout_s),
                "cluster.executor_timeout_s must be from 2 to 86400",
            ),
            (self.threads <= 1024, "threads must be at most 1024"),
            (self.ingest.bucket_points > 0, "ingest.bucket_points must be above 0"),
            (self.ingest.max_unpacked_gb > 0.0, "ingest.max_unpacked_gb must be above 0"),
            ((0.0..=180.0).contains(&cuts.max_phase_deg), "cuts.max_phase_deg must be from 0 to 180"),
            (cuts.max_match_arcsec >= 0.0, "cuts.max_match_arcsec must not be negative"),
            (cuts.min_elongation_deg <= greatest_elongation, "cuts.min_elongation_deg must not exceed the greatest"),
            (self.windows.days > 0.0, "windows.days must be above 0"),
            (self.windows.min_points >= 2, "windows.min_points must be at least 2"),
            (self.objects.albedo > 0.0 && self.objects.albedo <= 1.0, "objects.albedo must be above 0 and at most 1"),
            (
                !self.deconvolution.enabled || matches!(self.solver.model, Model::Joint | Model::Numerical),
                "the deconvolution is of the joint picture, which a model of shape alone lacks",
            ),
            (!self.sample.amplitudes.is_empty(), "sample.amplitudes must name eta, lightcurve or lcdb"),
            (
                self.sample.amplitudes == [Origin::Eta]
                    || !matches!(self.solver.model, Model::Ratios | Model::Numerical),
                "the models ratios and numerical take windows alone: sample.amplitudes must be eta",
            ),
            (
                self.sample.wise_bands.iter().all(|band| ["W1", "W2", "W3", "W4"].contains(&band.as_str())),
                "sample.wise_bands may hold W1, W2, W3 and W4",
            ),
            ((13..=80_000).contains(&self.demo.asteroids), "demo.asteroids must be from 13 to 80000"),
        ];
        let broken = rules.iter().find(|rule| !rule.0).map(|rule| rule.1.to_owned()).or_else(|| analysis::fault(self));
        broken
            .or_else(|| self.serve.fault())
            .or_else(|| self.solver.check().err().map(|error| format!("solver: {error}")))
    }
}
