//! A client's SQL: what is allowed, and how it runs. The dialect is that of `spinshape sql`, with
//! `$1` for parameters.

use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::{DataType, SchemaRef};
use datafusion::common::{ParamValues, ScalarValue};
use datafusion::error::DataFusionError;
use datafusion::execution::memory_pool::MemoryReservation;
use datafusion::logical_expr::{self, LogicalPlan};
use datafusion::prelude::SessionContext;
use datafusion::sql::parser;
use datafusion::sql::sqlparser::ast::{self, Expr, SetExpr, Statement, Value};

use super::served::ServedVersion;
use super::{catalog, functions, limits, screen};
use crate::error::{Error, ErrorKind, Result};
use crate::runtime::wait;
use crate::sql;
use crate::sql::walk::{Step, walk};

/// A parsed statement of any kind. Only one that reads can be run.
pub struct Query {
    pub statement: Statement,
    is_of_catalog: bool,
}

/// A whole result. Its memory counts against the limit until it is dropped.
pub struct QueryResult {
    pub schema: SchemaRef,
    pub batches: Vec<RecordBatch>,
    pub held: MemoryReservation,
}

impl QueryResult {
    pub fn of(batch: RecordBatch, served: &ServedVersion) -> Result<Self> {
        Self::collect(batch.schema(), [Ok(batch)], served)
    }

    fn collect(
        schema: SchemaRef,
        coming: impl crate::report::rows::Batches,
        served: &ServedVersion,
    ) -> Result<Self> {
        let most = served.shared.limits().max_rows;
        let mut rows = 0;
        let mut batches = Vec::new();
        for batch in coming {
            batches.push(batch?);
            rows += batches.last().map_or(0, RecordBatch::num_rows);
            if rows > most {
                let advice = "Add a LIMIT or a condition, or use `spinshape sql`.";
                return Err(ErrorKind::TooLarge.because(format!(
                    "the result has over {most} rows (serve.max_rows). {advice}"
                )));
            }
        }
        let held = served.shared.reservation();
        held.try_grow(batches.iter().map(limits::bytes_of).sum())?;
        Ok(Self {
            schema,
            batches,
            held,
        })
    }
}

impl Query {
    pub fn parse_all(text: &str) -> Result<Vec<Self>> {
        let plain = screen::parser(text)?.parse_statements();
        plain.iter().try_for_each(screen::check_depth)?;
        let is_for_drivers = plain
            .as_ref()
            .map_or(true, |all| all.iter().any(catalog::is_asked_by));
        let adapted = is_for_drivers
            .then(|| catalog::adapted(text))
            .flatten()
            .unwrap_or_default();
        let plain = match plain {
            Ok(plain) => plain,
            Err(_) if screen::opens_with(text, &["COPY", "CREATE"]) => return Err(read_only()),
            Err(_) if !adapted.is_empty() && adapted.iter().all(catalog::is_asked_by) => {
                adapted.clone()
            }
            Err(error) => return Err(DataFusionError::from(error).into()),
        };
        let query = |(at, mut statement): (usize, Statement)| {
            functions::fold_names(&mut statement);
            let is_of_catalog = catalog::is_asked_by(&statement);
            Self {
                statement: adapted
                    .get(at)
                    .filter(|_| is_of_catalog)
                    .cloned()
                    .unwrap_or(statement),
                is_of_catalog,
            }
        };
        Ok(plain.into_iter().enumerate().map(query).collect())
    }

    /// Parses text, which must be exactly one statement.
    pub fn parse(text: &str) -> Result<Self> {
        let one = <[Self; 1]>::try_from(Self::parse_all(text)?);
        one.map(|[query]| query).map_err(|all| {
            ErrorKind::Input.because(format!("give one statement, not {}", all.len()))
        })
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

    fn context<'a>(&self, served: &'a ServedVersion) -> &'a SessionContext {
        if self.is_of_catalog {
            &served.shared.catalog
        } else {
            &served.snapshot.database().context
        }
    }

    /// Plans the query, and also returns the Arrow types of its parameters. Where `types` is empty,
    /// they are inferred if they can be.
    pub fn plan(
        &self,
        types: &[ast::DataType],
        served: &ServedVersion,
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
        let state = self.context(served).state();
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

    /// Returns the columns that `run` will give, without solving anything.
    pub fn columns(&self, types: &[ast::DataType], served: &ServedVersion) -> Result<SchemaRef> {
        let plan = self.plan(types, served)?.0;
        let state = self.context(served).state();
        // Only the analyzer gives a union its wider types.
        let plan = state
            .analyzer()
            .execute_and_check(plan, state.config_options(), |_, _| {})?;
        Ok(Arc::clone(plan.schema().inner()))
    }

    pub fn run(
        &self,
        types: &[ast::DataType],
        values: &[ScalarValue],
        served: &ServedVersion,
    ) -> Result<QueryResult> {
        let wanted = self.parameters().len();
        if values.len() < wanted {
            return Err(ErrorKind::Input.because(format!(
                "the query has {wanted} parameters, and {} are given",
                values.len()
            )));
        }
        let (plan, types) = self.plan(types, served)?;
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
        let plan = functions::answered(plan, &values, served)?;
        let plan = if wanted == 0 {
            plan
        } else {
            plan.replace_params_with_values(&values)?
        };
        let (schema, batches) = sql::stream(self.context(served), plan)?;
        QueryResult::collect(schema, batches, served)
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

/// Runs one statement. Each parameter has the type of its value.
pub fn answer(
    text: &str,
    parameters: &[ScalarValue],
    served: &ServedVersion,
) -> Result<QueryResult> {
    let sql_type = |value: &ScalarValue| match value {
        ScalarValue::Boolean(_) => ast::DataType::Boolean,
        ScalarValue::Int64(_) => ast::DataType::BigInt(None),
        ScalarValue::Float64(_) => ast::DataType::DoublePrecision,
        _ => ast::DataType::Text,
    };
    Query::parse(text)?.run(
        &parameters.iter().map(sql_type).collect::<Vec<_>>(),
        parameters,
        served,
    )
}
