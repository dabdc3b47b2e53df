//! What a run's data lost between their files and the windows, and why.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value, json};

use crate::runs::record::RunRecord;
use crate::sql::windows::cuts::CUTS;
use crate::store::Table;

/// The page lists at most this many rejects. The others are in the table `rejects`.
const MAX_REJECTS: usize = 30;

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
    let format = |(format, counts): (&Option<String>, &[i64; 3])| {
        json!({
            "name": format.as_deref().unwrap_or("not recognised"),
            "counts": counts,
        })
    };
    let mut rejects = Vec::from_iter(&record.rejects);
    rejects.sort_by_key(|reject| -reject.records);
    let listed = rejects
        .iter()
        .take(MAX_REJECTS)
        .map(|reject| json!([&*reject.file, reject.line, reject.reason, reject.records]));
    json!({
        "sources": record.cuts.keys().map(|source| &**source).collect::<Value>(),
        "stored": record.cuts.values().map(|cuts| cuts.values().sum::<i64>()).collect::<Value>(),
        "cuts": names.into_iter().map(cut).collect::<Value>(),
        "passed": points(None),
        "duplicates": record.now.data.rows(Table::Duplicates),
        "formats": record.formats.iter().map(format).collect::<Value>(),
        "rejects": listed.collect::<Value>(),
        "more_rejects": rejects.len().saturating_sub(MAX_REJECTS),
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
