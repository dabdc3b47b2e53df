//! The observations that a rule works on: all those of some asteroids, in the store's order.

use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, RecordBatch};
use datafusion::arrow::datatypes::{Field, SchemaRef};
use datafusion::common::ScalarValue;

use crate::error::Result;
use crate::store::row::conformed;
use crate::store::{OpenSection, Table, run_length};

/// These columns often have one value in a whole bucket. They have few values in all, so a few
/// plans serve all buckets.
const OFTEN_CONSTANT: [&str; 3] = ["source", "band", "upper_limit"];

/// For each column of `observations`, its value if that is the same throughout a bucket.
pub type Constants = Vec<Option<ScalarValue>>;

pub enum Bucket {
    /// Points in memory. The batch may lack columns that are null, and may hold text as
    /// dictionaries.
    InMemory(RecordBatch),
    Stored(OpenSection),
}

impl Bucket {
    pub fn is_empty(&self) -> bool {
        match self {
            Self::InMemory(batch) => batch.num_rows() == 0,
            Self::Stored(section) => section.is_empty(),
        }
    }

    /// Returns, for each column of `observations`, its single value if it is all null or is known
    /// to have just one.
    pub fn constants(&self) -> Constants {
        let constant = |field: &Arc<Field>| {
            let name = field.name().as_str();
            let is_null = match self {
                Self::InMemory(batch) => batch
                    .column_by_name(name)
                    .is_none_or(run_length::is_all_null),
                Self::Stored(file) => file.is_all_null(name),
            };
            if is_null {
                return ScalarValue::try_new_null(field.data_type())
                    .ok()
                    .filter(|_| field.is_nullable());
            }
            match self {
                _ if !OFTEN_CONSTANT.contains(&name) => None,
                Self::InMemory(batch) => only_value(batch.column_by_name(name)?),
                Self::Stored(file) => file.only_value(name),
            }
        };
        Table::Observations
            .schema()
            .fields()
            .iter()
            .map(constant)
            .collect()
    }

    pub(super) fn read(&self, columns: &SchemaRef) -> Result<RecordBatch> {
        match self {
            Self::InMemory(batch) => conformed(batch, columns),
            Self::Stored(file) => file.read(columns),
        }
    }
}

/// Returns the single value of a column of booleans or a dictionary, if it has just one and no
/// nulls.
fn only_value(column: &ArrayRef) -> Option<ScalarValue> {
    if let Some(flags) = column.as_boolean_opt() {
        return [0, flags.len()]
            .contains(&flags.true_count())
            .then(|| flags.value(0).into());
    }
    let texts = column
        .as_any_dictionary_opt()?
        .values()
        .as_string_opt::<i32>()?;
    (texts.len() == 1).then(|| texts.value(0).into())
}
