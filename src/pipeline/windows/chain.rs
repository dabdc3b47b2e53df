//! A physical plan of the rule, as steps from one batch to the next that any number of buckets can share.
//!
//! The expressions and accumulators are DataFusion's own. What a chain spares is the planning for each bucket, an
//! evaluator for each partition of the window function, and the hashing of groups: in sorted points a group is a run
//! of equal keys. So it suits only queries whose groups are such runs, or whose caller merges them.

use std::ops::Range;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray, RecordBatch, RecordBatchOptions, UInt64Array};
use datafusion::arrow::compute::{filter_record_batch, partition, take};
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::Result;
use datafusion::datasource::source::DataSourceExec;
use datafusion::logical_expr::{ColumnarValue, EmitTo};
use datafusion::physical_plan::aggregates::{AggregateExec, AggregateMode};
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::windows::WindowAggExec;
use datafusion::physical_plan::{ExecutionPlan, PhysicalExpr};

use crate::udf::numbered_windows;

type Expression = Arc<dyn PhysicalExpr>;
/// Gives the next batch's columns and its number of rows.
type Step = Box<dyn Fn(RecordBatch) -> Result<(Vec<ArrayRef>, usize)> + Send + Sync>;

pub struct Chain {
    /// The columns of `observations` that it reads.
    pub input: SchemaRef,
    steps: Vec<(Step, SchemaRef)>,
}

impl Chain {
    /// `None` if the plan has any other operator, such as a sort.
    pub fn new(plan: &Arc<dyn ExecutionPlan>) -> Option<Self> {
        if plan.is::<DataSourceExec>() {
            return Some(Self { input: plan.schema(), steps: Vec::new() });
        }
        let step = (plan.downcast_ref().map(projection))
            .or_else(|| filter(plan.downcast_ref()?))
            .or_else(|| window(plan.downcast_ref()?))
            .or_else(|| aggregate(plan.downcast_ref()?))?;
        let mut chain = Self::new(plan.children().first()?)?;
        chain.steps.push((step, plan.schema()));
        Some(chain)
    }

    pub fn run(&self, observations: RecordBatch) -> crate::error::Result<RecordBatch> {
        self.steps.iter().try_fold(observations, |batch, (step, schema)| {
            let (columns, rows) = step(batch)?;
            let rows = RecordBatchOptions::new().with_row_count(Some(rows));
            Ok(RecordBatch::try_new_with_options(Arc::clone(schema), columns, &rows)?)
        })
    }
}

fn arrays<'a>(expressions: impl IntoIterator<Item = &'a Expression>, batch: &RecordBatch) -> Result<Vec<ArrayRef>> {
    expressions.into_iter().map(|expression| expression.evaluate(batch)?.into_array(batch.num_rows())).collect()
}

/// The keys' values, and the ranges of rows in which none of them changes.
fn runs<'a>(
    keys: impl IntoIterator<Item = &'a Expression>,
    batch: &RecordBatch,
) -> Result<(Vec<ColumnarValue>, Vec<Range<usize>>)> {
    let keys = keys.into_iter().map(|key| key.evaluate(batch)).collect::<Result<Vec<_>>>()?;
    let varying = Vec::from_iter(keys.iter().filter_map(|key| match key {
        ColumnarValue::Array(values) if values.null_count() < values.len() => Some(Arc::clone(values)),
        _ => None,
    }));
    let whole = || Vec::from_iter(Some(0..batch.num_rows()).filter(|rows| !rows.is_empty()));
    let runs = if varying.is_empty() { whole() } else { partition(&varying)?.ranges() };
    Ok((keys, runs))
}

fn projection(plan: &ProjectionExec) -> Step {
    let columns = Vec::from_iter(plan.expr().iter().map(|column| Arc::clone(&column.expr)));
    Box::new(move |batch| Ok((arrays(&columns, &batch)?, batch.num_rows())))
}

fn filter(plan: &FilterExec) -> Option<Step> {
    let (condition, columns) = (Arc::clone(plan.predicate()), plan.projection().clone());
    plan.fetch().is_none().then_some(Box::new(move |batch| {
        let passes = condition.evaluate(&batch)?.into_array(batch.num_rows())?;
        let batch = columns.as_ref().map_or(Ok(batch.clone()), |columns| batch.project(columns))?;
        let (_, columns, rows) = filter_record_batch(&batch, passes.as_boolean())?.into_parts();
        Ok((columns, rows))
    }))
}

fn window(plan: &WindowAggExec) -> Option<Step> {
    let [call] = plan.window_expr() else { return None };
    let (keys, arguments) = (call.partition_by().to_vec(), call.expressions());
    call.name().starts_with("window_id(").then_some(Box::new(move |batch| {
        let numbers = numbered_windows(&arrays(&arguments, &batch)?, runs(&keys, &batch)?.1)?;
        Ok(([batch.columns(), &[numbers]].concat(), batch.num_rows()))
    }))
}

fn aggregate(plan: &AggregateExec) -> Option<Step> {
    let (keys, calls) = (plan.group_expr().input_exprs(), plan.aggr_expr().to_vec());
    let is_plain = *plan.mode() == AggregateMode::Single
        && plan.group_expr().is_single()
        && !keys.is_empty()
        && plan.filter_expr().iter().all(Option::is_none)
        && calls.iter().all(|call| call.groups_accumulator_supported());
    is_plain.then_some(Box::new(move |batch| {
        let ((keys, runs), mut groups) = (runs(&keys, &batch)?, Vec::with_capacity(batch.num_rows()));
        runs.iter().enumerate().for_each(|(group, rows)| groups.resize(rows.end, group));
        let firsts = UInt64Array::from_iter_values(runs.iter().map(|rows| rows.start as u64));
        let mut columns = Vec::new();
        for key in keys {
            columns.push(match key {
                ColumnarValue::Array(values) => take(&values, &firsts, None)?,
                constant => constant.into_array(runs.len())?,
            });
        }
        for call in &calls {
            let mut accumulator = call.create_groups_accumulator()?;
            accumulator.update_batch(&arrays(&call.expressions(), &batch)?, &groups, None, runs.len())?;
            columns.push(accumulator.evaluate(EmitTo::All)?);
        }
        Ok((columns, runs.len()))
    }))
}
