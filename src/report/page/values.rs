//! Settings, means and commands as the page shows them.

use std::collections::BTreeMap;

use serde_json::Value;

use crate::report::wording::described;
use crate::results::Quantity;
use crate::runs::record::RunRecord;
use crate::store::tables::Population;
use crate::words::shell_word;

/// Flattens the settings into a map from dotted key to value.
pub fn flattened(settings: &Value) -> BTreeMap<String, String> {
    let leaves = |(key, value): (&String, &Value)| match value {
        Value::Object(_) => flattened(value)
            .into_iter()
            .map(|(rest, inner)| (format!("{key}.{rest}"), inner))
            .collect(),
        _ => vec![(key.clone(), value.to_string())],
    };
    settings
        .as_object()
        .into_iter()
        .flatten()
        .flat_map(leaves)
        .collect()
}

pub fn mean(row: &Population, quantity: Quantity) -> String {
    described(
        quantity,
        row.means.get(quantity),
        row.beta_constrained == Some(false),
    )
}

/// Returns every quantity but those of rotation that no population's data tell.
pub fn quantities_of(rows: &[Population]) -> Vec<Quantity> {
    let is_shown = |&quantity: &Quantity| {
        !Quantity::OF_ROTATION.contains(&quantity)
            || rows.iter().any(|row| row.means.get(quantity).is_some())
    };
    Quantity::ALL.iter().copied().filter(is_shown).collect()
}

pub fn means(row: &Population, quantities: &[Quantity]) -> Vec<String> {
    quantities
        .iter()
        .map(|&quantity| mean(row, quantity))
        .collect()
}

/// Returns the command line that asks a question by one method, of the run's own data and settings.
pub fn repeating_command(record: &RunRecord, question: &str, method: &str) -> String {
    format!(
        "spinshape --store {} {question} --method {method} --as-of {}",
        shell_word(&record.location),
        record.now.run.run
    )
}
