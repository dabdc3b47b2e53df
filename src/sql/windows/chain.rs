//! A physical plan over observations, as steps from one batch to the next that any number of buckets can
//! share.
//!
//! The expressions and accumulators are DataFusion's own. A chain spares the planning for each
//! bucket, an array for each constant, an evaluator for each partition of the window function, and
//! the hashing of every row's group.
//!
//! It relies on two things, and checks both. The plan must have only the operators, and the options
//! of them, that it knows: otherwise there is no chain. And unless the plan sorts them, the points
//! of each partition must be neighbours, as the store's order promises: otherwise the run fails. Groups may lie in any order,
//! though they are quickest where they ascend.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use datafusion::arrow::array::{
    ArrayRef, AsArray, NullArray, RecordBatch, RecordBatchOptions, UInt64Array,
};
use datafusion::arrow::compute::{
    LexicographicalComparator, SortColumn, SortOptions, filter_record_batch, partition,
    take_arrays, take_record_batch,
};
use datafusion::arrow::datatypes::{Field, Schema, SchemaRef};
use datafusion::arrow::row::{RowConverter, SortField};
use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::datasource::source::DataSourceExec;
use datafusion::logical_expr::EmitTo;
use datafusion::physical_expr::window::StandardWindowExpr;
use datafusion::physical_plan::aggregates::{AggregateExec, AggregateMode};
use datafusion::physical_plan::expressions::{Column, Literal};
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::sorts::partial_sort::PartialSortExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::windows::{WindowAggExec, WindowUDFExpr};
use datafusion::physical_plan::{ExecutionPlan, PhysicalExpr};

use crate::error::ErrorKind;
use crate::sql::functions::{WindowId, numbered_windows};
use crate::store::Table;

type Expression = Arc<dyn PhysicalExpr>;
/// For each column, its literal if it has one. The column's array then only keeps its place.
type Literals = Vec<Option<Expression>>;
type Step = Box<dyn Fn(RecordBatch) -> Result<RecordBatch> + Send + Sync>;

/// A plan that runs in one pass over a bucket.
pub struct Chain {
    /// The columns of `observations` that the chain reads.
    pub input: SchemaRef,
    steps: Vec<Step>,
    output: SchemaRef,
    /// The literals among the columns after the last step.
    literals: Literals,
    /// Whether the plan sorts its rows before this point. Only a window function needs that, so its
    /// step does the sorting, and only if the rows are out of order.
    has_skipped_a_sort: bool,
}

impl Chain {
    /// Makes a chain of a plan. It gives `None` if the plan has a limit, or any other operator.
    pub fn new(plan: &Arc<dyn ExecutionPlan>) -> Option<Self> {
        if plan.fetch().is_some() {
            return None;
        }
        let output = plan.schema();
        let column_count = output.fields().len();
        if plan.is::<DataSourceExec>() {
            let observations = Table::Observations.schema();
            let reads_observations = output
                .fields()
                .iter()
                .all(|field| observations.fields().iter().any(|known| known == field));
            return (reads_observations && column_count > 0).then(|| Self {
                input: Arc::clone(&output),
                steps: Vec::new(),
                output,
                literals: vec![None; column_count],
                has_skipped_a_sort: false,
            });
        }
        let mut chain = Self::new(plan.children().first()?)?;
        if plan.is::<SortExec>() || plan.is::<PartialSortExec>() {
            chain.has_skipped_a_sort = true;
            return Some(chain);
        }
        let (step, mut literals) = if let Some(projection) = plan.downcast_ref() {
            chain.projection(projection)
        } else if let Some(filter) = plan.downcast_ref() {
            chain.filter(filter)
        } else if let Some(window) = plan.downcast_ref() {
            chain.window(window)
        } else {
            chain.aggregate(plan.downcast_ref()?)
        }?;
        literals.resize(column_count, None);
        chain.steps.push(step);
        Some(Self {
            output,
            literals,
            ..chain
        })
    }

    /// Runs every step on the observations of one bucket, which have the columns of
    /// [`Self::input`].
    pub fn run(&self, observations: RecordBatch) -> crate::error::Result<RecordBatch> {
        let mut batch = observations;
        for step in &self.steps {
            batch = step(batch)?;
        }
        let mut columns = Vec::new();
        for (array, literal) in batch.columns().iter().zip(&self.literals) {
            columns.push(match literal {
                Some(literal) => evaluate(literal, &batch)?,
                None => Arc::clone(array),
            });
        }
        Ok(RecordBatch::try_new(Arc::clone(&self.output), columns)?)
    }

    /// Rewrites expressions so that each column which is a literal is replaced by it.
    fn with_literals(
        &self,
        expressions: impl IntoIterator<Item = Expression>,
    ) -> Option<Vec<Expression>> {
        let replace = |part: Expression| {
            let literal = part
                .downcast_ref::<Column>()
                .and_then(|column| self.literals[column.index()].clone());
            Ok(literal.map_or(Transformed::no(part), Transformed::yes))
        };
        expressions
            .into_iter()
            .map(|expression| Some(expression.transform_up(replace).ok()?.data))
            .collect()
    }

