//! The settings that define populations and shape their samples.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::sql::windows::settings::RuleSettings;
use crate::surveys::settings::Surveys;

/// The settings that turn a selection of asteroids into a sample.
#[derive(Clone, Debug)]
pub struct SamplingSettings {
    pub sample: SampleSettings,
    pub warnings: WarningLimits,
    pub rule: RuleSettings,
    pub surveys: Surveys,
    /// Whether the solver takes two-point ratios in place of amplitudes.
    pub takes_ratios: bool,
    /// The relative error that a point without one is given in a simulation.
    pub unknown_error: f64,
}

/// The group `[populations]`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct DefinitionSettings {
    pub shipped: bool,
    pub seed: u64,
    pub all_families: bool,
    pub min_family_asteroids: u32,
    pub folder: String,
    #[serde(rename = "where")]
    pub conditions: BTreeMap<String, String>,
}

/// The group `[sample]`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SampleSettings {
    pub weighting: Weighting,
    pub amplitudes: Vec<AmplitudeOrigin>,
    pub min_pair_hours: f64,
}

impl SampleSettings {
    pub fn takes(&self, origin: AmplitudeOrigin) -> bool {
        self.amplitudes.contains(&origin)
    }
}

/// Where amplitudes come from.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum AmplitudeOrigin {
    Eta,
    Lightcurve,
    Lcdb,
}

/// How an asteroid with several windows is weighted.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Weighting {
    Window,
    Asteroid,
    Single,
}

/// The group `[warnings]`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct WarningLimits {
    pub min_asteroids: usize,
    pub max_noise_ratio: f64,
    pub max_inclination_deg: f64,
    pub max_off_ecliptic_share: f64,
    pub low_p: f64,
    pub max_low_p_share: f64,
    pub max_uncorrected_days: f64,
    pub max_assumed_diameter_share: f64,
    pub min_overlap_share: f64,
    pub min_likelihood_asteroids: usize,
    pub max_beta_interval_deg: f64,
    pub max_eta_distance: f64,
    pub max_noise_factor: f64,
}
