//! What a run's data lost between their files and the windows, and why.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value, json};

use crate::pipeline::record::Record;
use crate::store::Table;

/// The others are in the table `rejects`.
const MAX_REJECTS: usize = 30;

/// Each cut of `queries/windows.sql`, in its order, with its reason and the settings that rule it.
const CUTS: [(&str, &str, &[&str]); 13] = [
    ("other band", "Only the least noisy band of each asteroid is kept.", &["cuts.one_band"]),
    ("repeated block", "The same exposures stand in another block.", &["cuts.drop_repeats"]),
    ("upper limit", "The magnitude is a limit, and no detection.", &["cuts.drop_upper_limits"]),
    ("match distance", "So far from the predicted position, it may be a star.", &["cuts.max_match_arcsec"]),
    ("photometric quality", "WISE's quality flag is not an accepted one.", &["cuts.ph_qual"]),
    ("too faint", "It has no quality flag, and a large error.", &["cuts.max_mag_err"]),
    ("outlier", "So much brighter than its visit's median, it may be a star.", &["cuts.max_excess_mag"]),
    ("artefact flag", "WISE flags a spike, halo or ghost.", &["cuts.cc_flags"]),
    ("saturation", "The detector was saturated.", &["cuts.drop_saturated"]),
    (
        "solar elongation",
        "WISE could not look there, so the geometry is wrong.",
        &["cuts.min_elongation_deg", "cuts.max_elongation_deg", "cuts.max_elongation_reactivated_deg"],
    ),
    ("no geometry", "It has no phase angle, and no orbit gives one.", &[]),
    ("phase angle", "The method needs a small phase angle.", &["cuts.max_phase_deg"]),
    ("no distance", "It cannot be corrected for distance.", &["windows.correct_distance"]),
];

pub fn of(record: &Record, settings: &BTreeMap<String, String>) -> Value {
    let points = |cut: Option<&str>| -> Vec<i64> {
        record.cuts.values().map(|cuts| cuts.get(&cut.map(Into::into)).copied().unwrap_or(0)).collect()
    };
    let place = |name: &str| CUTS.iter().position(|cut| cut.0 == name);
    let names = BTreeSet::from_iter(record.cuts.values().flat_map(BTreeMap::keys).flatten().map(|of| (place(of), of)));
    let cut = |(place, name): (Option<usize>, &std::sync::Arc<str>)| {
        let (reason, keys) = place.map_or(("", &[][..]), |at| (CUTS[at].1, CUTS[at].2));
        let rules: Value = keys.iter().filter_map(|&key| Some(format!("{key} = {}", settings.get(key)?))).collect();
        json!({ "name": &**name, "reason": reason, "rules": rules, "points": points(Some(name)) })
    };
    let format = |(format, counts): (&Option<String>, &[i64; 3])| json!({ "name": format.as_deref().unwrap_or("not recognised"), "counts": counts });
    let mut rejects = Vec::from_iter(&record.rejects);
    rejects.sort_by_key(|reject| -reject.records);
    let listed = rejects.iter().take(MAX_REJECTS).map(|of| json!([&*of.file, of.line, of.reason, of.records]));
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
    fn every_cut_of_the_rule_has_its_reason_and_real_settings() {
        let on = ["cuts.one_band=true".into(), "windows.correct_distance=true".into()];
        let settings = crate::settings::load(None, &[], None, &on).unwrap();
        assert_eq!(Vec::from_iter(crate::pipeline::windows::cut_names(&settings)), super::CUTS.map(|cut| cut.0));
        let known = super::super::flattened(&serde_json::json!(settings));
        assert!(super::CUTS.iter().flat_map(|cut| cut.2).all(|&key| known.contains_key(key)));
    }
}
