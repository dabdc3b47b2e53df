//! The rule over a store's files, here or on a cluster. Rows come bucket by bucket, so memory does not grow with them.

use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::catalog::{Session, TableProvider};
use datafusion::datasource::TableType;
use datafusion::error::DataFusionError;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::Expr;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::stream::RecordBatchReceiverStream;
use datafusion::physical_plan::streaming::{PartitionStream, StreamingTableExec};

use super::{Bucket, Rule, each_bucket};
use crate::error::{Error, Result};
use crate::runtime::on_threads;
use crate::settings::Settings;
use crate::store::{DataFile, Store, Table};

/// Buckets whose rows wait to be passed on together.
const TURN: usize = 64;

/// Tables, each with the columns that are wanted of it.
pub type Wanted = [(Table, SchemaRef)];

pub fn both_tables() -> [(Table, SchemaRef); 2] {
    [Table::Windows, Table::Cuts].map(|table| (table, table.schema()))
}

/// A batch for each wanted table.
pub fn of_file(rule: &Rule, store: &Store, file: &DataFile, wanted: &Wanted) -> Result<Vec<RecordBatch>> {
    let bucket = Bucket::Stored(store.open_file(file)?);
    wanted.iter().map(|(table, columns)| rule.rows(*table, columns, &bucket)).collect()
}

/// Gives `take` those batches of each file of observations, in order.
pub fn each_file(
    (store, files): (&Store, &[DataFile]),
    wanted: &Wanted,
    settings: &Settings,
    mut take: impl FnMut(Vec<RecordBatch>) -> Result<()>,
) -> Result<()> {
    #[cfg(feature = "cluster")]
    if !settings.cluster.url.is_empty() {
        return crate::pipeline::cluster::each_file((store, files), wanted, settings, take);
    }
    let rule = Rule::new(settings)?;
    for turn in files.chunks(TURN) {
        each_bucket(turn, |file| of_file(&rule, store, file, wanted))?.into_iter().try_for_each(&mut take)?;
    }
    Ok(())
}

/// `windows` or `cuts` as a table that is computed while it is scanned, in just the columns that the query reads.
#[derive(Clone)]
pub struct Computed {
    pub table: Table,
    pub columns: SchemaRef,
    pub from: Arc<(Store, Vec<DataFile>, Settings)>,
}

impl fmt::Debug for Computed {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.table.name())
    }
}

#[async_trait]
impl TableProvider for Computed {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.columns)
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    async fn scan(
        &self,
        _: &dyn Session,
        columns: Option<&Vec<usize>>,
        _: &[Expr],
        limit: Option<usize>,
    ) -> datafusion::common::Result<Arc<dyn ExecutionPlan>> {
        let columns =
            columns.map_or(Ok(Arc::clone(&self.columns)), |columns| self.columns.project(columns).map(Arc::new))?;
        let part = Arc::new(Self { columns: Arc::clone(&columns), ..self.clone() });
        Ok(Arc::new(StreamingTableExec::try_new(columns, vec![part], None, [], false, limit)?))
    }
}

impl PartitionStream for Computed {
    fn schema(&self) -> &SchemaRef {
        &self.columns
    }

    fn execute(&self, _: Arc<TaskContext>) -> SendableRecordBatchStream {
        let Self { table, columns, from } = self.clone();
        let mut stream = RecordBatchReceiverStream::builder(Arc::clone(&columns), TURN);
        let (sender, unwanted) = (stream.tx(), |_| Error::Failed("the query has ended".into()));
        stream.spawn_blocking(move || {
            let (store, files, settings) = &*from;
            let send =
                |batches: Vec<_>| batches.into_iter().try_for_each(|of| sender.blocking_send(Ok(of)).map_err(unwanted));
            let sent = on_threads(settings.threads, || each_file((store, files), &[(table, columns)], settings, send));
            sent.map_err(|error| DataFusionError::Execution(error.to_string()))
        });
        stream.build()
    }
}
