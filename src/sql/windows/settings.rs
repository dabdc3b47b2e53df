//! The settings of the window rule. In `queries/windows.sql`, each `$name` is one of these.

use serde::{Deserialize, Serialize};

/// Both groups of settings that the rule reads.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RuleSettings {
    pub cuts: CutSettings,
    pub windows: WindowSettings,
}

/// The group `[cuts]`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CutSettings {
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

/// The group `[windows]`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct WindowSettings {
    pub days: f64,
    pub min_points: u32,
    pub within_block: bool,
    pub unlimited: bool,
    #[serde(flatten)]
    pub reduction: crate::model::Reduction,
}
