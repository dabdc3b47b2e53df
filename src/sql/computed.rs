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
use super::windows::rule::{WantedTable, WindowRule, each_bucket};
use crate::error::Result;
use crate::store::{Section, Store, Table};

/// The rows of this many buckets are computed before they are passed on together.
const BUCKETS_PER_ROUND: usize = 64;

/// Computes the wanted tables for each section of observations, and passes the batches to `take` in
/// order.
pub fn measure_sections(
    store: &Store,
    sections: &[Section],
    wanted: &[WantedTable],
    settings: &SqlSettings,
    mut take: impl FnMut(Vec<RecordBatch>) -> Result<()>,
) -> Result<()> {
    #[cfg(feature = "cluster")]
    if settings.cluster.is_in_use() {
        return super::cluster::client::measure_sections(store, sections, wanted, settings, take);
    }
    let rule = WindowRule::new(&settings.rule)?;
    for round in sections.chunks(BUCKETS_PER_ROUND) {
        each_bucket(round, |section| rule.measure(store, section, wanted))?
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
