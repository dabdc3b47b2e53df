//! A table of the store, as DataFusion scans it: the files that the manifest lists, less their void
//! rows.
//!
//! Merging a table's layers into its order costs more than reading them. So it is done only where a
//! result shows that order, which [`KeepStoredOrder`] decides.

use std::fmt;
use std::sync::{Arc, OnceLock};

use async_trait::async_trait;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::stats::Precision;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{DFSchema, Result, Statistics};
use datafusion::datasource::file_format::FileFormat;
use datafusion::datasource::file_format::parquet::ParquetFormat;
use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::physical_plan::parquet::ParquetRowSelection;
use datafusion::datasource::physical_plan::{FileGroup, FileScanConfigBuilder, ParquetSource};
use datafusion::datasource::{TableType, provider_as_source, source_as_provider};
use datafusion::execution::object_store::ObjectStoreUrl;
use datafusion::logical_expr::utils::conjunction;
use datafusion::logical_expr::{Expr, LogicalPlan, TableProviderFilterPushDown, TableScan};
use datafusion::optimizer::{OptimizerConfig, OptimizerRule};
use datafusion::parquet::arrow::arrow_reader::RowSelection;
use datafusion::physical_expr::{LexOrdering, PhysicalSortExpr};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::expressions::col;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::sorts::sort_preserving_merge::SortPreservingMergeExec;
use object_store::ObjectMeta;
use object_store::path::Path;

use super::leaf::LeafExec;
use crate::error::{self, ErrorKind};
use crate::store::{LiveFile, LiveTable, Manifest, Store, Table};

/// One version of one table.
pub struct TableVersion {
    pub store: Store,
    manifest: Arc<Manifest>,
    pub table: Table,
    live: OnceLock<Arc<LiveTable>>,
}

impl TableVersion {
    pub fn new(store: &Store, manifest: &Arc<Manifest>, table: Table) -> Self {
        Self {
            store: store.reopened(),
            manifest: Arc::clone(manifest),
            table,
            live: OnceLock::new(),
        }
    }

    /// Returns the rows that count. They are looked up when they are first needed.
    pub fn live(&self) -> error::Result<Arc<LiveTable>> {
        if let Some(live) = self.live.get() {
            return Ok(Arc::clone(live));
        }
        let live = Arc::new(self.store.live(&self.manifest, self.table)?);
        Ok(Arc::clone(self.live.get_or_init(|| live)))
    }

    /// Does what [`Self::live`] does, from async code, in which the store cannot be read.
    async fn live_soon(self: &Arc<Self>) -> error::Result<Arc<LiveTable>> {
        if self.live.get().is_some() || !self.manifest.has_voids(self.table) {
            return self.live();
        }
        let version = Arc::clone(self);
        let lost = |_| ErrorKind::Internal.because("a table's void rows could not be read");
        tokio::task::spawn_blocking(move || version.live())
            .await
            .map_err(lost)?
    }
}

#[derive(Clone)]
pub struct StoredTable {
    pub version: Arc<TableVersion>,
    /// Whether the rows must come in the table's order.
    pub is_in_order: bool,
}

impl fmt::Debug for StoredTable {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.version.table.name())
    }
}

#[async_trait]
impl TableProvider for StoredTable {
    fn schema(&self) -> SchemaRef {
        self.version.table.schema()
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    fn supports_filters_pushdown(
        &self,
        filters: &[&Expr],
    ) -> Result<Vec<TableProviderFilterPushDown>> {
        Ok(vec![TableProviderFilterPushDown::Inexact; filters.len()])
    }

    async fn scan(
        &self,
        state: &dyn Session,
        columns: Option<&Vec<usize>>,
        filters: &[Expr],
        limit: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let live = self.version.live_soon().await?;
        let all = self.schema();
        let columns = columns.map_or_else(|| (0..all.fields().len()).collect(), Vec::clone);
        if self.is_in_order && live.chains.len() > 1 {
            return self.merged(state, &live, &columns, filters).await;
        }
        let scan = self.files(
            ParquetSource::new(all),
            [Vec::from_iter(live.files())],
            columns,
        )?;
        ParquetFormat::new()
            .create_physical_plan(state, scan.with_limit(limit).build())
            .await
    }
}

impl StoredTable {
    /// Returns the store's table that a scan reads, if it reads one.
    pub fn of(scan: &TableScan) -> Option<Self> {
        source_as_provider(&scan.source)
            .ok()?
            .downcast_ref::<Self>()
            .cloned()
    }

