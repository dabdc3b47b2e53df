//! The SQL engine's set-up, and edits to parsed queries. Values and conditions go into the syntax tree, never the text.

use std::ops::ControlFlow;
use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::error::DataFusionError;
use datafusion::logical_expr::LogicalPlan;
use datafusion::prelude::{DataFrame, SQLOptions, SessionConfig, SessionContext};
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::{self, Expr, Query, SetExpr, Value, VisitMut, VisitorMut};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::parser::{Parser, ParserError};
use datafusion::sql::sqlparser::tokenizer::Token;
use futures::StreamExt;
use serde_json::Value as Json;

use crate::error::{Error, Result};
use crate::runtime::wait;
use crate::store::row::Row;

pub fn context() -> SessionContext {
    // With one partition, rows and sums come out the same on any machine. Buckets and populations run in parallel.
    let config = SessionConfig::new().with_target_partitions(1).with_information_schema(true);
    let context = SessionContext::new_with_config(config);
    crate::udf::register(&context);
    context
}

fn parsed<T>(text: &str, parse: impl FnOnce(&mut Parser) -> Result<T, ParserError>) -> Result<T> {
    let whole =
        Parser::new(&GenericDialect).try_with_sql(text.trim_start_matches('\u{feff}')).and_then(|mut parser| {
            let found = parse(&mut parser)?;
            while parser.consume_token(&Token::SemiColon) {}
            parser.expect_token(&Token::EOF).map(|_| found)
        });
    Ok(whole.map_err(DataFusionError::from)?)
}

pub fn query(text: &str) -> Result<Box<Query>> {
    parsed(text, |parser| parser.parse_query())
}

/// `query` with `condition`, which must be one expression, as its WHERE. In it, a bare name of a column that `query`
/// joins on means that column of `table`: DataFusion would call it ambiguous.
pub fn filtered(mut query: Box<Query>, table: &'static str, condition: &str) -> Result<Box<Query>> {
    let mut condition = parsed(condition, |parser| parser.parse_expr())?;
    let _ = condition.visit(&mut JoinColumns { table, subqueries: 0 });
    if let SetExpr::Select(select) = query.body.as_mut() {
        select.selection = Some(condition);
    }
    Ok(query)
}

struct JoinColumns {
    table: &'static str,
    /// How many enclose the expression being visited. They have their own tables.
    subqueries: usize,
}

impl VisitorMut for JoinColumns {
    type Break = ();

    fn pre_visit_query(&mut self, _: &mut Query) -> ControlFlow<()> {
        self.subqueries += 1;
        ControlFlow::Continue(())
    }

    fn post_visit_query(&mut self, _: &mut Query) -> ControlFlow<()> {
        self.subqueries -= 1;
        ControlFlow::Continue(())
    }

    fn post_visit_expr(&mut self, expression: &mut Expr) -> ControlFlow<()> {
        if let (Expr::Identifier(name), 0) = (&expression, self.subqueries)
            && ["object_id", "object_key"].contains(&name.value.to_lowercase().as_str())
        {
            *expression = Expr::CompoundIdentifier(vec![self.table.into(), name.clone()]);
        }
        ControlFlow::Continue(())
    }
}

/// `query` with each `$name` replaced by that value from the first of `groups` that has it.
pub fn bound(mut query: Box<Query>, groups: &[&Json]) -> Result<Box<Query>> {
    let unknown = ast::visit_expressions_mut(&mut query, |expression| {
        if let Expr::Value(ast::ValueWithSpan { value: Value::Placeholder(name), .. }) = expression {
            *expression = Expr::value(match groups.iter().find_map(|group| group.get(&name[1..])) {
                Some(Json::Bool(flag)) => Value::Boolean(*flag),
                Some(Json::Number(number)) => Value::Number(number.to_string(), false),
                Some(Json::String(text)) => Value::SingleQuotedString(text.clone()),
                _ => return ControlFlow::Break(name.clone()),
            });
        }
        ControlFlow::Continue(())
    });
    unknown.break_value().map_or(Ok(query), |name| Err(Error::Failed(format!("{name} is not a setting"))))
}

pub fn statement(query: Box<Query>) -> Statement {
    Statement::Statement(Box::new(ast::Statement::Query(query)))
}

/// Plans a statement, and refuses any that would write or change something.
pub fn plan(context: &SessionContext, statement: Statement) -> Result<LogicalPlan> {
    let plan = wait(context.state().statement_to_plan(statement))?;
    let read_only = SQLOptions::new().with_allow_ddl(false).with_allow_dml(false).with_allow_statements(false);
    let refusal = |_| Error::Failed("SQL can only read the store. To save a result, use --format and --out.".into());
    read_only.verify_plan(&plan).map_err(refusal)?;
    Ok(plan)
}

/// A result's batches as they come. The parts of a union come in turn, where DataFusion would let them race.
pub fn stream(
    context: &SessionContext,
    plan: LogicalPlan,
) -> Result<(SchemaRef, impl Iterator<Item = Result<RecordBatch>> + use<>)> {
    let planned = Arc::clone(plan.schema().inner());
    let parts = wait(DataFrame::new(context.state(), plan).execute_stream_partitioned())?;
    let schema = parts.first().map_or(planned, |part| part.schema());
    let mut batches = futures::stream::iter(parts).flatten();
    Ok((schema, std::iter::from_fn(move || Some(wait(batches.next())?.map_err(Into::into)))))
}

pub fn batches(context: &SessionContext, plan: LogicalPlan) -> Result<Vec<RecordBatch>> {
    stream(context, plan)?.1.collect()
}

pub fn rows<R: Row>(context: &SessionContext, query: Box<Query>) -> Result<Vec<R>> {
    R::from_batches(&batches(context, plan(context, statement(query))?)?)
}
