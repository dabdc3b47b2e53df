//! A SQL context for clients. It has a memory limit, writes no files, and stops when its query is
//! given up.
//!
//! DataFusion stops only between the batches of a scan, and leaves some buffers out of its memory
//! pool. So the planner here puts an [`InterruptibleExec`] over every step of a plan, and a check
//! into every join's condition.

use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::array::{ArrayRef, AsArray, RecordBatch};
use datafusion::arrow::datatypes::DataType;
use datafusion::catalog::{CatalogProviderList, MemoryCatalogProviderList, Session};
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{Result, exec_err};
use datafusion::execution::context::QueryPlanner;
use datafusion::execution::disk_manager::{DiskManagerBuilder, DiskManagerMode};
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryPool};
use datafusion::execution::object_store::ObjectStoreUrl;
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::execution::{
    FunctionRegistry, SendableRecordBatchStream, SessionStateBuilder, TaskContext,
};
use datafusion::logical_expr::{ColumnarValue, Join, LogicalPlan, Volatility, create_udf};
use datafusion::physical_plan::coop::make_cooperative;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::windows::WindowAggExec;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, PhysicalExpr, PlanProperties,
};
use datafusion::physical_planner::{DefaultPhysicalPlanner, PhysicalPlanner};
use datafusion::prelude::SessionContext;
use futures::StreamExt;

use crate::error::{Error, ErrorKind};
use crate::model::interrupt::Flag;
use crate::sql::database::Database;
use crate::store::{Manifest, Store, Table};

/// The name of the user and of the database.
pub const DATABASE_NAME: &str = "spinshape";

/// The error for a query that needs more memory than the server has left.
pub fn out_of_memory() -> Error {
    let advice = "Ask for less, or try again when other queries are done.";
    ErrorKind::OutOfMemory.because(format!(
        "the query needs more memory than is left of serve.max_memory_mb. {advice}"
    ))
}

/// Restricts `context` to what clients may do. Its tables are those of `database`, if one is given.
pub fn restrict(
    context: &SessionContext,
    memory: &Arc<dyn MemoryPool>,
    database: Option<&Database>,
) -> Result<()> {
    let mut state = context.state();
    // These scalar functions build one array of any length, so they are removed. The table
    // functions of the same names stay.
    for name in ["range", "generate_series"] {
        state.deregister_udf(name)?;
    }
    let runtime = RuntimeEnvBuilder::from_runtime_env(state.runtime_env())
        .with_memory_pool(Arc::clone(memory));
    let no_disk = DiskManagerBuilder::default().with_mode(DiskManagerMode::Disabled);
    let runtime = RuntimeEnvBuilder {
        disk_manager: None,
        ..runtime
    }
    .with_disk_manager_builder(no_disk)
    .build_arc()?;
    runtime.deregister_object_store(ObjectStoreUrl::local_filesystem().as_ref())?;
    let catalogs = MemoryCatalogProviderList::new();
    let config = state.config().clone();
    if let Some(own) = context.catalog(&config.options().catalog.default_catalog) {
        catalogs.register_catalog(DATABASE_NAME.into(), own);
    }
    let stored = database.map(|database| (database.store.reopened(), database.manifest.clone()));
    *context.state_ref().write() = SessionStateBuilder::new_from_existing(state)
        .with_config(
            config
                .with_default_catalog_and_schema(DATABASE_NAME, "public")
                .with_create_default_catalog_and_schema(false),
        )
        .with_catalog_list(Arc::new(catalogs))
        .with_runtime_env(runtime)
        .with_query_planner(Arc::new(Planner { stored }))
        .build();
    Ok(())
}

/// Returns the bytes of a batch's own rows, not counting the rest of any buffers that it shares
/// with other batches.
pub fn bytes_of(batch: &RecordBatch) -> usize {
    let size = |array: &ArrayRef| match array.as_string_view_opt() {
        Some(texts) => texts.total_buffer_bytes_used() + size_of_val(&texts.views()[..]),
        None => array
            .to_data()
            .get_slice_memory_size()
            .unwrap_or_else(|_| array.get_array_memory_size()),
    };
    batch.columns().iter().map(size).sum()
}

