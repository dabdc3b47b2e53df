//! The rule over a store's observations, here or on a cluster. Rows come bucket by bucket, so memory does
//! not grow with them.

use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::project_schema;
use datafusion::datasource::TableType;
use datafusion::logical_expr::Expr;
use datafusion::physical_plan::ExecutionPlan;

use super::leaf::{Emit, LeafExec};
use super::settings::SqlSettings;
use super::stored::TableVersion;
use super::tasks::{on_cluster, task_length};
use super::windows::measure::Measure;
use super::windows::rule::{BUCKET_ROUNDS, WantedTable, WindowRule};
use crate::error::Result;
use crate::runtime::in_rounds;
use crate::store::{Section, Store, Table};

/// Computes the wanted tables for each section of observations, and passes the batches to `take` in
/// order.
pub fn measure_sections(
    store: &Store,
    sections: &[Section],
    wanted: &[WantedTable],
    settings: &SqlSettings,
    mut take: impl FnMut(Vec<RecordBatch>) -> Result<()>,
) -> Result<()> {
    if settings.cluster.is_in_use() {
        let length = task_length(sections.len(), settings);
        let tasks = Vec::from_iter(
            sections
                .chunks(length)
                .map(|some| Measure::new(some, wanted, &settings.rule)),
        );
        return on_cluster(store, &tasks, settings, |task, reply| {
            task.rows(&reply.bytes)?.into_iter().try_for_each(&mut take)
        });
    }
    let rule = WindowRule::new(&settings.rule)?;
    let measure = |section: &Section| rule.measure(store, section, wanted);
    in_rounds(BUCKET_ROUNDS, sections, measure, take)
}

/// The table `windows` or `cuts`, computed while it is scanned, in just the columns that the query
/// reads.
#[derive(Clone)]
pub struct ComputedTable {
    pub table: Table,
    pub observations: Arc<TableVersion>,
    pub settings: SqlSettings,
}

impl fmt::Debug for ComputedTable {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.table.name())
    }
}

#[async_trait]
impl TableProvider for ComputedTable {
    fn schema(&self) -> SchemaRef {
        self.table.schema()
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    async fn scan(
        &self,
        _: &dyn Session,
        columns: Option<&Vec<usize>>,
        _: &[Expr],
        _: Option<usize>,
    ) -> datafusion::common::Result<Arc<dyn ExecutionPlan>> {
        let columns = project_schema(&self.schema(), columns)?;
        let wanted = [(self.table, Arc::clone(&columns))];
        let Self {
            observations,
            settings,
            ..
        } = self.clone();
        let work = move |emit: Emit| {
            let sections = observations.live()?.sections();
            let emit_all = |batches: Vec<_>| batches.into_iter().try_for_each(emit);
            measure_sections(&observations.store, &sections, &wanted, &settings, emit_all)
        };
        let threads = self.settings.threads;
        Ok(Arc::new(LeafExec::of_work(
            "WindowRuleExec",
            columns,
            threads,
            work,
        )))
    }
}