    fn projection(&self, plan: &ProjectionExec) -> Option<(Step, Literals)> {
        let columns =
            self.with_literals(plan.expr().iter().map(|column| Arc::clone(&column.expr)))?;
        let literals = literals_among(&columns);
        let step = move |batch: RecordBatch| {
            unnamed_batch(evaluate_unless_literal(&columns, &batch)?, batch.num_rows())
        };
        Some((Box::new(step), literals))
    }

    fn filter(&self, plan: &FilterExec) -> Option<(Step, Literals)> {
        let condition = self.with_literals([Arc::clone(plan.predicate())])?.pop()?;
        let kept_columns: Vec<usize> = match plan.projection() {
            Some(columns) => columns.to_vec(),
            None => (0..self.literals.len()).collect(),
        };
        let literals = kept_columns
            .iter()
            .map(|&column| self.literals[column].clone())
            .collect();
        let step = move |batch: RecordBatch| {
            let kept_rows = evaluate(&condition, &batch)?;
            Ok(filter_record_batch(
                &batch.project(&kept_columns)?,
                kept_rows.as_boolean(),
            )?)
        };
        Some((Box::new(step), literals))
    }

    /// The step for one call of `window_id`, which itself checks that each partition is in order of
    /// time.
    fn window(&self, plan: &WindowAggExec) -> Option<(Step, Literals)> {
        let [call] = plan.window_expr() else {
            return None;
        };
        let function = call
            .as_any()
            .downcast_ref::<StandardWindowExpr>()?
            .get_standard_func_expr();
        let function = function.as_any().downcast_ref::<WindowUDFExpr>()?.fun();
        function.inner().downcast_ref::<WindowId>()?;

        let keys = self.with_literals(call.partition_by().to_vec())?;
        let arguments = self.with_literals(call.expressions())?;
        let order = self.with_literals(call.order_by().iter().map(|key| Arc::clone(&key.expr)))?;
        let options = Vec::from_iter(call.order_by().iter().map(|key| key.options));
        let must_sort = self.has_skipped_a_sort;
        let step = move |mut batch: RecordBatch| {
            let found = Groups::find(&evaluate_unless_literal(&keys, &batch)?, batch.num_rows())?;
            let partitions = if must_sort {
                let order = evaluate_all(&order, &batch)?.into_iter().zip(&options);
                let column = |(values, &options)| SortColumn {
                    values,
                    options: Some(options),
                };
                found.sort(&mut batch, &Vec::from_iter(order.map(column)))?
            } else if found.count == found.runs.len() {
                found.runs
            } else {
                let cause = "the points of a bucket are not in the store's order.";
                return Err(ErrorKind::DamagedStore.because(cause).into());
            };
            let numbers = numbered_windows(&evaluate_all(&arguments, &batch)?, partitions)?;
            unnamed_batch([batch.columns(), &[numbers]].concat(), batch.num_rows())
        };
        Some((Box::new(step), self.literals.clone()))
    }

    fn aggregate(&self, plan: &AggregateExec) -> Option<(Step, Literals)> {
        let calls = plan.aggr_expr().to_vec();
        let is_supported = *plan.mode() == AggregateMode::Single
            && plan.group_expr().is_single()
            && !plan.group_expr().is_empty()
            && plan.limit_options().is_none()
            && plan.filter_expr().iter().all(Option::is_none)
            && calls
                .iter()
                .all(|call| call.groups_accumulator_supported() && call.order_bys().is_empty());
        if !is_supported {
            return None;
        }
        let keys = self.with_literals(plan.group_expr().input_exprs())?;
        let arguments: Vec<_> = calls
            .iter()
            .map(|call| self.with_literals(call.expressions()))
            .collect::<Option<_>>()?;
        let literals = literals_among(&keys);
        let step = move |batch: RecordBatch| {
            let groups = Groups::find(&evaluate_unless_literal(&keys, &batch)?, batch.num_rows())?;
            let mut group_of_row = Vec::with_capacity(batch.num_rows());
            for (run, &group) in groups.runs.iter().zip(&groups.group_of_run) {
                group_of_row.resize(run.end, group);
            }
            let mut columns = groups.keys.clone();
            for (call, arguments) in calls.iter().zip(&arguments) {
                let mut accumulator = call.create_groups_accumulator()?;
                accumulator.update_batch(
                    &evaluate_all(arguments, &batch)?,
                    &group_of_row,
                    None,
                    groups.count,
                )?;
                columns.push(accumulator.evaluate(EmitTo::All)?);
            }
            unnamed_batch(columns, groups.count)
        };
        Some((Box::new(step), literals))
    }
}

/// The rows of a batch, grouped by some keys. A run is a range of neighbouring rows with the same
/// keys.
struct Groups {
    runs: Vec<Range<usize>>,
    /// Each run's group. Groups are numbered in the order in which they first appear.
    group_of_run: Vec<usize>,
    /// The keys, with one row for each group.
    keys: Vec<ArrayRef>,
    count: usize,
}

