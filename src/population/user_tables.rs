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
use crate::error::Result;
use crate::formats::user_table::{FAMILY_COLUMNS, ID_COLUMNS, UserRows, UserTables};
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
        let ids = first_texts(&rows.batch, &ID_COLUMNS)?;
        let (key, column) = if ids.iter().any(Option::is_some) {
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
