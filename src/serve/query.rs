//! A client's SQL, as a worker plans it. The dialect is that of `spinshape sql`, with `$1` for
//! parameters.

use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::{DataType, SchemaRef};
use datafusion::common::{ParamValues, ScalarValue};
use datafusion::error::DataFusionError;
use datafusion::logical_expr::{self, LogicalPlan};
use datafusion::prelude::SessionContext;
use datafusion::sql::parser;
use datafusion::sql::sqlparser::ast::{self, Expr, SetExpr, Statement, Value};

use super::{catalog, screen};
use crate::error::{Error, ErrorKind, Result};
use crate::runtime::wait;
use crate::session::functions::{self, SolveCall};
use crate::sql;
use crate::sql::walk::{Step, walk};

/// A parsed statement of any kind. Only one that reads can be planned.
pub struct Query {
    statement: Statement,
    /// Whether it asks about Postgres's system tables, which have a context of their own.
    pub is_of_catalog: bool,
}

impl Query {
    /// Parses one statement.
    pub fn parse(text: &str) -> Result<Self> {
        let only = |statements: Vec<Statement>| {
            <[Statement; 1]>::try_from(statements)
                .ok()
                .map(|[only]| only)
        };
        let for_drivers = || {
            only(catalog::adapted(text)?).map(|statement| Self {
                statement,
                is_of_catalog: true,
            })
        };
        let mut statement = match screen::parser(text)?.parse_statements() {
            Ok(statements) => only(statements).ok_or_else(|| Error::input("give one statement"))?,
            Err(_) if screen::opens_with(text, &["COPY", "CREATE"]) => return Err(read_only()),
            Err(error) => {
                let adapted = for_drivers().filter(|query| catalog::is_asked_by(&query.statement));
                let explained = || {
                    sql::mistyped_keyword(text, |parser| parser.parse_statement()).unwrap_or(error)
                };
                return adapted.ok_or_else(|| DataFusionError::from(explained()).into());
            }
        };
        screen::check_depth(&statement)?;
        functions::fold_names(&mut statement);
        let is_of_catalog = catalog::is_asked_by(&statement);
        let adapted = is_of_catalog.then(for_drivers).flatten();
        Ok(adapted.unwrap_or(Self {
            statement,
            is_of_catalog,
        }))
    }

    /// Returns, for each parameter, whether it stands for a list, as in `= ANY($1)`.
    pub fn parameters(&self) -> Vec<bool> {
        let number = |expression: &Expr| match expression {
            Expr::Value(ast::ValueWithSpan {
                value: Value::Placeholder(name),
                ..
            }) => name
                .strip_prefix('$')?
                .parse::<u16>()
                .ok()?
                .checked_sub(1)
                .map(usize::from),
            _ => None,
        };
        let mut found = Vec::new();
        walk(&self.statement, &mut |step| {
            let Step::EnterExpression(expression) = step else {
                return;
            };
            let list = match expression {
                Expr::AnyOp { right, .. } | Expr::AllOp { right, .. } => number(right),
                _ => None,
            };
            if let Some(at) = list.or(number(expression)) {
                found.resize(found.len().max(at + 1), false);
                found[at] |= list.is_some();
            }
        });
        found
    }

    /// Plans the query, and also returns the Arrow types of its parameters. Where `types` is empty,
    /// they are inferred if they can be.
    pub fn plan(
        &self,
        types: &[ast::DataType],
        context: &SessionContext,
    ) -> Result<(LogicalPlan, Vec<DataType>)> {
        if !only_reads(&self.statement) {
            return Err(read_only());
        }
        let statement = match (types, self.statement.clone()) {
            ([], statement) => statement,
            (_, inner) => Statement::Prepare {
                name: "query".into(),
                data_types: types.to_vec(),
                statement: inner.into(),
            },
        };
        let state = context.state();
        let statement = parser::Statement::Statement(statement.into());
        let (plan, types) = match wait(state.statement_to_plan(statement))? {
            LogicalPlan::Statement(logical_expr::Statement::Prepare(prepared)) => {
                let types = prepared
                    .fields
                    .iter()
                    .map(|field| field.data_type().clone())
                    .collect();
                (Arc::unwrap_or_clone(prepared.input), types)
            }
            plan => (plan, Vec::new()),
        };

        sql::read_only_options()
            .verify_plan(&plan)
            .map_err(|_| read_only())?;
        Ok((plan, types))
    }

    /// Returns the columns that the query will give, without solving anything.
    pub fn columns(&self, types: &[ast::DataType], context: &SessionContext) -> Result<SchemaRef> {
        let plan = self.plan(types, context)?.0;
        let state = context.state();
        // Only the analyzer gives a union its wider types.
        let plan = state
            .analyzer()
            .execute_and_check(plan, state.config_options(), |_, _| {})?;
        Ok(Arc::clone(plan.schema().inner()))
    }

    /// Returns the plan with its parameters' values, and with the rows of the calls that are `solved`.
    /// It can be run if no calls are returned with it.
    pub fn bound(
        &self,
        types: &[ast::DataType],
        values: &[ScalarValue],
        solved: &[(SolveCall, Vec<RecordBatch>)],
        context: &SessionContext,
    ) -> Result<(LogicalPlan, Vec<SolveCall>)> {
        let wanted = self.parameters().len();
        if values.len() < wanted {
            return Err(ErrorKind::Input.because(format!(
                "the query has {wanted} parameters, and {} are given",
                values.len()
            )));
        }
        let (plan, types) = self.plan(types, context)?;
        let typed = |(value, kind): (&ScalarValue, &DataType)| {
            if value.is_null() {
                ScalarValue::try_new_null(kind)
            } else {
                value.cast_to(kind)
            }
        };
        let values = ParamValues::from(
            values
                .iter()
                .zip(&types)
                .map(typed)
                .collect::<Result<Vec<_>, _>>()?,
        );
        let (plan, unsolved) = functions::answered(plan, &values, solved)?;
        if wanted == 0 || !unsolved.is_empty() {
            return Ok((plan, unsolved));
        }
        Ok((plan.replace_params_with_values(&values)?, unsolved))
    }
}

fn read_only() -> Error {
    ErrorKind::Forbidden
        .because("the server is read-only: SQL can query the store, and nothing else")
}

fn only_reads(statement: &Statement) -> bool {
    match statement {
        Statement::Explain { statement, .. } => {
            matches!(**statement, Statement::Query(_)) && only_reads(statement)
        }
        Statement::Query(query) => !matches!(
            *query.body,
            SetExpr::Insert(_) | SetExpr::Update(_) | SetExpr::Delete(_) | SetExpr::Merge(_)
        ),
        Statement::ExplainTable { .. } => true,
        Statement::ShowTables { .. }
        | Statement::ShowColumns { .. }
        | Statement::ShowFunctions { .. } => true,
        _ => false,
    }
}
