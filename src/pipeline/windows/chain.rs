//! A physical plan of the rule, as steps from one batch to the next that any number of buckets can share.
//!
//! The expressions and accumulators are DataFusion's own. What a chain spares is the planning for each bucket, an array
//! for each constant, an evaluator for each partition of the window function, and the hashing of groups: in sorted
//! points a group is a run of equal keys. So it suits only queries whose groups are such runs, or whose caller merges them.

use std::ops::Range;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray, NullArray, RecordBatch, UInt64Array};
use datafusion::arrow::compute::{filter_record_batch, partition, take};
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::datasource::source::DataSourceExec;
use datafusion::logical_expr::EmitTo;
use datafusion::physical_plan::aggregates::{AggregateExec, AggregateMode};
use datafusion::physical_plan::expressions::{Column, Literal};
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::windows::WindowAggExec;
use datafusion::physical_plan::{ExecutionPlan, PhysicalExpr};

use crate::udf::numbered_windows;

type Expression = Arc<dyn PhysicalExpr>;
type Step = Box<dyn Fn(RecordBatch) -> Result<RecordBatch> + Send + Sync>;

pub struct Chain {
    /// The columns of `observations` that it reads.
    pub input: SchemaRef,
    steps: Vec<Step>,
    output: SchemaRef,
    /// For each column after the last step, its literal if it has one. Its array then only keeps its place.
    literals: Vec<Option<Expression>>,
}

impl Chain {
    /// `None` if the plan has any other operator, such as a sort.
    pub fn new(plan: &Arc<dyn ExecutionPlan>) -> Option<Self> {
        let (output, columns) = (plan.schema(), plan.schema().fields().len());
        if plan.is::<DataSourceExec>() {
            return Some(Self { input: plan.schema(), steps: Vec::new(), output, literals: vec![None; columns] });
        }
        let mut chain = Self::new(plan.children().first()?)?;
        let (step, mut literals) = (plan.downcast_ref().and_then(|plan| chain.projection(plan)))
            .or_else(|| chain.filter(plan.downcast_ref()?))
            .or_else(|| chain.window(plan.downcast_ref()?))
            .or_else(|| chain.aggregate(plan.downcast_ref()?))?;
        literals.resize(columns, None);
        chain.steps.push(step);
        Some(Self { output, literals, ..chain })
    }

    pub fn run(&self, observations: RecordBatch) -> crate::error::Result<RecordBatch> {
        let last = self.steps.iter().try_fold(observations, |batch, step| step(batch))?;
        let column = |(array, literal): (&ArrayRef, &Option<Expression>)| {
            literal.as_ref().map_or(Ok(Arc::clone(array)), |literal| evaluated(literal, &last))
        };
        let columns = last.columns().iter().zip(&self.literals).map(column).collect::<Result<_>>()?;
        Ok(RecordBatch::try_new(Arc::clone(&self.output), columns)?)
    }

    /// With its literal in the place of each column that has one.
    fn bound(&self, expressions: impl IntoIterator<Item = Expression>) -> Option<Vec<Expression>> {
        let bind = |part: Expression| {
            let literal = part.downcast_ref::<Column>().and_then(|column| self.literals[column.index()].clone());
            Ok(literal.map_or(Transformed::no(part), Transformed::yes))
        };
        expressions.into_iter().map(|expression| Some(expression.transform_up(bind).ok()?.data)).collect()
    }

    fn projection(&self, plan: &ProjectionExec) -> Option<(Step, Vec<Option<Expression>>)> {
        let columns = self.bound(plan.expr().iter().map(|column| Arc::clone(&column.expr)))?;
        let literals = literals_among(&columns);
        Some((Box::new(move |batch| batch_of(unless_literal(&columns, &batch)?)), literals))
    }

    fn filter(&self, plan: &FilterExec) -> Option<(Step, Vec<Option<Expression>>)> {
        let condition = self.bound([Arc::clone(plan.predicate())])?.pop().filter(|_| plan.fetch().is_none())?;
        let kept = plan.projection().as_ref().map_or_else(|| (0..self.literals.len()).collect(), |kept| kept.to_vec());
        let literals = kept.iter().map(|&at| self.literals[at].clone()).collect();
        let step = move |batch: RecordBatch| {
            Ok(filter_record_batch(&batch.project(&kept)?, evaluated(&condition, &batch)?.as_boolean())?)
        };
        Some((Box::new(step), literals))
    }

