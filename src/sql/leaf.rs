//! An operator without inputs, whose rows come from work that DataFusion's optimizer cannot see into.

use std::fmt;
use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::Result;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::EquivalenceProperties;
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType};
use datafusion::physical_plan::stream::RecordBatchReceiverStream;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, Partitioning, PhysicalExpr, PlanProperties,
};

use crate::error::{self, ErrorKind};
use crate::runtime::on_threads;

/// This many batches may wait for the query to take them.
const WAITING_BATCHES: usize = 16;

type Start = Box<dyn Fn(Arc<TaskContext>) -> Result<SendableRecordBatchStream> + Send + Sync>;
/// Passes a batch on to the query. It fails once the query has ended.
pub type Emit<'a> = &'a (dyn Fn(RecordBatch) -> error::Result<()> + Sync);

pub struct LeafExec {
    name: &'static str,
    properties: Arc<PlanProperties>,
    start: Start,
}

impl LeafExec {
    /// Runs a plan just as it is.
    pub fn of_plan(name: &'static str, plan: Arc<dyn ExecutionPlan>) -> Self {
        Self::new(
            name,
            plan.schema(),
            Box::new(move |task| plan.execute(0, task)),
        )
    }

    /// Runs blocking code on a pool of so many threads.
    pub fn of_work(
        name: &'static str,
        schema: SchemaRef,
        threads: usize,
        work: impl Fn(Emit) -> error::Result<()> + Send + Sync + 'static,
    ) -> Self {
        let work = Arc::new(work);
        let columns = Arc::clone(&schema);
        let start = move |_| {
            let mut stream =
                RecordBatchReceiverStream::builder(Arc::clone(&columns), WAITING_BATCHES);
            let sender = stream.tx();
            let unwanted = |_| ErrorKind::Cancelled.because("the query has ended");
            let emit = move |batch| sender.blocking_send(Ok(batch)).map_err(unwanted);
            let work = Arc::clone(&work);
            stream.spawn_blocking(move || Ok(on_threads(threads, || work(&emit))?));
            Ok(stream.build())
        };
        Self::new(name, schema, Box::new(start))
    }

    fn new(name: &'static str, schema: SchemaRef, start: Start) -> Self {
        let properties = PlanProperties::new(
            EquivalenceProperties::new(schema),
            Partitioning::UnknownPartitioning(1),
            EmissionType::Incremental,
            Boundedness::Bounded,
        );
        Self {
            name,
            properties: Arc::new(properties),
            start,
        }
    }
}

impl fmt::Debug for LeafExec {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.name)
    }
}

impl DisplayAs for LeafExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.name)
    }
}

impl ExecutionPlan for LeafExec {
    fn name(&self) -> &str {
        self.name
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        Vec::new()
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(
        self: Arc<Self>,
        _: Vec<Arc<dyn ExecutionPlan>>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        Ok(self)
    }

    fn execute(&self, _: usize, task: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        (self.start)(task)
    }
}
