//! Puts the user's own tables beside the store's, with their asteroids named as the store names
//! them.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray, RecordBatch, StringArray};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::DataType;
use itertools::Itertools;
use tracing::warn;

use super::family::FamilyNames;
use super::members::Members;
use crate::error::{Error, Result};
use crate::formats::user_table::{BARE_ID, FAMILY_COLUMNS, ID_COLUMNS, UserRows, UserTables};
use crate::records::values::shortened;
use crate::sql::database::Database;
use crate::store::Table;
use crate::store::row::{Column, rows};
use crate::words::counted;

rows! {
    IdOfKey {
        object_key: i64,
        object_id: String,
    }
}

/// Registers each table, with the column `object_id` or else `family_id`.
pub fn register(tables: &UserTables, database: &mut Database) -> Result<()> {
    if tables.is_empty() {
        return Ok(());
    }
    let members = Members::new(database)?;
    for (name, rows) in tables {
        let mut ids = first_texts(&rows.batch, &ID_COLUMNS)?;
        let has_families = FAMILY_COLUMNS
            .iter()
            .any(|name| rows.batch.column_by_name(name).is_some());
        let is_named = ids.iter().any(Option::is_some);
        if !is_named {
            ids = first_texts(&rows.batch, &[BARE_ID])?;
        }
        let is_of_families = has_families && is_table_of_families(rows, &ids, is_named, database)?;
        let (key, column) = if !is_of_families {
            refuse_disagreement(name, rows, &members, database)?;
            (
                "object_id",
                object_ids(name, rows, ids, &members, database)?,
            )
        } else {
            ("family_id", family_ids(name, rows, database)?)
        };
        let schema = rows.batch.schema();
        let own = schema.fields().iter().zip(rows.batch.columns());
        let own = own.map(|(field, column)| (field.name().as_str(), Arc::clone(column), true));
        let columns = [(key, column, true)]
            .into_iter()
            .chain(own.filter(|column| column.0 != key));
        database.add_user_table(
            name,
            key,
            RecordBatch::try_from_iter_with_nullable(columns)?,
        )?;
    }
    Ok(())
}

/// Whether a table with a column of families has a row for each family. Its other names are then those of
/// the families, and an `id` counts its rows.
fn is_table_of_families(
    rows: &UserRows,
    ids: &[Option<String>],
    is_named: bool,
    database: &Database,
) -> Result<bool> {
    if !is_named {
        let counts_rows = ids
            .iter()
            .zip(1..)
            .all(|(id, row)| id.as_ref().is_none_or(|id| id.parse() == Ok(row)));
        return Ok(counts_rows);
    } else if rows.batch.column_by_name("object_id").is_some() {
        return Ok(false);
    }
    let families = FamilyNames::new(database)?;
    let id_of = |name: &Option<String>| Some(families.find(name.as_ref()?).ok()?.parts.first()?.0);
    let own = first_texts(&rows.batch, &FAMILY_COLUMNS)?;
    let mut known = ids
        .iter()
        .zip(&own)
        .filter_map(|(name, family)| Some((name, id_of(family)?)))
        .peekable();
    Ok(known.peek().is_some() && known.all(|(name, family)| id_of(name) == Some(family)))
}

/// Fails if two columns name different asteroids in most rows, as they do when one just counts the rows.
fn refuse_disagreement(
    table: &str,
    rows: &UserRows,
    members: &Members,
    database: &Database,
) -> Result<()> {
    const SAMPLED_ROWS: usize = 200;
    let sample = rows.batch.slice(0, rows.batch.num_rows().min(SAMPLED_ROWS));
    let mut present = ID_COLUMNS
        .into_iter()
        .filter(|name| sample.column_by_name(name).is_some());
    let Some(first) = present.next().filter(|&first| first != "object_id") else {
        return Ok(());
    };
    let keys = |name: &str| -> Result<Vec<Option<i64>>> {
        let identify =
            |id: Option<String>| id.map_or(Ok(None), |id| members.identify(&id, database));
        first_texts(&sample, &[name])?
            .into_iter()
            .map(identify)
            .collect()
    };
    for other in present {
        let pairs = keys(first)?
            .into_iter()
            .zip(keys(other)?)
            .filter_map(|(a, b)| a.zip(b));
        let (same, different): (Vec<_>, Vec<_>) = pairs.partition(|(a, b)| a == b);
        if different.len() > same.len() {
            return Err(Error::input(format!(
                "in the table {table}, the columns {first} and {other} name different asteroids. Call the right one object_id."
            )));
        }
    }
    Ok(())
}

/// Returns each row's value in the first of some columns in which it has one, as text.
fn first_texts(batch: &RecordBatch, names: &[&str]) -> Result<Vec<Option<String>>> {
    let mut texts = vec![None; batch.num_rows()];
    for column in names.iter().filter_map(|name| batch.column_by_name(name)) {
        let is_number = column.data_type().is_numeric();
        let column = cast(column, &DataType::Utf8)?;
        for (text, own) in texts.iter_mut().zip(column.as_string::<i32>()) {
            // pandas saves numbers as floats if any row lacks one, and catalogs give 0 for none.
            let own = own.map(|own| own.strip_suffix(".0").unwrap_or(own));
            let own = own.filter(|&own| !(is_number && own == "0"));
            if text.is_none() {
                *text = own.map(String::from);
            }
        }
    }
    Ok(texts)
}

/// Returns the store's id for each of `ids`. One that the store does not know stays as it is.
fn object_ids(
    table: &str,
    rows: &UserRows,
    mut ids: Vec<Option<String>>,
    members: &Members,
    database: &Database,
) -> Result<ArrayRef> {
    let identify = |id: &Option<String>| {
        id.as_ref()
            .map_or(Ok(None), |id| members.identify(id, database))
    };
    let keys: Vec<Option<i64>> = ids.iter().map(identify).collect::<Result<_>>()?;
    warn_of_unknown(table, rows, &ids, &keys, "asteroid");
    let wanted = Vec::from_iter(keys.iter().flatten().copied().sorted().dedup());
    let known: Vec<IdOfKey> = database.rows_of(Table::Objects, &wanted)?;
    for (id, key) in ids.iter_mut().zip(keys) {
        if let Some(Ok(at)) = key.map(|key| known.binary_search_by_key(&key, |row| row.object_key))
        {
            *id = Some(known[at].object_id.clone());
        }
    }
    Ok(Arc::new(StringArray::from(ids)))
}

fn family_ids(table: &str, rows: &UserRows, database: &Database) -> Result<ArrayRef> {
    let families = FamilyNames::new(database)?;
    let names = first_texts(&rows.batch, &FAMILY_COLUMNS)?;
    let id_of = |name: &Option<String>| Some(families.find(name.as_ref()?).ok()?.parts.first()?.0);
    let ids = Vec::from_iter(names.iter().map(id_of));
    warn_of_unknown(table, rows, &names, &ids, "family");
    Ok(Column::array(ids.iter()))
}

fn warn_of_unknown(
    table: &str,
    rows: &UserRows,
    names: &[Option<String>],
    keys: &[Option<i64>],
    what: &str,
) {
    let unknown = Vec::from_iter((0..keys.len()).filter(|&row| keys[row].is_none()));
    if let Some(&first) = unknown.first() {
        warn!(
            "the table {table} has {} of no {what} in the store, starting with line {}: {}. Check the spelling, \
             or ingest a catalog that has them.",
            counted(unknown.len(), "row"),
            rows.lines[first],
            shortened(names[first].as_deref().unwrap_or("no name"), 100)
        );
    }
}
