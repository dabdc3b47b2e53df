//! How a run differs from the one before it.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use serde_json::{Value, json};

use super::values::{flattened, means};
use crate::error::Result;
use crate::population::definitions::Definition;
use crate::report::text::shown;
use crate::results::Quantity;
use crate::runs::record::{RunRecord, StoredRun};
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
    quantities: &[Quantity],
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
            Quantity::ALL
                .iter()
                .any(|&quantity| has_left_its_interval(was, is, quantity))
        });
        let was = figures(was, quantities);
        let is = figures(is, quantities);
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

/// Formats a population's number of asteroids and its quantities, as the page shows them.
fn figures(row: Option<&Population>, quantities: &[Quantity]) -> Vec<String> {
    match row {
        Some(row) if row.is_solved() => {
            [vec![shown(row.asteroids, 0)], means(row, quantities)].concat()
        }
        _ => [
            vec![row.map_or("absent", |row| &row.status).into()],
            vec!["-".into(); quantities.len()],
        ]
        .concat(),
    }
}

fn has_left_its_interval(was: &Population, is: &Population, quantity: Quantity) -> bool {
    let both = was.means.get(quantity).zip(is.means.get(quantity));
    both.is_some_and(|(then, now)| then.total.is_some() && !then.covers(now.value))
}
