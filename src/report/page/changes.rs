//! How a run differs from the one before it.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use serde_json::{Value, json};

use super::{flattened, mean};
use crate::error::Result;
use crate::pipeline::populations::Definition;
use crate::pipeline::record::{Record, Version};
use crate::report::portrait::mean_of;
use crate::report::text::shown;
use crate::store::Table;
use crate::store::tables::Population;

const DATA: [Table; 5] = [Table::Observations, Table::Windows, Table::Objects, Table::Families, Table::Rejects];

/// Null if there is none.
pub fn since_the_run_before(record: &Record, settings: &BTreeMap<String, String>) -> Result<Value> {
    let (Some(before), now) = (&record.before, &record.now) else { return Ok(Value::Null) };
    let inputs = |of: &Version, mut inputs: BTreeMap<String, String>| -> Result<_> {
        let definitions: Vec<Definition> = serde_json::from_str(&of.run.definitions)?;
        inputs.extend(definitions.into_iter().map(|of| (format!("the definition of {}", of.name), of.text)));
        inputs.extend(DATA.map(|table| (format!("rows of {}", table.name()), of.data.rows(table).to_string())));
        inputs.insert("data version".into(), of.run.data_version.clone());
        inputs.insert("spinshape version".into(), of.run.spinshape_version.clone());
        Ok(inputs)
    };
    let earlier_settings = flattened(&serde_json::from_str(&before.run.settings)?);
    let both = [inputs(before, earlier_settings)?, inputs(now, settings.clone())?];
    let differing = |key: &String| {
        let [was, is] = both.each_ref().map(|inputs| inputs.get(key).map_or("-", String::as_str));
        (was != is).then(|| json!([key, was, is]))
    };

    let [was, is] = [before, now]
        .map(|of| HashMap::<_, _>::from_iter(of.populations.iter().map(|row| ((&row.population, &row.method), row))));
    let gone = before.populations.iter().filter(|row| !is.contains_key(&(&row.population, &row.method)));
    let changed = |row: &Population| {
        let key = (&row.population, &row.method);
        let (was, is) = (was.get(&key).copied(), is.get(&key).copied());
        let is_far = was.zip(is).is_some_and(|(was, is)| (0..2).any(|axis| has_left_its_interval(was, is, axis)));
        let (was, is) = (figures(was), figures(is));
        (was != is).then(|| json!({ "name": &**key.0, "method": &**key.1, "was": was, "now": is, "is_far": is_far }))
    };
    Ok(json!({
        "run": before.run.run,
        "created_utc": before.run.created_utc,
        "inputs": BTreeSet::from_iter(both.iter().flat_map(BTreeMap::keys)).into_iter().filter_map(differing).collect::<Value>(),
        "populations": now.populations.iter().chain(gone).filter_map(changed).collect::<Value>(),
    }))
}

/// Its asteroids and its means, as the page shows them.
fn figures(row: Option<&Population>) -> [String; 3] {
    match row {
        None => ["absent", "-", "-"].map(String::from),
        Some(row) if row.p_mean.is_none() => [row.status.as_str(), "-", "-"].map(String::from),
        Some(row) => [shown(row.asteroids, 0), mean(row, 0), mean(row, 1)],
    }
}

fn has_left_its_interval(was: &Population, is: &Population, axis: usize) -> bool {
    let now = mean_of(is, axis).0;
    now.zip(mean_of(was, axis).1).is_some_and(|(now, then)| !(then.low95..=then.high95).contains(&now))
}