impl Groups {
    /// Makes each group's rows neighbours, sorted by `order`, and returns the range of each group.
    fn sort(self, batch: &mut RecordBatch, order: &[SortColumn]) -> Result<Vec<Range<usize>>> {
        let order = LexicographicalComparator::try_new(order)?;
        let ascends = |run: &Range<usize>| {
            (run.start + 1..run.end).all(|row| order.compare(row - 1, row).is_le())
        };
        if self.count == self.runs.len() && self.runs.iter().all(ascends) {
            return Ok(self.runs);
        }
        let mut groups = vec![Vec::new(); self.count];
        for (run, group) in self.runs.into_iter().zip(self.group_of_run) {
            groups[group].extend(run);
        }
        let mut rows = Vec::new();
        let mut ranges = Vec::new();
        for mut members in groups {
            members.sort_by(|&a, &b| order.compare(a, b));
            ranges.push(rows.len()..rows.len() + members.len());
            rows.extend(members.into_iter().map(|row| row as u64));
        }
        *batch = take_record_batch(batch, &UInt64Array::from(rows))?;
        Ok(ranges)
    }

    fn find(keys: &[ArrayRef], rows: usize) -> Result<Self> {
        // A key that is null throughout, as the stand-in for a literal is, tells no rows apart.
        let telling = |keys: &[ArrayRef]| -> Vec<ArrayRef> {
            keys.iter()
                .filter(|key| key.logical_null_count() < key.len())
                .cloned()
                .collect()
        };
        let runs = match telling(keys).as_slice() {
            [] => (rows > 0).then_some(0..rows).into_iter().collect(),
            telling => partition(telling)?.ranges(),
        };
        let first_rows = UInt64Array::from_iter_values(runs.iter().map(|run| run.start as u64));
        let keys = take_arrays(keys, &first_rows, None)?;
        let count = runs.len();
        let telling = telling(&keys);
        if count < 2 || ascend_strictly(&telling)? {
            return Ok(Self {
                runs,
                group_of_run: (0..count).collect(),
                keys,
                count,
            });
        }

        // The keys may come again, so each run's are looked up among those before it.
        let fields = telling
            .iter()
            .map(|key| SortField::new(key.data_type().clone()))
            .collect();
        let encoded = RowConverter::new(fields)?.convert_columns(&telling)?;
        let mut group_of_keys = HashMap::new();
        let mut first_runs = Vec::new();
        let mut group_of_run = Vec::with_capacity(count);
        for (run, encoded_keys) in (0_u64..).zip(&encoded) {
            group_of_run.push(*group_of_keys.entry(encoded_keys).or_insert_with(|| {
                first_runs.push(run);
                first_runs.len() - 1
            }));
        }
        let count = first_runs.len();
        let keys = take_arrays(&keys, &UInt64Array::from(first_runs), None)?;
        Ok(Self {
            runs,
            group_of_run,
            keys,
            count,
        })
    }
}

/// Whether each row's keys are greater than those of the row before, with nulls last as in the
/// store's order.
fn ascend_strictly(keys: &[ArrayRef]) -> Result<bool> {
    let options = Some(SortOptions::default().nulls_last());
    let columns: Vec<_> = keys
        .iter()
        .map(|key| SortColumn {
            values: Arc::clone(key),
            options,
        })
        .collect();
    let order = LexicographicalComparator::try_new(&columns)?;
    Ok((1..keys[0].len()).all(|row| order.compare(row - 1, row).is_lt()))
}

fn literals_among(expressions: &[Expression]) -> Literals {
    expressions
        .iter()
        .map(|expression| expression.is::<Literal>().then(|| Arc::clone(expression)))
        .collect()
}

/// Makes a batch whose columns have no names, for expressions find their columns by number.
fn unnamed_batch(columns: Vec<ArrayRef>, rows: usize) -> Result<RecordBatch> {
    let field = |column: &ArrayRef| Field::new("", column.data_type().clone(), true);
    let schema = Schema::new(Vec::from_iter(columns.iter().map(field)));
    let rows = RecordBatchOptions::new().with_row_count(Some(rows));
    Ok(RecordBatch::try_new_with_options(
        Arc::new(schema),
        columns,
        &rows,
    )?)
}

fn evaluate(expression: &Expression, batch: &RecordBatch) -> Result<ArrayRef> {
    expression.evaluate(batch)?.into_array(batch.num_rows())
}

fn evaluate_all(expressions: &[Expression], batch: &RecordBatch) -> Result<Vec<ArrayRef>> {
    expressions
        .iter()
        .map(|expression| evaluate(expression, batch))
        .collect()
}

/// Evaluates expressions. Each literal gets an array of nulls in its place, which takes no memory.
fn evaluate_unless_literal(
    expressions: &[Expression],
    batch: &RecordBatch,
) -> Result<Vec<ArrayRef>> {
    let array = |expression: &Expression| {
        if expression.is::<Literal>() {
            Ok(Arc::new(NullArray::new(batch.num_rows())) as ArrayRef)
        } else {
            evaluate(expression, batch)
        }
    };
    expressions.iter().map(array).collect()
}