    fn window(&self, plan: &WindowAggExec) -> Option<(Step, Vec<Option<Expression>>)> {
        let [call] = plan.window_expr() else { return None };
        let (keys, arguments) = (self.bound(call.partition_by().to_vec())?, self.bound(call.expressions())?);
        let step = move |batch: RecordBatch| {
            let partitions = runs(&unless_literal(&keys, &batch)?, batch.num_rows())?;
            batch_of([batch.columns(), &[numbered_windows(&arrays(&arguments, &batch)?, partitions)?]].concat())
        };
        call.name().starts_with("window_id(").then(|| (Box::new(step) as Step, self.literals.clone()))
    }

    fn aggregate(&self, plan: &AggregateExec) -> Option<(Step, Vec<Option<Expression>>)> {
        let (keys, calls) = (self.bound(plan.group_expr().input_exprs())?, plan.aggr_expr().to_vec());
        let arguments: Vec<_> = calls.iter().map(|call| self.bound(call.expressions())).collect::<Option<_>>()?;
        let is_plain = *plan.mode() == AggregateMode::Single
            && plan.group_expr().is_single()
            && !keys.is_empty()
            && plan.filter_expr().iter().all(Option::is_none)
            && calls.iter().all(|call| call.groups_accumulator_supported());
        let literals = literals_among(&keys);
        let step = move |batch: RecordBatch| {
            let (keys, mut groups) = (unless_literal(&keys, &batch)?, Vec::with_capacity(batch.num_rows()));
            let runs = runs(&keys, batch.num_rows())?;
            runs.iter().enumerate().for_each(|(group, rows)| groups.resize(rows.end, group));
            let firsts = UInt64Array::from_iter_values(runs.iter().map(|rows| rows.start as u64));
            let mut columns = keys.iter().map(|key| take(key, &firsts, None)).collect::<Result<Vec<_>, _>>()?;
            for (call, arguments) in calls.iter().zip(&arguments) {
                let mut accumulator = call.create_groups_accumulator()?;
                accumulator.update_batch(&arrays(arguments, &batch)?, &groups, None, runs.len())?;
                columns.push(accumulator.evaluate(EmitTo::All)?);
            }
            batch_of(columns)
        };
        is_plain.then(|| (Box::new(step) as Step, literals))
    }
}

fn literals_among(expressions: &[Expression]) -> Vec<Option<Expression>> {
    expressions.iter().map(|expression| expression.is::<Literal>().then(|| Arc::clone(expression))).collect()
}

/// Expressions find their columns by number, so these need no names.
fn batch_of(columns: Vec<ArrayRef>) -> Result<RecordBatch> {
    Ok(RecordBatch::try_from_iter_with_nullable(columns.into_iter().map(|column| ("", column, true)))?)
}

fn evaluated(expression: &Expression, batch: &RecordBatch) -> Result<ArrayRef> {
    expression.evaluate(batch)?.into_array(batch.num_rows())
}

fn arrays(expressions: &[Expression], batch: &RecordBatch) -> Result<Vec<ArrayRef>> {
    expressions.iter().map(|expression| evaluated(expression, batch)).collect()
}

fn unless_literal(expressions: &[Expression], batch: &RecordBatch) -> Result<Vec<ArrayRef>> {
    let place = || Ok(Arc::new(NullArray::new(batch.num_rows())) as ArrayRef);
    expressions.iter().map(|of| if of.is::<Literal>() { place() } else { evaluated(of, batch) }).collect()
}

/// The ranges of rows in which no key changes.
fn runs(keys: &[ArrayRef], rows: usize) -> Result<Vec<Range<usize>>> {
    let varying = Vec::from_iter(keys.iter().filter(|key| key.logical_null_count() < rows).cloned());
    let whole = || Vec::from_iter(Some(0..rows).filter(|rows| !rows.is_empty()));
    Ok(if varying.is_empty() { whole() } else { partition(&varying)?.ranges() })
}
