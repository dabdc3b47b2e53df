//! Whom to credit: for a survey as its settings say, and for a catalog as `config/credits.toml` does.

use std::collections::{BTreeMap, BTreeSet};

use serde::Deserialize;

use crate::surveys::profile::Profile;
use crate::surveys::settings::Surveys;

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Credit {
    pub title: String,
    pub credit: String,
    pub references: Vec<String>,
    /// Words in the names of the formats of its files.
    pub formats: Vec<String>,
}

/// Returns the credit of each catalog, by name.
pub fn of_catalogs() -> BTreeMap<String, Credit> {
    toml::from_str(include_str!("../../config/credits.toml"))
        .expect("the built-in credits are valid")
}

/// Returns the credit of a survey, in a store that has files of these formats.
pub fn of_survey(source: &str, surveys: &Surveys, formats: &BTreeSet<String>) -> Credit {
    let (survey, own) = (surveys.of(source), Profile::of(source).formats);
    let of_releases = own
        .iter()
        .filter(|(format, key)| !key.is_empty() && formats.contains(*format));
    Credit {
        title: survey.title.clone(),
        credit: survey.credit.clone(),
        references: of_releases
            .map(|(_, key)| key.to_string())
            .chain(survey.references.clone())
            .collect(),
        formats: own.iter().map(|(format, _)| format.to_string()).collect(),
    }
}
