//! What is particular to each survey, as the groups `[surveys.NAME]` give it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

/// The name of the block that holds for any source without one, and that fills the gaps in the
/// others.
pub const ANY_OTHER: &str = "other";

/// One group `[surveys.NAME]`. `config/default.toml` explains each setting.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SurveySettings {
    pub used_as: Usage,
    pub light: KindOfLight,
    pub chosen_targets: bool,
    pub paper_default: bool,
    pub default_bands: Vec<String>,
    pub simultaneous_bands: bool,
    pub single_nights: bool,
    pub deconvolution_p_shift: f64,
    pub floor_mag: f64,
    pub unknown_error_mag: f64,
    pub band: String,
    pub title: String,
    pub credit: String,
    pub references: Vec<String>,
    /// The survey's names for the columns of the plain table.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub columns: BTreeMap<String, String>,
    /// The settings of `[cuts]` that differ for this survey, and the cuts that only surveys have.
    #[serde(default, skip_serializing_if = "Map::is_empty")]
    pub cuts: Map<String, Value>,
    /// The settings of `[windows]` that differ for this survey.
    #[serde(default, skip_serializing_if = "Map::is_empty")]
    pub windows: Map<String, Value>,
}

impl SurveySettings {
    /// Whether a band is used by a population that chooses none.
    pub fn is_default_band(&self, band: &str) -> bool {
        self.default_bands.is_empty() || self.default_bands.iter().any(|own| own == band)
    }
}

/// How the likelihood method uses a survey's photometry.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Usage {
    Windows,
    Points,
    /// As single points if they lie days apart, and otherwise as windows.
    Auto,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum KindOfLight {
    Reflected,
    Thermal,
    /// Thermal in the bands of `likelihood.thermal_bands`, and reflected in the others.
    ByBand,
}

/// Every survey's settings, by its `source`. One of them is [`ANY_OTHER`].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Surveys(BTreeMap<String, SurveySettings>);

impl Surveys {
    pub fn of(&self, source: &str) -> &SurveySettings {
        self.0.get(source).unwrap_or_else(|| &self.0[ANY_OTHER])
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &SurveySettings)> {
        self.0.iter().map(|(name, survey)| (name.as_str(), survey))
    }

    pub fn names_with(&self, has_it: impl Fn(&SurveySettings) -> bool) -> Vec<&str> {
        self.iter()
            .filter(|(_, survey)| has_it(survey))
            .map(|(name, _)| name)
            .collect()
    }

    /// Takes every survey to see the same kind of light, as those of a simulation do.
    pub fn set_light(&mut self, light: KindOfLight) {
        self.0.values_mut().for_each(|survey| survey.light = light);
    }

    /// Describes the first settings that contradict each other, if any do.
    pub fn fault(&self) -> Option<String> {
        self.iter().find_map(|(name, survey)| {
            let rules = [

                (
                    (survey.used_as, survey.light) != (Usage::Points, KindOfLight::Thermal),
                    "used_as cannot be points, for only reflected light can be used as single points",
                ),
                (
                    name != ANY_OTHER || survey.columns.is_empty() && survey.cuts.is_empty() && survey.windows.is_empty(),
                    "columns, cuts and windows do not exist: those of any other source are [plain.columns], [cuts] and [windows]",
                ),
            ];
            let (_, fault) = rules.into_iter().find(|rule| !rule.0)?;
            Some(format!("surveys.{name}.{fault}"))
        })
    }
}
