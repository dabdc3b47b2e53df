//! How a run differs from the one before it.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use serde_json::{Value, json};

use super::values::{flattened, mean};
use crate::error::Result;
use crate::population::definitions::Definition;
use crate::report::figure_data::mean_of;
use crate::report::text::shown;
use crate::runs::record::{RunRecord, StoredRun};
use crate::solver::Axis;
use crate::store::Table;
use crate::store::tables::Population;

const DATA: [Table; 5] = [
    Table::Observations,
    Table::Windows,
    Table::Objects,
    Table::Families,
    Table::Rejects,
];

/// Describes what changed since the previous run, or returns null if there is no previous run.
pub fn since_the_run_before(
    record: &RunRecord,
    settings: &BTreeMap<String, String>,
) -> Result<Value> {
    let (Some(before), now) = (&record.before, &record.now) else {
        return Ok(Value::Null);
    };
    let inputs = |stored: &StoredRun, mut inputs: BTreeMap<String, String>| -> Result<_> {
        let definitions: Vec<Definition> = serde_json::from_str(&stored.run.definitions)?;
        inputs.extend(definitions.into_iter().map(|definition| {
            (
                format!("the definition of {}", definition.name),
                definition.text,
            )
        }));
        inputs.extend(DATA.map(|table| {
            (
                format!("rows of {}", table.name()),
                stored.data.rows(table).to_string(),
            )
        }));
        inputs.insert("data version".into(), stored.run.data_version.clone());
        inputs.insert(
            "spinshape version".into(),
            stored.run.spinshape_version.clone(),
        );
        Ok(inputs)
    };
    let earlier_settings = flattened(&serde_json::from_str(&before.run.settings)?);
    let both = [
        inputs(before, earlier_settings)?,
        inputs(now, settings.clone())?,
    ];
    let differing = |key: &String| {
        let [was, is] = both
            .each_ref()
            .map(|inputs| inputs.get(key).map_or("-", String::as_str));
        (was != is).then(|| json!([key, was, is]))
    };

    let [was, is] = [before, now].map(|stored_run| {
        HashMap::<_, _>::from_iter(
            stored_run
                .populations
                .iter()
                .map(|row| ((&row.population, &row.method), row)),
        )
    });
    let gone = before
        .populations
        .iter()
        .filter(|row| !is.contains_key(&(&row.population, &row.method)));
    let changed = |row: &Population| {
        let key = (&row.population, &row.method);
        let was = was.get(&key).copied();
        let is = is.get(&key).copied();
        let is_far = was.zip(is).is_some_and(|(was, is)| {
            Axis::BOTH
                .into_iter()
                .any(|axis| has_left_its_interval(was, is, axis))
        });
        let was = figures(was);
        let is = figures(is);
        (was != is).then(|| {
            json!({
                "name": &**key.0,
                "method": &**key.1,
                "was": was,
                "now": is,
                "is_far": is_far,
            })
        })
    };
    Ok(json!({
        "run": before.run.run,
        "created_utc": before.run.created_utc,
        "inputs": BTreeSet::from_iter(both.iter().flat_map(BTreeMap::keys)).into_iter().filter_map(differing).collect::<Value>(),
        "populations": now.populations.iter().chain(gone).filter_map(changed).collect::<Value>(),
    }))
}

/// Formats a population's number of asteroids and its means, as the page shows them.
fn figures(row: Option<&Population>) -> [String; 3] {
    match row {
        None => ["absent", "-", "-"].map(String::from),
        Some(row) if row.p_mean.is_none() => [row.status.as_str(), "-", "-"].map(String::from),
        Some(row) => [
            shown(row.asteroids, 0),
            mean(row, Axis::P),
            mean(row, Axis::Beta),
        ],
    }
}

fn has_left_its_interval(was: &Population, is: &Population, axis: Axis) -> bool {
    let now = mean_of(is, axis).0;
    now.zip(mean_of(was, axis).1)
        .is_some_and(|(now, then)| !(then.low95..=then.high95).contains(&now))
}