    /// Describes a scan that reads each group of files in turn, as a partition.
    fn files<'a>(
        &self,
        source: ParquetSource,
        groups: impl IntoIterator<Item = Vec<&'a LiveFile>>,
        columns: Vec<usize>,
    ) -> Result<FileScanConfigBuilder> {
        let TableVersion {
            store,
            manifest,
            table,
            ..
        } = &*self.version;
        let unknown = Statistics::new_unknown(&table.schema());
        let key = table.schema().index_of(table.key())?;
        let described = |LiveFile { file, ranges }: &LiveFile| {
            // The range of keys lets a query pass over a file without opening it.
            let mut statistics = unknown.clone();
            statistics.column_statistics[key].min_value = Precision::Exact(file.min_key.into());
            statistics.column_statistics[key].max_value = Precision::Exact(file.max_key.into());
            let described = PartitionedFile::new_from_meta(ObjectMeta {
                location: Path::from(file.address()),
                last_modified: Default::default(),
                size: file.bytes,
                e_tag: None,
                version: None,
            });
            let described = described.with_statistics(Arc::new(statistics));
            let rows =
                RowSelection::from_consecutive_ranges(ranges.iter().cloned(), file.rows as usize);
            match rows.skipped_row_count() {
                0 => described,
                _ => described.with_extension(ParquetRowSelection::new(rows)),
            }
        };
        let group =
            |files: Vec<&LiveFile>| FileGroup::new(files.into_iter().map(described).collect());
        let rows = Precision::Exact(manifest.rows(*table) as usize);
        FileScanConfigBuilder::new(ObjectStoreUrl::parse(store.url())?, Arc::new(source))
            .with_file_groups(groups.into_iter().map(group).collect())
            .with_statistics(unknown.clone().with_num_rows(rows))
            .with_preserve_order(true)
            .with_projection_indices(Some(columns))
    }

    /// Plans a scan of each chain of files, and a merge of the rows that pass the filters.
    async fn merged(
        &self,
        state: &dyn Session,
        live: &LiveTable,
        columns: &[usize],
        filters: &[Expr],
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let all = self.schema();
        let order = live.table.order();
        let is_read =
            |&at: &usize| columns.contains(&at) || order.contains(&all.field(at).name().as_str());
        let read = Vec::from_iter((0..all.fields().len()).filter(is_read));
        let condition = conjunction(filters.iter().cloned());
        let condition_on = |schema: SchemaRef| {
            let physical =
                |condition| state.create_physical_expr(condition, &DFSchema::try_from(schema)?);
            condition.clone().map(physical).transpose()
        };

        let mut source = ParquetSource::new(Arc::clone(&all));
        if let Some(condition) = condition_on(Arc::clone(&all))? {
            source = source.with_predicate(condition);
        }
        let scan = self.files(source, live.chains.iter().map(Vec::from_iter), read)?;
        let mut plan = ParquetFormat::new()
            .create_physical_plan(state, scan.build())
            .await?;
        let schema = plan.schema();
        if let Some(condition) = condition_on(Arc::clone(&schema))? {
            plan = Arc::new(FilterExec::try_new(condition, plan)?);
        }
        let key = |name: &&str| {
            Ok(PhysicalSortExpr::new(
                col(name, &schema)?,
                live.table.sort_options(),
            ))
        };
        if let Some(order) = LexOrdering::new(order.iter().map(key).collect::<Result<Vec<_>>>()?) {
            plan = Arc::new(SortPreservingMergeExec::new(order, plan));
        }
        let wanted = |&at: &usize| {
            let name = all.field(at).name();
            Ok((col(name, &schema)?, name.clone()))
        };
        let wanted = columns.iter().map(wanted).collect::<Result<Vec<_>>>()?;
        let plan = Arc::new(ProjectionExec::try_new(wanted, plan)?);
        Ok(Arc::new(LeafExec::of_plan("MergeLayersExec", plan)))
    }
}

/// Asks for a table's own order wherever a query neither sorts nor sums its rows. Such a query then
/// gives the same rows in the same order, however the table was built.
#[derive(Debug)]
pub struct KeepStoredOrder;

impl OptimizerRule for KeepStoredOrder {
    fn name(&self) -> &str {
        "keep_stored_order"
    }

    fn rewrite(
        &self,
        plan: LogicalPlan,
        _: &dyn OptimizerConfig,
    ) -> Result<Transformed<LogicalPlan>> {
        in_order(plan)
    }
}

fn in_order(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    match plan {
        LogicalPlan::Aggregate(_) | LogicalPlan::Sort(_) => Ok(Transformed::no(plan)),
        LogicalPlan::TableScan(mut scan) => {
            let unordered = StoredTable::of(&scan).filter(|table| !table.is_in_order);
            let is_changed = unordered.is_some();
            if let Some(mut table) = unordered {
                table.is_in_order = true;
                scan.source = provider_as_source(Arc::new(table));
            }
            Ok(Transformed::new_transformed(
                LogicalPlan::TableScan(scan),
                is_changed,
            ))
        }
        _ => plan.map_children(in_order),
    }
}
