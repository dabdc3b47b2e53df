//! Runs the part of a query that keeps asteroids apart on one bucket of them at a time.
//!
//! DataFusion sorts all the input of a window function, and holds it in memory. But if every window
//! and every grouping has the asteroid among its keys, no row of the result needs the points of two
//! asteroids. [`ByAsteroid`] finds such a part of a plan, and puts in its place an operator that
//! runs it on each bucket, in parallel, and as a [`Chain`](super::windows::chain::Chain) where it
//! can be one.

use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::array::{RecordBatch, RecordBatchOptions};
use datafusion::arrow::datatypes::{Field, Schema, SchemaRef};
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{Column, DFSchema, Result};
use datafusion::datasource::{TableType, provider_as_source};
use datafusion::logical_expr::{
    BinaryExpr, Expr, LogicalPlan, LogicalPlanBuilder, Operator, TableScan, col,
};
use datafusion::optimizer::{OptimizerConfig, OptimizerRule};
use datafusion::physical_plan::ExecutionPlan;

use super::leaf::{Emit, LeafExec};
use super::stored::{StoredTable, TableVersion};
use super::windows::bucket::Bucket;
use super::windows::plans::BucketPlans;
use super::windows::rule::BUCKET_ROUNDS;
use crate::error;
use crate::runtime::{Rounds, in_rounds};
use crate::store::{Section, Table};

/// A bucket's result can be as large as its points, so the rounds are short.
const ROUNDS: Rounds = Rounds {
    length: 16,
    ..BUCKET_ROUNDS
};
const ASTEROID_COLUMNS: [&str; 2] = ["object_key", "object_id"];

#[derive(Debug)]
pub struct ByAsteroid {
    /// The number of threads, or 0 for one on each core.
    pub threads: usize,
}

impl OptimizerRule for ByAsteroid {
    fn name(&self) -> &str {
        "by_asteroid"
    }

    fn rewrite(
        &self,
        plan: LogicalPlan,
        _: &dyn OptimizerConfig,
    ) -> Result<Transformed<LogicalPlan>> {
        plan.transform_down(|part| {
            let Some(found) = Separable::of(&part).filter(|found| found.has_window) else {
                return Ok(Transformed::no(part));
            };
            // The columns of a table have one qualifier and distinct names, so they are numbered,
            // and then given their names back.
            let mut fields = Vec::new();
            let mut renamed = Vec::new();
            for (number, (qualifier, field)) in part.schema().iter().enumerate() {
                let name = format!("c{number}");
                renamed.push(col(&name).alias_qualified(qualifier.cloned(), field.name()));
                fields.push(Field::clone(field).with_name(name));
            }
            let table = BucketwiseTable {
                plan: part,
                schema: Arc::new(Schema::new(fields)),
                observations: found.observations,
                threads: self.threads,
            };
            let scan =
                LogicalPlanBuilder::scan("by_asteroid", provider_as_source(Arc::new(table)), None)?;
            Ok(Transformed::yes(scan.project(renamed)?.build()?))
        })
    }
}

/// A plan whose every row comes from the observations of one asteroid.
struct Separable {
    observations: Arc<TableVersion>,
    /// For each of its columns, whether that is the asteroid's key or id.
    is_asteroid: Vec<bool>,
    has_window: bool,
}

impl Separable {
    fn of(plan: &LogicalPlan) -> Option<Self> {
        if let LogicalPlan::TableScan(scan) = plan {
            return Self::of_scan(scan);
        }
        let [input] = plan.inputs()[..] else {
            return None;
        };
        let mut found = Self::of(input).filter(|_| !has_subquery(plan))?;
        let is_asteroid = |expression: &Expr| found.is_asteroid(expression, input.schema());
        let mut flags = match plan {
            LogicalPlan::Filter(_) | LogicalPlan::SubqueryAlias(_) => found.is_asteroid.clone(),
            LogicalPlan::Projection(projection) => {
                projection.expr.iter().map(is_asteroid).collect()
            }
            LogicalPlan::Window(window) => {
                let is_within_asteroid = |call: &Expr| match call.clone().unalias() {
                    Expr::WindowFunction(call) => call.params.partition_by.iter().any(is_asteroid),
                    _ => false,
                };
                window
                    .window_expr
                    .iter()
                    .all(is_within_asteroid)
                    .then(|| found.is_asteroid.clone())?
            }
            LogicalPlan::Aggregate(aggregate) => {
                let keys = Vec::from_iter(aggregate.group_expr.iter().map(is_asteroid));
                let has_sets = aggregate
                    .group_expr
                    .iter()
                    .any(|key| matches!(key, Expr::GroupingSet(_)));
                (keys.contains(&true) && !has_sets).then_some(keys)?
            }
            _ => return None,
        };
        flags.resize(plan.schema().fields().len(), false);
        found.is_asteroid = flags;
        found.has_window |= matches!(plan, LogicalPlan::Window(_));
        Some(found)
    }

