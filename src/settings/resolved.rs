//! Every setting in force, and the part of them that each folder takes.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::serve::ServeSettings;
use crate::analysis::settings::{
    AnalysisSettings, BootstrapSettings, CompareSettings, DeconvolutionSettings,
    LikelihoodSettings, SimulateSettings, SpinSettings,
};
use crate::fetch::settings::NetworkSettings;
use crate::ingest::settings::{IngestLimits, IngestSettings};
use crate::likelihood::CLASSES;
use crate::likelihood::ShareCondition;
use crate::objects::settings::{DiameterSettings, FamilySettings, ObjectSettings};
use crate::population::settings::{
    AmplitudeOrigin, DefinitionSettings, SampleSettings, SamplingSettings, WarningLimits,
};
use crate::refresh::settings::{Archives, RefreshPolicy, RefreshSettings};
use crate::runs::history::RetentionSettings;
use crate::simulate::SparseSurvey;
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
    pub spins: SpinSettings,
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
            random_seed: self.populations.seed,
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
            spins: self.spins.clone(),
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

    /// Describes the first fault that is no mere number out of its range, if there is one.
    pub(super) fn fault(&self) -> Option<String> {
        let Self {
            archives,
            compare,
            sample,
            serve,
            simulate,
            ..
        } = self;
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
        let tables = archives
            .tables
            .keys()
            .chain(archives.tables.values().flatten());
        let mut names = archives
            .files
            .keys()
            .chain(tables)
            .chain(&archives.gator_catalogs);
        let model = self.solver.model;

        let fault = if self.store.is_empty() {
            "store must name a folder"
        } else if !names.all(is_word) {
            "sources and tables under archives must be named with letters, digits and _ alone"
        } else if !archives
            .gaia_table
            .split('.')
            .all(|part| is_word(&part.into()))
        {
            "archives.gaia_table must be a table's name, such as gaiadr3.sso_observation"
        } else if !self.tables.keys().all(is_free_name) {
            "a table's name has lower-case letters, digits and _ alone, starts with a letter, and is not that of one of the store's tables"
        } else if self.trends.values().any(Vec::is_empty) {
            "each of trends needs a covariate"
        } else if !self.trends.is_empty() && !self.likelihood.in_runs {
            "trends need likelihood.in_runs"
        } else if !cfg!(feature = "cluster") && self.cluster.is_in_use() {
            WITHOUT_CLUSTER
        } else if self.deconvolution.enabled && !matches!(model, Model::Joint | Model::Numerical) {
            "the deconvolution is of the joint picture, which a model of shape alone lacks"
        } else if sample.amplitudes.is_empty() {
            "sample.amplitudes must name eta, lightcurve or lcdb"
        } else if sample.amplitudes != [AmplitudeOrigin::Eta]
            && matches!(model, Model::Ratios | Model::Numerical)
        {
            "the models ratios and numerical take windows alone: sample.amplitudes must be eta"
        } else if (1..20).contains(&self.bootstrap.draws) {
            "bootstrap.draws must be 0, or at least 20"
        } else if !self.likelihood.table.bodies.is_multiple_of(CLASSES) {
            "likelihood.table.bodies must be a multiple of 12"
        } else if compare.level < 1.0 / (compare.shuffles + 1) as f64 {
            "compare.level must be at least 1 / (compare.shuffles + 1)"
        } else if self.spins.periods.shortest_h >= self.spins.periods.longest_h {
            "spins.min_period_h must be less than spins.max_period_h"
        } else if simulate.min_period_h > simulate.max_period_h {
            "simulate.min_period_h must not exceed simulate.max_period_h"
        } else if simulate.cadence.step_days * f64::from(simulate.cadence.points) > 1e3 {
            "simulate.cadence.step_days times its points must not exceed 1000"
        } else if !serve.password.is_empty() && !serve.password_file.is_empty() {
            "serve.password or serve.password_file: give one"
        } else if serve.no_password
            && !(serve.password.is_empty() && serve.password_file.is_empty())
        {
            "serve.no_password contradicts the password that is set"
        } else if serve.tls_cert.is_empty() != serve.tls_key.is_empty() {
            "serve.tls_cert and serve.tls_key go together"
        } else {
            let of_rule = || RuleSettings::new(&self.cuts, &self.windows, &self.surveys).err();
            let of_cadence = || {
                let is_known =
                    simulate.survey == "none" || SparseSurvey::named(&simulate.survey).is_some();
                (!is_known).then(|| {
                    format!(
                        "simulate.survey must be one of none, {}",
                        SparseSurvey::names().join(", ")
                    )
                })
            };
            let of_solver = || Some(format!("solver: {}", self.solver.check().err()?));
            let of_shares = || {
                self.likelihood
                    .shares
                    .iter()
                    .find_map(|text| text.parse::<ShareCondition>().err())
            };
            return self
                .surveys
                .fault()
                .or_else(of_rule)
                .or_else(of_cadence)
                .or_else(of_shares)
                .or_else(of_solver);
        };
        Some(fault.into())
    }
}
