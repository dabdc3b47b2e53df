//! When each source was last checked, and how that went. It is kept beside the tables, so a quiet
//! night commits nothing.

use std::collections::BTreeMap;

use chrono::{DateTime, SecondsFormat, Utc};
use serde::{Deserialize, Serialize};

use super::report::SourceReport;
use crate::error::Result;
use crate::store::tables::InputFile;
use crate::store::{Manifest, Store, Table};

const NOTE: &str = "sources.json";

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct SourceHealth {
    pub checked_utc: Option<String>,
    pub succeeded_utc: Option<String>,
    pub changed_utc: Option<String>,
    /// The error of the last check, or `None` if that succeeded.
    pub last_error: Option<String>,
    /// The seconds since the source was last known to be current.
    #[serde(skip_deserializing)]
    pub age_s: Option<i64>,
    #[serde(skip_deserializing)]
    pub records: i64,
}

impl SourceHealth {
    /// Returns the seconds from when the source was last known to be current until now.
    pub fn age_now(&self) -> Option<i64> {
        seconds_since(self.succeeded_utc.as_deref()?)
    }
}

pub fn seconds_since(utc: &str) -> Option<i64> {
    Some((Utc::now() - DateTime::parse_from_rfc3339(utc).ok()?.to_utc()).num_seconds())
}

/// Reads the saved state of the sources. Their ages and counts of records are not filled in.
pub fn noted(store: &Store) -> Result<BTreeMap<String, SourceHealth>> {
    // A note that cannot be read is written anew by the next refresh.
    Ok(store
        .read_note(NOTE)?
        .and_then(|bytes| serde_json::from_slice(&bytes).ok())
        .unwrap_or_default())
}

pub(super) fn record(store: &Store, report: &SourceReport) -> Result<()> {
    let mut all = noted(store)?;
    let now = Some(Utc::now().to_rfc3339_opts(SecondsFormat::Secs, true));
    let health = all.entry(report.source.clone()).or_default();
    health.checked_utc.clone_from(&now);
    health.last_error = report.errors.first().cloned();
    if report.errors.is_empty() {
        health.succeeded_utc.clone_from(&now);
    }
    if report.records_added + report.records_revised + report.records_removed > 0 {
        health.changed_utc = now;
    }
    store.write_note(NOTE, serde_json::to_vec_pretty(&all)?)
}

/// Returns the health of every source that a refresh has tried.
pub fn of_sources(store: &Store, manifest: &Manifest) -> Result<BTreeMap<String, SourceHealth>> {
    let mut all = noted(store)?;
    let files: Vec<InputFile> = if all.is_empty() {
        Vec::new()
    } else {
        store.read_rows(manifest.files(Table::Files))?
    };
    for (source, health) in &mut all {
        health.age_s = health.age_now();
        health.records = files
            .iter()
            .filter(|file| file.archive() == Some(source))
            .map(|file| file.records)
            .sum();
    }
    Ok(all)
}
