//! The settings of the window rule. In `queries/windows.sql`, each `$name` is one of these.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use crate::surveys::settings::Surveys;

/// The key of the user's condition on the points. It is no `$name`: `choice` adds it to the rule.
pub const POINTS: &str = "points";

/// Returns the cuts that only a survey's block can give, each with a value of its type.
pub fn cuts_of_surveys() -> impl Iterator<Item = (&'static str, Value)> {
    const LIMITS: &str = "max_mag_err max_mag_step max_excess_mag max_deficit_mag saturation_mag \
        saturation_w1_mag saturation_w2_mag saturation_w3_mag saturation_w4_mag \
        min_elongation_deg max_elongation_deg max_elongation_reactivated_deg";
    let of_type =
        |keys: &'static str, example: Value| keys.split(' ').map(move |key| (key, example.clone()));
    of_type("drop_flagged drop_ambiguous", json!(false))
        .chain(of_type("calibrated_sites ph_qual cc_flags", json!("")))
        .chain(of_type(LIMITS, json!(1.0)))
}

/// All the settings that the rule reads.
#[derive(Clone, Debug)]
pub struct RuleSettings {
    /// The cuts and the windows of any source whose survey does not change them.
    pub cuts: CutSettings,
    pub windows: WindowSettings,
    /// For each survey, the values in which it differs from those.
    exceptions: BTreeMap<String, Map<String, Value>>,
    by_survey: BTreeMap<String, (CutSettings, WindowSettings)>,
}

impl RuleSettings {
    /// Lays each survey's settings over the common ones. An error names a survey's bad value.
    pub fn new(
        cuts: &CutSettings,
        windows: &WindowSettings,
        surveys: &Surveys,
    ) -> Result<Self, String> {
        let mut rule = Self {
            cuts: cuts.clone(),
            windows: windows.clone(),
            exceptions: BTreeMap::new(),
            by_survey: BTreeMap::new(),
        };
        let common = rule.common_values();
        for (name, survey) in surveys.iter() {
            let own = || {
                survey
                    .cuts
                    .clone()
                    .into_iter()
                    .chain(survey.windows.clone())
            };
            let mut values = common.clone();
            values.extend(own());
            let fault = |cause: String| format!("surveys.{name}.{cause}");
            let unreadable = |error: serde_json::Error| fault(format!("windows: {error}"));
            let cuts = CutSettings::deserialize(&values).map_err(unreadable)?;
            let windows = WindowSettings::deserialize(&values).map_err(unreadable)?;
            let limit = |key: &str| values[key].as_f64();
            let greatest = ["max_elongation_deg", "max_elongation_reactivated_deg"].map(limit);
            if greatest
                .into_iter()
                .flatten()
                .any(|greatest| limit("min_elongation_deg") > Some(greatest))
            {
                return Err(fault(
                    "cuts.min_elongation_deg must not exceed the greatest".into(),
                ));
            }
            rule.by_survey.insert(name.into(), (cuts, windows));

            let mut exceptions = Map::from_iter(own());
            exceptions.retain(|key, value| common.get(key) != Some(value));
            exceptions.sort_keys();
            if !exceptions.is_empty() {
                rule.exceptions.insert(name.into(), exceptions);
            }
        }
        Ok(rule)
    }

    /// The cuts and the windows of one source.
    pub fn of(&self, source: &str) -> (&CutSettings, &WindowSettings) {
        let own = self.by_survey.get(source);
        own.map_or((&self.cuts, &self.windows), |(cuts, windows)| {
            (cuts, windows)
        })
    }

    /// The value of each `$name` for a source without exceptions.
    pub fn common_values(&self) -> Map<String, Value> {
        let groups = [json!(self.cuts), json!(self.windows)];
        let given = groups
            .iter()
            .filter_map(Value::as_object)
            .flat_map(Map::clone)
            .filter(|(key, value)| key != POINTS || value != "");
        given
            .chain(cuts_of_surveys().map(|(key, _)| (key.into(), Value::Null)))
            .collect()
    }

    pub fn exceptions(&self) -> &BTreeMap<String, Map<String, Value>> {
        &self.exceptions
    }
}

/// The group `[cuts]`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CutSettings {
    #[serde(default)]
    pub points: String,
    pub max_phase_deg: f64,
    pub drop_repeats: bool,
    pub drop_upper_limits: bool,
    pub max_match_arcsec: f64,
    pub drop_saturated: bool,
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
