//! The rule over a store's files, here or on a cluster. Rows come bucket by bucket, so memory does
//! not grow with them.

use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::catalog::{Session, TableProvider};
use datafusion::datasource::TableType;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::Expr;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::stream::RecordBatchReceiverStream;
use datafusion::physical_plan::streaming::{PartitionStream, StreamingTableExec};

use super::settings::SqlSettings;
use super::windows::rule::{WantedTable, WindowRule, each_bucket};
use crate::error::{ErrorKind, Result};
use crate::runtime::on_threads;
use crate::store::{DataFile, Store, Table};

/// The rows of this many buckets are computed before they are passed on together.
const BUCKETS_PER_ROUND: usize = 64;

/// Computes the wanted tables for each file of observations, and passes the batches to `take` in
/// order.
pub fn measure_files(
    store: &Store,
    files: &[DataFile],
    wanted: &[WantedTable],
    settings: &SqlSettings,
    mut take: impl FnMut(Vec<RecordBatch>) -> Result<()>,
) -> Result<()> {
    #[cfg(feature = "cluster")]
    if settings.cluster.is_in_use() {
        return super::cluster::client::measure_files(store, files, wanted, settings, take);
    }
    let rule = WindowRule::new(&settings.rule)?;
    for round in files.chunks(BUCKETS_PER_ROUND) {
        each_bucket(round, |file| rule.measure_file(store, file, wanted))?
            .into_iter()
            .try_for_each(&mut take)?;
    }
    Ok(())
}

/// The table `windows` or `cuts`, computed while it is scanned, in just the columns that the query
/// reads.
#[derive(Clone)]
pub struct ComputedTable {
    pub table: Table,
    pub columns: SchemaRef,
    pub from: Arc<(Store, Vec<DataFile>, SqlSettings)>,
}

impl fmt::Debug for ComputedTable {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.table.name())
    }
}

#[async_trait]
impl TableProvider for ComputedTable {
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
        let columns = columns.map_or(Ok(Arc::clone(&self.columns)), |columns| {
            self.columns.project(columns).map(Arc::new)
        })?;
        let part = Arc::new(Self {
            columns: Arc::clone(&columns),
            ..self.clone()
        });
        Ok(Arc::new(StreamingTableExec::try_new(
            columns,
            vec![part],
            None,
            [],
            false,
            limit,
        )?))
    }
}

impl PartitionStream for ComputedTable {
    fn schema(&self) -> &SchemaRef {
        &self.columns
    }

    fn execute(&self, _: Arc<TaskContext>) -> SendableRecordBatchStream {
        let Self {
            table,
            columns,
            from,
        } = self.clone();
        let mut stream =
            RecordBatchReceiverStream::builder(Arc::clone(&columns), BUCKETS_PER_ROUND);
        let sender = stream.tx();
        let unwanted = |_| ErrorKind::Cancelled.because("the query has ended");
        stream.spawn_blocking(move || {
            let (store, files, settings) = &*from;
            let send = |batches: Vec<_>| {
                batches
                    .into_iter()
                    .try_for_each(|batch| sender.blocking_send(Ok(batch)).map_err(unwanted))
            };
            let sent = on_threads(settings.threads, || {
                measure_files(store, files, &[(table, columns)], settings, send)
            });
            Ok(sent?)
        });
        stream.build()
    }
}
