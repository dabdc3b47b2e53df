//! What the user says of plain tables.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::surveys::settings::Surveys;
use crate::words::suggestion;

/// The columns of the plain table.
pub const PLAIN_COLUMNS: [&str; 23] = [
    "object_id",
    "jd",
    "mjd",
    "time",
    "phase_deg",
    "flux",
    "flux_err",
    "mag",
    "mag_err",
    "band",
    "source",
    "block_id",
    "sun_au",
    "observer_au",
    "lon_deg",
    "lat_deg",
    "ra_deg",
    "dec_deg",
    "pab_lon_deg",
    "pab_lat_deg",
    "light_time_applied",
    "mask",
    "keep",
];

/// The group `[plain]`, with what the options of one ingest add.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct PlainSettings {
    pub source: String,
    pub band: String,
    pub columns: BTreeMap<String, String>,
    pub ignore: Vec<String>,
    /// The source that the options give, which wins over any other.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub chosen_source: Option<String>,
    /// The columns that the options name, so that a table must have them.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub required: Vec<String>,
}

impl PlainSettings {
    /// Adds the options of one ingest. Each pair of `columns` is our name and theirs.
    pub fn describe(
        &mut self,
        source: Option<&str>,
        columns: &[(String, String)],
        ignored: &[String],
    ) -> Result<(), String> {
        if let Some(source) = source {
            if source.is_empty()
                || !source
                    .chars()
                    .all(|c| c.is_ascii_alphanumeric() || "_-".contains(c))
            {
                return Err("a source's name has letters, digits, _ and - alone".into());
            }
            self.chosen_source = Some(source.to_lowercase());
        }
        for (ours, theirs) in columns {
            if !PLAIN_COLUMNS.contains(&ours.as_str()) {
                return Err(format!(
                    "a plain table has no column {ours}.{} Our name comes first, as in band=filter. They are: {}.",
                    suggestion(ours, PLAIN_COLUMNS),
                    PLAIN_COLUMNS.join(", ")
                ));
            }
            self.columns.insert(ours.clone(), theirs.clone());
            self.required.push(theirs.clone());
        }
        self.ignore.extend_from_slice(ignored);
        Ok(())
    }

    /// Whether the options say anything that only a plain table can follow.
    pub fn has_options(&self) -> bool {
        self.chosen_source.is_some() || !self.required.is_empty()
    }
}

/// Every way in which the settings name the plain table's columns.
#[derive(Clone, Debug)]
pub struct TableSettings {
    pub plain: PlainSettings,
    /// Those of the surveys that name columns of their own. The survey that names most is first.
    pub surveys: Vec<PlainSettings>,
}

impl TableSettings {
    pub fn new(plain: PlainSettings, surveys: &Surveys) -> Self {
        let named = surveys
            .iter()
            .filter(|(_, survey)| !survey.columns.is_empty());
        let mut surveys = Vec::from_iter(named.map(|(name, survey)| PlainSettings {
            source: name.into(),
            band: survey.band.clone(),
            columns: survey.columns.clone(),
            ..plain.clone()
        }));
        surveys.sort_by_key(|survey| std::cmp::Reverse(survey.columns.len()));
        Self { plain, surveys }
    }
}