struct Planner {
    stored: Option<(Store, Manifest)>,
}

impl fmt::Debug for Planner {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("Planner")
    }
}

#[async_trait]
impl QueryPlanner for Planner {
    async fn create_physical_plan(
        &self,
        plan: &LogicalPlan,
        session: &dyn Session,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let flag = Flag::current().unwrap_or_default();
        let mut scanned = Vec::new();
        let plan = plan
            .clone()
            .transform_up_with_subqueries(|step| match step {
                LogicalPlan::Join(join) => Ok(Transformed::yes(LogicalPlan::Join(checked(
                    join,
                    flag.clone(),
                )))),
                LogicalPlan::TableScan(ref scan) => {
                    scanned.extend(
                        Table::ALL
                            .iter()
                            .find(|table| table.name() == scan.table_name.table()),
                    );
                    Ok(Transformed::no(step))
                }
                _ => Ok(Transformed::no(step)),
            })?;
        // A version may be served for longer than its files last.
        if let Some((store, manifest)) = &self.stored {
            for table in scanned {
                store.check_present(manifest.files(table)).await?;
            }
        }
        let plan = DefaultPhysicalPlanner::default()
            .create_physical_plan(&plan.data, session)
            .await?;
        let watched = |input: &Arc<dyn ExecutionPlan>, is_kept| -> Arc<dyn ExecutionPlan> {
            Arc::new(InterruptibleExec {
                input: Arc::clone(input),
                flag: flag.clone(),
                is_kept,
            })
        };
        let plan = plan.transform_up(|step| {
            let keeps_its_input = step.is::<WindowAggExec>();
            step.map_children(|input| Ok(Transformed::yes(watched(&input, keeps_its_input))))
        })?;
        Ok(watched(&plan.data, true))
    }
}

fn go_on(flag: &Flag) -> Result<()> {
    if flag.is_raised() {
        exec_err!("the query was stopped")
    } else {
        Ok(())
    }
}

/// Makes a join check the flag as it works, because a join can test billions of pairs without
/// giving a row.
fn checked(join: Join, flag: Flag) -> Join {
    let pass_on =
        Arc::new(move |condition: &[ColumnarValue]| go_on(&flag).map(|()| condition[0].clone()));
    let check = create_udf(
        "unless_stopped",
        vec![DataType::Boolean],
        DataType::Boolean,
        Volatility::Stable,
        pass_on,
    );
    Join {
        filter: join.filter.map(|condition| check.call(vec![condition])),
        ..join
    }
}

/// An operator that passes batches on until the flag is raised.
#[derive(Debug)]
struct InterruptibleExec {
    input: Arc<dyn ExecutionPlan>,
    flag: Flag,
    /// Whether the consumer keeps all the batches without telling the memory pool.
    is_kept: bool,
}

impl DisplayAs for InterruptibleExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl ExecutionPlan for InterruptibleExec {
    fn name(&self) -> &str {
        "Watch"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        self.input.properties()
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        vec![&self.input]
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(
        self: Arc<Self>,
        mut inputs: Vec<Arc<dyn ExecutionPlan>>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let input = inputs.pop().unwrap_or_else(|| Arc::clone(&self.input));
        Ok(Arc::new(Self {
            input,
            flag: self.flag.clone(),
            is_kept: self.is_kept,
        }))
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let held = self
            .is_kept
            .then(|| MemoryConsumer::new("rows").register(context.memory_pool()));
        let flag = self.flag.clone();
        let batches = self.input.execute(partition, context)?.map(move |batch| {
            let batch = go_on(&flag).and(batch)?;
            held.iter()
                .try_for_each(|held| held.try_grow(bytes_of(&batch)))?;
            Ok(batch)
        });
        Ok(make_cooperative(Box::pin(RecordBatchStreamAdapter::new(
            self.schema(),
            batches,
        ))))
    }
}
