//! What a run's data lost between their files and the windows, and why.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value, json};

use crate::report::rejects;
use crate::runs::record::{FormatFiles, RunRecord};
use crate::sql::windows::cuts::CUTS;
use crate::store::Table;

/// The files with rejects share about this many rows. The table `rejects` has them all.
const ROWS_OF_REJECTS: usize = 60;
const MAX_FILES_WITH_REJECTS: usize = 200;

pub fn of(record: &RunRecord, settings: &BTreeMap<String, String>) -> Value {
    let points = |cut: Option<&str>| -> Vec<i64> {
        record
            .cuts
            .values()
            .map(|cuts| cuts.get(&cut.map(Into::into)).copied().unwrap_or(0))
            .collect()
    };
    let place = |name: &str| CUTS.iter().position(|cut| cut.name == name);
    let names = BTreeSet::from_iter(
        record
            .cuts
            .values()
            .flat_map(BTreeMap::keys)
            .flatten()
            .map(|name| (place(name), name)),
    );
    let cut = |(place, name): (Option<usize>, &std::sync::Arc<str>)| {
        let (reason, keys) = place.map_or(("", &[][..]), |at| (CUTS[at].reason, CUTS[at].settings));
        // A setting may be the common one, or that of a survey which the run has.
        let of_surveys = record
            .cuts
            .keys()
            .map(|source| format!("surveys.{source}."));
        let prefixes: Vec<String> = [String::new()].into_iter().chain(of_surveys).collect();
        let keys = keys
            .iter()
            .flat_map(|key| prefixes.iter().map(move |prefix| format!("{prefix}{key}")));
        let rules: Value = keys
            .filter_map(|key| Some(format!("{key} = {}", settings.get(&key)?)))
            .collect();
        json!({ "name": &**name, "reason": reason, "rules": rules, "points": points(Some(name)) })
    };
    let format = |(format, files): (&Option<String>, &FormatFiles)| {
        json!({
            "name": format.as_deref().unwrap_or("not recognised"),
            "counts": [files.names.len() as i64, files.records, files.rejected],
        })
    };
    let mut rejects = rejects::by_file(&record.rejects, ROWS_OF_REJECTS);
    rejects.sort_by_key(|file| -file.records);
    let more_files = rejects.len().saturating_sub(MAX_FILES_WITH_REJECTS);
    rejects.truncate(MAX_FILES_WITH_REJECTS);
    json!({
        "sources": record.cuts.keys().map(|source| &**source).collect::<Value>(),
        "stored": record.cuts.values().map(|cuts| cuts.values().sum::<i64>()).collect::<Value>(),
        "cuts": names.into_iter().map(cut).collect::<Value>(),
        "passed": points(None),
        "duplicates": record.now.data.rows(Table::Duplicates),
        "formats": record.formats.iter().map(format).collect::<Value>(),
        "rejects": rejects,
        "more_files_with_rejects": more_files,
    })
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_cut_names_real_settings() {
        let settings = crate::settings::defaults_with(&[]);
        let known = super::super::values::flattened(&serde_json::json!(settings));
        assert!(
            super::CUTS
                .iter()
                .flat_map(|cut| cut.settings)
                .all(|&key| known.keys().any(|known| known.ends_with(key)))
        );
    }
}
