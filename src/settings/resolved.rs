//! Every setting in force, and the part of them that each folder takes.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::ranges::first_fault;
use super::serve::ServeSettings;
use crate::analysis::settings::{
    AnalysisSettings, BootstrapSettings, CompareSettings, DeconvolutionSettings,
    LikelihoodSettings, SimulateSettings,
};
use crate::fetch::settings::NetworkSettings;
use crate::ingest::settings::{IngestLimits, IngestSettings};
use crate::objects::settings::{DiameterSettings, FamilySettings, ObjectSettings};
use crate::population::settings::{
    AmplitudeOrigin, DefinitionSettings, SampleSettings, SamplingSettings, WarningLimits,
};
use crate::refresh::settings::{Archives, RefreshPolicy, RefreshSettings};
use crate::runs::history::RetentionSettings;
use crate::solver::Model;
use crate::sql::settings::{ClusterSettings, MemorySettings, SqlSettings, WITHOUT_CLUSTER};
use crate::sql::windows::settings::{CutSettings, RuleSettings, WindowSettings};
use crate::store::{S3Settings, StoreSettings, Table};
use crate::surveys::plain::{PlainSettings, TableSettings};
use crate::surveys::settings::Surveys;

/// Every setting. Serialising it gives those that a result records.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Settings {
    pub preset: String,
    // Where and how fast a result was made is no part of it, so those settings are not recorded
    // with it.
    #[serde(skip_serializing)]
    pub store: String,
    #[serde(skip_serializing)]
    pub threads: usize,
    pub ingest: IngestLimits,
    pub plain: PlainSettings,
    pub cuts: CutSettings,
    pub windows: WindowSettings,
    pub surveys: Surveys,
    pub objects: DiameterSettings,
    pub families: FamilySettings,
    pub populations: DefinitionSettings,
    /// The file of each of the user's own tables.
    pub tables: BTreeMap<String, String>,
    /// The checksum of each of those files, once a session has read them.
    #[serde(skip_deserializing, skip_serializing_if = "BTreeMap::is_empty")]
    pub table_checksums: BTreeMap<String, String>,
    /// The covariates of each population whose trend a run fits.
    pub trends: BTreeMap<String, Vec<String>>,
    pub sample: SampleSettings,
    pub warnings: WarningLimits,
    pub solver: crate::solver::Options,
    pub bootstrap: BootstrapSettings,
    pub likelihood: LikelihoodSettings,
    pub deconvolution: DeconvolutionSettings,
    pub compare: CompareSettings,
    pub simulate: SimulateSettings,
    pub demo: DemoSettings,
    #[serde(skip_serializing)]
    pub refresh: RefreshPolicy,
    #[serde(skip_serializing)]
    pub archives: Archives,
    #[serde(skip_serializing)]
    pub network: NetworkSettings,
    #[serde(skip_serializing)]
    pub retention: RetentionSettings,
    #[serde(skip_serializing)]
    pub s3: S3Settings,
    #[serde(skip_serializing)]
    pub serve: ServeSettings,
    #[serde(skip_serializing)]
    pub sql: MemorySettings,
    #[serde(skip_serializing)]
    pub cluster: ClusterSettings,
    /// All the settings except the password, as TOML.
    #[serde(skip)]
    pub text: String,
}

/// The group `[demo]`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct DemoSettings {
    pub asteroids: u32,
    pub seed: u64,
}

impl Settings {
    pub fn store(&self) -> StoreSettings {
        StoreSettings {
            location: self.store.clone(),
            s3: self.s3,
        }
    }

    pub fn rule(&self) -> RuleSettings {
        RuleSettings::new(&self.cuts, &self.windows, &self.surveys)
            .expect("the settings were checked when they were loaded")
    }

    pub fn sql(&self) -> SqlSettings {
        let mut cluster = self.cluster.clone();
        if cluster.is_in_use() {
            cluster.recorded_settings = self.recorded().to_string();
        }
        SqlSettings {
            rule: self.rule(),
            objects: ObjectSettings {
                objects: self.objects.clone(),
                families: self.families.clone(),
            },
            memory: self.sql.clone(),
            cluster,
            #[cfg(feature = "cluster")]
            s3: self.s3,
            threads: self.threads,
        }
    }

    pub fn ingest(&self) -> IngestSettings {
        IngestSettings {
            limits: self.ingest.clone(),
            tables: TableSettings::new(self.plain.clone(), &self.surveys),
            sql: self.sql(),
        }
    }

    pub fn refresh(&self) -> RefreshSettings {
        RefreshSettings {
            refresh: self.refresh.clone(),
            archives: self.archives.clone(),
            network: self.network.clone(),
            ingest: self.ingest(),
        }
    }

    pub fn sampling(&self) -> SamplingSettings {
        SamplingSettings {
            sample: self.sample.clone(),
            warnings: self.warnings.clone(),
            rule: self.rule(),
            surveys: self.surveys.clone(),
            takes_ratios: self.solver.model == Model::Ratios,
            unknown_error: self.simulate.unknown_error,
        }
    }

