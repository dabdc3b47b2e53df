//! The settings of the window rule. In `queries/windows.sql`, each `$name` is one of these.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use crate::store::tables::WISE;
use crate::surveys::settings::Surveys;

/// These keys of `[cuts]` describe WISE's instrument. Another survey has such a cut only if its own
/// block gives it.
const OF_WISE: [&str; 9] = [
    "max_mag_err",
    "max_excess_mag",
    "saturation_w1_mag",
    "saturation_w2_mag",
    "saturation_w3_mag",
    "saturation_w4_mag",
    "min_elongation_deg",
    "max_elongation_deg",
    "max_elongation_reactivated_deg",
];

/// The cuts that only a survey's block can give, each with a value of its type.
pub fn cuts_of_surveys() -> [(&'static str, Value); 6] {
    [
        ("drop_flagged", json!(false)),
        ("drop_ambiguous", json!(false)),
        ("calibrated_sites", json!("")),
        ("max_mag_step", json!(1.0)),
        ("max_deficit_mag", json!(1.0)),
        ("saturation_mag", json!(1.0)),
    ]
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
        first_fault(cuts, windows).map_or(Ok(()), Err)?;
        let (given, common) = (rule.given_values(), rule.common_values());
        for (name, survey) in surveys.iter() {
            let own = || {
                survey
                    .cuts
                    .clone()
                    .into_iter()
                    .chain(survey.windows.clone())
            };
            let mut values = given.clone();
            values.extend(own());
            let fault = |cause: String| format!("surveys.{name}.{cause}");
            let unreadable = |error: serde_json::Error| fault(format!("windows: {error}"));
            let cuts = CutSettings::deserialize(&values).map_err(unreadable)?;
            let windows = WindowSettings::deserialize(&values).map_err(unreadable)?;
            if let Some(cause) = first_fault(&cuts, &windows) {
                return Err(fault(cause.into()));
            }
            rule.by_survey.insert(name.into(), (cuts, windows));

            let mut exceptions = if name == WISE {
                given.clone()
            } else {
                Map::new()
            };
            exceptions.extend(own());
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

    fn given_values(&self) -> Map<String, Value> {
        let groups = [json!(self.cuts), json!(self.windows)];
        groups
            .iter()
            .filter_map(Value::as_object)
            .flatten()
            .map(|(key, value)| (key.clone(), value.clone()))
            .collect()
    }

    /// The value of each `$name` for a source without exceptions.
    pub fn common_values(&self) -> Map<String, Value> {
        let mut values = self.given_values();
        let unset = OF_WISE
            .into_iter()
            .chain(cuts_of_surveys().map(|(key, _)| key));
        values.extend(unset.map(|key| (key.into(), Value::Null)));
        values
    }

    pub fn exceptions(&self) -> &BTreeMap<String, Map<String, Value>> {
        &self.exceptions
    }
}

/// Describes the first setting that is out of range, if there is one.
fn first_fault(cuts: &CutSettings, windows: &WindowSettings) -> Option<&'static str> {
    let greatest_elongation = cuts
        .max_elongation_deg
        .min(cuts.max_elongation_reactivated_deg);
    let rules = [
        (
            (0.0..=180.0).contains(&cuts.max_phase_deg),
            "cuts.max_phase_deg must be from 0 to 180",
        ),
        (
            cuts.max_match_arcsec >= 0.0,
            "cuts.max_match_arcsec must not be negative",
        ),
        (
            cuts.min_elongation_deg <= greatest_elongation,
            "cuts.min_elongation_deg must not exceed the greatest",
        ),
        (windows.days > 0.0, "windows.days must be above 0"),
        (
            windows.min_points >= 2,
            "windows.min_points must be at least 2",
        ),
        (
            (0.0..=1.0).contains(&windows.reduction.slope_g),
            "windows.slope_g must be from 0 to 1",
        ),
    ];
    rules.into_iter().find(|rule| !rule.0).map(|rule| rule.1)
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