    fn of_scan(scan: &TableScan) -> Option<Self> {
        let observations = StoredTable::of(scan)?.version;
        let names = scan
            .projected_schema
            .fields()
            .iter()
            .map(|field| field.name().as_str());
        let is_asteroid = names.map(|name| ASTEROID_COLUMNS.contains(&name)).collect();
        let found = Self {
            observations,
            is_asteroid,
            has_window: false,
        };
        // A query of a few asteroids reads little, for it passes over the files that lack them.
        let is_whole = scan.fetch.is_none() && !scan.filters.iter().any(names_asteroids);
        (found.observations.table == Table::Observations && is_whole).then_some(found)
    }

    fn is_asteroid(&self, expression: &Expr, columns: &DFSchema) -> bool {
        match expression {
            Expr::Alias(alias) => self.is_asteroid(&alias.expr, columns),
            Expr::Column(column) => columns
                .maybe_index_of_column(column)
                .is_some_and(|at| self.is_asteroid[at]),
            _ => false,
        }
    }
}

/// Whether a filter holds only for some asteroids that it lists.
fn names_asteroids(filter: &Expr) -> bool {
    let is_asteroid = |part: &Expr| {
        let column = part.try_as_col();
        column.is_some_and(|column| ASTEROID_COLUMNS.contains(&column.name.as_str()))
    };
    match filter {
        Expr::BinaryExpr(BinaryExpr { left, op, right }) => match op {
            Operator::Eq => is_asteroid(left) && right.as_literal().is_some(),
            Operator::Or => names_asteroids(left) && names_asteroids(right),
            _ => false,
        },
        Expr::InList(list) => !list.negated && is_asteroid(&list.expr),
        _ => false,
    }
}

/// Whether a step's expressions read other tables, or values that the query has yet to be given.
fn has_subquery(step: &LogicalPlan) -> bool {
    let is_foreign = |part: &Expr| {
        Ok(matches!(
            part,
            Expr::ScalarSubquery(_)
                | Expr::InSubquery(_)
                | Expr::Exists(_)
                | Expr::SetComparison(_)
                | Expr::OuterReferenceColumn(..)
                | Expr::Placeholder(_)
        ))
    };
    step.expressions()
        .iter()
        .any(|expression| expression.exists(is_foreign).unwrap_or(true))
}

/// The result of a [`Separable`] plan.
#[derive(Clone)]
struct BucketwiseTable {
    plan: LogicalPlan,
    schema: SchemaRef,
    observations: Arc<TableVersion>,
    threads: usize,
}

impl fmt::Debug for BucketwiseTable {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}", self.plan.display_indent())
    }
}

#[async_trait]
impl TableProvider for BucketwiseTable {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.schema)
    }

    fn table_type(&self) -> TableType {
        TableType::Temporary
    }

    async fn scan(
        &self,
        _: &dyn Session,
        columns: Option<&Vec<usize>>,
        _: &[Expr],
        _: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let columns = columns.map_or_else(|| (0..self.schema.fields().len()).collect(), Vec::clone);
        let schema = Arc::new(self.schema.project(&columns)?);
        let table = self.clone();
        let work = move |emit: Emit| table.run(&columns, emit);
        Ok(Arc::new(LeafExec::of_work(
            "ByAsteroidExec",
            schema,
            self.threads,
            work,
        )))
    }
}

impl BucketwiseTable {
    fn run(&self, columns: &[usize], emit: Emit) -> error::Result<()> {
        let plans = BucketPlans::default();
        let schema = Arc::new(self.schema.project(columns)?);
        let of_section = |section: &Section| {
            let bucket = Bucket::Stored(self.observations.store.open_section(section)?);
            if bucket.is_empty() {
                return Ok(RecordBatch::new_empty(Arc::clone(&schema)));
            }
            let plan = |observations| Ok(self.reading(observations)?);
            let rows = plans.run((), bucket.constants(), &bucket, &plan)?;
            let count = RecordBatchOptions::new().with_row_count(Some(rows.num_rows()));
            let wanted = columns
                .iter()
                .map(|&at| Arc::clone(rows.column(at)))
                .collect();
            Ok(RecordBatch::try_new_with_options(
                Arc::clone(&schema),
                wanted,
                &count,
            )?)
        };
        in_rounds(
            ROUNDS,
            &self.observations.live()?.sections(),
            of_section,
            emit,
        )
    }

    /// Returns the plan with another in the place of its scan of the observations.
    fn reading(&self, observations: LogicalPlan) -> Result<LogicalPlan> {
        let replaced = |step: LogicalPlan| {
            let LogicalPlan::TableScan(scan) = &step else {
                return step.recompute_schema().map(Transformed::yes);
            };
            let named =
                |column: Column| col(&column.name).alias_qualified(column.relation, column.name);
            let columns = scan.projected_schema.columns().into_iter().map(named);
            Ok(Transformed::yes(
                LogicalPlanBuilder::from(observations.clone())
                    .project(columns)?
                    .build()?,
            ))
        };
        Ok(self.plan.clone().transform_up(replaced)?.data)
    }
}