    pub fn analysis(&self) -> AnalysisSettings {
        AnalysisSettings {
            sampling: self.sampling(),
            solver: self.solver.clone(),
            bootstrap: self.bootstrap.clone(),
            likelihood: self.likelihood.clone(),
            deconvolution: self.deconvolution.clone(),
            compare: self.compare.clone(),
            simulate: self.simulate.clone(),
            max_unpacked_bytes: self.ingest.max_bytes(),
        }
    }

    /// The settings that a result records, as JSON.
    pub fn recorded(&self) -> serde_json::Value {
        serde_json::json!(self)
    }

    /// Describes the first setting that is out of range, if there is one.
    pub(super) fn fault(&self) -> Option<String> {
        let network = &self.network;
        let retention = &self.retention;
        let seconds = [
            network.first_wait_s,
            network.max_wait_s,
            network.max_retry_after_s,
            network.stall_s,
            network.max_job_s,
        ];
        let is_word = |name: &String| {
            !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
        };
        let is_free_name = |name: &String| {
            let taken = Table::ALL.iter().map(|table| table.name());
            is_word(name)
                && name.starts_with(|c: char| c.is_ascii_lowercase())
                && *name == name.to_lowercase()
                && taken.chain(["store", "sources"]).all(|taken| taken != name)
        };
        let archives = &self.archives;
        let mut names = archives
            .files
            .keys()
            .chain(archives.tables.keys())
            .chain(archives.tables.values().flatten())
            .chain(&archives.gator_catalogs);
        let rules = [
            (
                (1..=8).contains(&network.connections),
                "network.connections must be from 1 to 8",
            ),
            (network.attempts > 0, "network.attempts must be above 0"),
            (
                seconds
                    .iter()
                    .all(|&seconds| seconds > 0.0 && seconds <= 1e7),
                "the times under network must be above 0 and at most 1e7",
            ),
            (
                [retention.run_days, retention.grace_hours]
                    .iter()
                    .all(|age| (0.0..=1e6).contains(age)),
                "retention's ages must be from 0 to 1e6",
            ),
            (
                (1..=1_000_000).contains(&self.refresh.part_downloads),
                "refresh.part_downloads must be from 1 to 1000000",
            ),
            (
                self.refresh.slice_days > 0,
                "refresh.slice_days must be above 0",
            ),
            (
                (0.0..=1.0).contains(&self.refresh.max_removed_share),
                "refresh.max_removed_share must be from 0 to 1",
            ),
            (
                names.all(is_word),
                "sources and tables under archives must be named with letters, digits and _ alone",
            ),
            (
                self.tables.keys().all(is_free_name),
                "a table's name has lower-case letters, digits and _ alone, starts with a letter, and is not that of one of the store's tables",
            ),
            (
                self.trends.values().all(|by| !by.is_empty()),
                "each of trends needs a covariate",
            ),
            (
                self.trends.is_empty() || self.likelihood.in_runs,
                "trends need likelihood.in_runs",
            ),
            (!self.store.is_empty(), "store must name a folder"),
            (
                cfg!(feature = "cluster") || self.cluster.url.is_empty(),
                WITHOUT_CLUSTER,
            ),
            (
                (1..=10_000).contains(&self.cluster.tasks),
                "cluster.tasks must be from 1 to 10000",
            ),
            (
                (2..=86_400).contains(&self.cluster.executor_timeout_s),
                "cluster.executor_timeout_s must be from 2 to 86400",
            ),
            (self.threads <= 1024, "threads must be at most 1024"),
            (
                self.ingest.bucket_points > 0,
                "ingest.bucket_points must be above 0",
            ),
            (
                self.ingest.max_unpacked_gb > 0.0,
                "ingest.max_unpacked_gb must be above 0",
            ),
            (
                self.objects.albedo > 0.0 && self.objects.albedo <= 1.0,
                "objects.albedo must be above 0 and at most 1",
            ),
            (
                !self.deconvolution.enabled
                    || matches!(self.solver.model, Model::Joint | Model::Numerical),
                "the deconvolution is of the joint picture, which a model of shape alone lacks",
            ),
            (
                !self.sample.amplitudes.is_empty(),
                "sample.amplitudes must name eta, lightcurve or lcdb",
            ),
            (
                self.sample.amplitudes == [AmplitudeOrigin::Eta]
                    || !matches!(self.solver.model, Model::Ratios | Model::Numerical),
                "the models ratios and numerical take windows alone: sample.amplitudes must be eta",
            ),
            (
                self.sample
                    .wise_bands
                    .iter()
                    .all(|band| ["W1", "W2", "W3", "W4"].contains(&band.as_str())),
                "sample.wise_bands may hold W1, W2, W3 and W4",
            ),
            (
                (13..=80_000).contains(&self.demo.asteroids),
                "demo.asteroids must be from 13 to 80000",
            ),
        ];
        let broken = rules
            .iter()
            .find(|rule| !rule.0)
            .map(|rule| rule.1.to_owned())
            .or_else(|| self.surveys.fault())
            .or_else(|| RuleSettings::new(&self.cuts, &self.windows, &self.surveys).err())
            .or_else(|| first_fault(&self.analysis()));
        broken.or_else(|| self.serve.fault()).or_else(|| {
            self.solver
                .check()
                .err()
                .map(|error| format!("solver: {error}"))
        })
    }
}
