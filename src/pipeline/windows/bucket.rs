//! The observations that a rule works on: all those of some asteroids, in the store's order.

use std::sync::Arc;

use datafusion::arrow::array::{Array, RecordBatch};
use datafusion::arrow::compute::concat_batches;
use datafusion::arrow::datatypes::{Field, SchemaRef};
use datafusion::common::ScalarValue;

use crate::error::Result;
use crate::store::row::conformed;
use crate::store::{Opened, Table};

/// Columns with few values, so that few plans serve all buckets.
const OFTEN_CONSTANT: [&str; 3] = ["source", "band", "upper_limit"];

pub enum Bucket<'a> {
    InMemory(&'a [RecordBatch]),
    Stored(Opened),
}

impl Bucket<'_> {
    /// For each column of `observations`, its one value, if it is all null or is known to have just one.
    pub(super) fn constants(&self) -> Vec<Option<ScalarValue>> {
        let constant = |field: &Arc<Field>| {
            let (name, null) = (field.name().as_str(), ScalarValue::try_new_null(field.data_type()).ok());
            let is_null = |batch: &RecordBatch| batch.column_by_name(name).is_none_or(|of| of.null_count() == of.len());
            match self {
                Self::InMemory(batches) => null.filter(|_| field.is_nullable() && batches.iter().all(is_null)),
                Self::Stored(file) if file.is_all_null(name) => null.filter(|_| field.is_nullable()),
                Self::Stored(file) => file.only_value(name).filter(|_| OFTEN_CONSTANT.contains(&name)),
            }
        };
        Table::Observations.schema().fields().iter().map(constant).collect()
    }

    pub(super) fn read(&self, columns: &SchemaRef) -> Result<RecordBatch> {
        match self {
            Self::InMemory(batches) => {
                let parts = batches.iter().map(|batch| conformed(batch, columns)).collect::<Result<Vec<_>>>()?;
                Ok(concat_batches(columns, &parts)?)
            }
            Self::Stored(file) => file.read(columns),
        }
    }
}
