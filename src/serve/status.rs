//! The tables `store` and `sources`, which say how fresh the served data are. Their ages are taken
//! at each query.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::{Arc, Mutex};

use async_trait::async_trait;
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::catalog::{Session, TableProvider};
use datafusion::datasource::{MemTable, TableType};
use datafusion::logical_expr::Expr;
use datafusion::physical_plan::ExecutionPlan;

use super::locks::locked;
use crate::error::Result;
use crate::refresh::health::{SourceHealth, seconds_since};
use crate::settings::Settings;
use crate::sql::database::Database;
use crate::store::row::{Row, rows};
use crate::store::tables::Run;
use crate::version::VERSION;

rows! {
    StoreStatus {
        version: i64,
        data_version: String,
        committed_utc: String,
        age_s: Option<i64>,
        /// The number of the newest run.
        run: Option<i64>,
        run_utc: Option<String>,
        run_age_s: Option<i64>,
        spinshape_version: String,
        /// The settings of the server's own solves, as JSON.
        settings: String,
    }

    SourceStatus {
        source: String,
        age_s: Option<i64>,
        checked_utc: Option<String>,
        succeeded_utc: Option<String>,
        changed_utc: Option<String>,
        last_error: Option<String>,
    }
}

pub fn schemas() -> [(&'static str, SchemaRef); 2] {
    [
        ("store", StoreStatus::schema()),
        ("sources", SourceStatus::schema()),
    ]
}

pub fn register(
    database: &Database,
    run: Option<&Run>,
    settings: &Settings,
    health: Arc<Mutex<BTreeMap<String, SourceHealth>>>,
) -> Result<()> {
    let status = StoreStatus {
        version: database.manifest.version as i64,
        data_version: database.manifest.data_version.clone(),
        committed_utc: database.manifest.created_utc.clone(),
        run: run.map(|run| run.run),
        run_utc: run.map(|run| run.created_utc.clone()),
        spinshape_version: VERSION.into(),
        settings: serde_json::to_string(settings)?,
        ..StoreStatus::default()
    };
    let store = move || {
        let age_s = seconds_since(&status.committed_utc);
        let run_age_s = status.run_utc.as_deref().and_then(seconds_since);
        Ok(Row::to_batch(&[StoreStatus {
            age_s,
            run_age_s,
            ..status.clone()
        }]))
    };
    let source = |(source, health): (&String, &SourceHealth)| SourceStatus {
        source: source.clone(),
        age_s: health.age_now(),
        checked_utc: health.checked_utc.clone(),
        succeeded_utc: health.succeeded_utc.clone(),
        changed_utc: health.changed_utc.clone(),
        last_error: health.last_error.clone(),
    };
    let sources = move || {
        Ok(Row::to_batch(
            &locked(&health).iter().map(source).collect::<Vec<_>>(),
        ))
    };
    for ((name, schema), rows) in schemas()
        .into_iter()
        .zip([Box::new(store) as RowsFunction, Box::new(sources)])
    {
        database
            .context
            .register_table(name, Arc::new(LazyTable { schema, rows }))?;
    }
    Ok(())
}

type RowsFunction = Box<dyn Fn() -> datafusion::common::Result<RecordBatch> + Send + Sync>;

/// A small table whose rows are computed when it is scanned.
struct LazyTable {
    schema: SchemaRef,
    rows: RowsFunction,
}

impl fmt::Debug for LazyTable {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("LazyTable")
    }
}

#[async_trait]
impl TableProvider for LazyTable {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.schema)
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    async fn scan(
        &self,
        session: &dyn Session,
        columns: Option<&Vec<usize>>,
        _: &[Expr],
        limit: Option<usize>,
    ) -> datafusion::common::Result<Arc<dyn ExecutionPlan>> {
        MemTable::try_new(self.schema(), vec![vec![(self.rows)()?]])?
            .scan(session, columns, &[], limit)
            .await
    }
}
