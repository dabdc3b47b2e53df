//! The keys of the groups `[surveys.NAME]`, whose names the user chooses.

use std::collections::BTreeMap;

use toml::{Table, Value};

use crate::sql::windows::settings::cuts_of_surveys;
use crate::surveys::settings::ANY_OTHER;

pub const SURVEYS: &str = "surveys";

/// Returns each key that a survey's block may have, with a value of its type. `known` has the fixed
/// keys of all the settings.
pub fn keys_of_a_block(known: &BTreeMap<String, Value>) -> BTreeMap<String, Value> {
    let template = format!("{SURVEYS}.{ANY_OTHER}.");
    let mut keys = BTreeMap::new();
    for (key, example) in known {
        let is_of_the_rule = key.starts_with("cuts.") || key.starts_with("windows.");
        let column = key
            .strip_prefix("plain.")
            .filter(|rest| rest.starts_with("columns."));
        let own = key
            .strip_prefix(&template)
            .or(column)
            .or(is_of_the_rule.then_some(key));
        keys.extend(own.map(|own| (own.to_owned(), example.clone())));
    }
    for (key, example) in cuts_of_surveys() {
        keys.extend(
            Value::try_from(example)
                .ok()
                .map(|example| (format!("cuts.{key}"), example)),
        );
    }
    keys
}

/// Splits `surveys.NAME.KEY` into the name and the key.
pub fn name_and_key(setting: &str) -> Option<(&str, &str)> {
    setting
        .strip_prefix(SURVEYS)?
        .strip_prefix('.')?
        .split_once('.')
}

/// Whether a survey can have this name. Sources are stored in lower case.
pub fn is_valid_name(name: &str) -> bool {
    let is_allowed = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || "_-".contains(c);
    !name.is_empty() && name.chars().all(is_allowed)
}

/// Returns the settings with the gaps in each survey's block filled from that of any other source.
pub fn with_gaps_filled(mut tree: Table) -> Table {
    if let Some(Value::Table(surveys)) = tree.get_mut(SURVEYS) {
        let template = surveys
            .get(ANY_OTHER)
            .and_then(Value::as_table)
            .cloned()
            .unwrap_or_default();
        for block in surveys
            .iter_mut()
            .filter_map(|(_, block)| block.as_table_mut())
        {
            for (key, value) in template.iter().filter(|(_, value)| !value.is_table()) {
                block.entry(key).or_insert_with(|| value.clone());
            }
        }
    }
    tree
}
