//! Sets DataFusion up, and runs queries on it.

use std::collections::BTreeSet;
use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::logical_expr::LogicalPlan;
use datafusion::prelude::{DataFrame, SQLOptions, SessionConfig, SessionContext};
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::Query;
use futures::StreamExt;

use super::functions;
use super::intent::as_meant;
use super::syntax::statement;
use crate::error::{Error, Result};
use crate::runtime::{wait, wait_unless_interrupted};
use crate::store::Table;
use crate::store::row::Row;

pub fn context() -> SessionContext {
    // With one partition, rows and sums come out the same on any machine. Buckets and populations
    // run in parallel.
    let config = SessionConfig::new()
        .with_target_partitions(1)
        .with_information_schema(true)
        // With this, an error knows its place in the SQL.
        .set_bool("datafusion.sql_parser.collect_spans", true);
    let context = SessionContext::new_with_config(config);
    functions::register(&context);
    context
}

/// The options under which a plan may only read.
pub fn read_only_options() -> SQLOptions {
    SQLOptions::new()
        .with_allow_ddl(false)
        .with_allow_dml(false)
        .with_allow_statements(false)
}

/// Plans a statement, and refuses any that would write or change something.
pub fn plan(context: &SessionContext, statement: Statement) -> Result<LogicalPlan> {
    let plan = wait(context.state().statement_to_plan(statement))?;

    let refusal =
        |_| Error::input("SQL can only read the store. To save a result, use --format and --out.");
    read_only_options().verify_plan(&plan).map_err(refusal)?;
    Ok(as_meant(plan)?)
}

/// Returns the store's tables that a plan or its subqueries read.
pub fn scanned_tables(plan: &LogicalPlan) -> Result<BTreeSet<Table>> {
    let mut tables = BTreeSet::new();
    plan.apply_with_subqueries(|step| {
        if let LogicalPlan::TableScan(scan) = step {
            let name = scan.table_name.table();
            tables.extend(Table::ALL.iter().find(|table| table.name() == name));
        }
        Ok(TreeNodeRecursion::Continue)
    })?;
    Ok(tables)
}

/// Streams a result's batches. The parts of a union come one after another, where DataFusion would
/// let them race.
pub fn stream(
    context: &SessionContext,
    plan: LogicalPlan,
) -> Result<(SchemaRef, impl Iterator<Item = Result<RecordBatch>> + use<>)> {
    let planned = Arc::clone(plan.schema().inner());
    let parts = wait(DataFrame::new(context.state(), plan).execute_stream_partitioned())?;
    let schema = parts.first().map_or(planned, |part| part.schema());
    let mut batches = futures::stream::iter(parts).flatten();
    Ok((
        schema,
        std::iter::from_fn(move || {
            Some(wait_unless_interrupted(batches.next())?.map_err(Into::into))
        }),
    ))
}

pub fn batches(context: &SessionContext, plan: LogicalPlan) -> Result<Vec<RecordBatch>> {
    stream(context, plan)?.1.collect()
}

pub fn rows<R: Row>(context: &SessionContext, query: Box<Query>) -> Result<Vec<R>> {
    R::from_batches(&batches(context, plan(context, statement(query))?)?)
}
