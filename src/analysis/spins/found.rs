//! The spins of one population, as users get them.

use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::{Schema, SchemaRef};
use serde_json::Value;

use crate::error::Result;
use crate::population::members::Members;
use crate::rotation::CONFIDENT;
use crate::store::row::{Row, Text, rows};
use crate::store::tables::Spin;

/// The stored columns that serve only to keep the table up to date.
const OF_UPKEEP: [&str; 3] = ["inputs_checksum", "search_checksum", "search_candidates"];

rows! {
    /// What is shown beside a stored row. The search has not seen the catalog's period.
    Beside {
        catalog_period_h: Option<f64>,
        catalog_period_quality: Option<Text>,
        data_version: Text,
    }
}

/// The rotation periods, poles and shapes of a population's asteroids.
pub struct Spins {
    pub(crate) population: String,
    pub(crate) rows: Vec<(Spin, Beside)>,
    /// The number of asteroids that have photometry, but too little to be searched.
    pub(crate) skipped: usize,
    pub(crate) data_version: String,
    pub(crate) recorded_settings: Value,
}

impl Spin {
    pub fn is_confident(&self) -> bool {
        self.period_probability >= Some(CONFIDENT)
    }
}

impl Beside {
    pub fn of(key: i64, members: &Members, data_version: &str) -> Self {
        let object = members.get(key).unwrap_or_default();
        Self {
            catalog_period_h: object.period_h,
            catalog_period_quality: object.period_quality,
            data_version: data_version.into(),
        }
    }
}

impl Spins {
    /// The columns of [`Self::table`].
    pub(crate) fn schema() -> SchemaRef {
        let schemas = [Spin::schema(), Beside::schema()];
        let fields = schemas.iter().flat_map(|schema| schema.fields()).cloned();
        Arc::new(Schema::new(Vec::from_iter(
            fields.filter(|field| !OF_UPKEEP.contains(&field.name().as_str())),
        )))
    }

    /// A row for each asteroid that was searched, with the catalog's period beside the one that was found.
    pub fn table(&self) -> Result<RecordBatch> {
        let (stored, beside): (Vec<_>, Vec<_>) = self.rows.iter().cloned().unzip();
        let batches = [Spin::to_batch(&stored), Beside::to_batch(&beside)];
        let schema = Self::schema();
        let column = |name: &String| {
            batches
                .iter()
                .find_map(|batch| batch.column_by_name(name))
                .cloned()
        };
        let columns = schema
            .fields()
            .iter()
            .filter_map(|field| column(field.name()))
            .collect();
        Ok(RecordBatch::try_new(schema, columns)?)
    }
}
