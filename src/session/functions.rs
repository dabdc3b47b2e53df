//! SQL's table functions `solve`, `solve_marginals` and the like, `compare`, `trend` and `trend_bins`.
//!
//! Planning a call only notes its arguments, so a driver can prepare a query before its parameters
//! have values. [`answered`] then puts each call's rows in its place.

use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::catalog::{Session, TableFunctionArgs, TableFunctionImpl, TableProvider};
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{DFSchema, ParamValues, plan_err};
use datafusion::datasource::{MemTable, TableType, provider_as_source, source_as_provider};
use datafusion::logical_expr::simplify::SimplifyContext;
use datafusion::logical_expr::{Expr, LogicalPlan, TableScan, lit};
use datafusion::optimizer::simplify_expressions::ExprSimplifier;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::prelude::SessionContext;
use datafusion::sql::sqlparser::ast::{ObjectNamePart, Statement};
use serde::{Deserialize, Serialize};

use super::question::{Question, QuestionKind};
use super::snapshot::{Population, Snapshot};
use super::solved::SolveTable;
use crate::error::{ErrorKind, Result};
use crate::sql;
use crate::sql::walk::{Step, walk_mut};
use crate::store::Table;

const COMPARE: SolveTable = SolveTable::Result(Table::Comparisons);
const TREND: SolveTable = SolveTable::Result(Table::Trends);
const TREND_BINS: SolveTable = SolveTable::Result(Table::TrendBins);

fn name_of(part: SolveTable) -> String {
    match part {
        SolveTable::Result(Table::Populations) => "solve".into(),
        COMPARE => "compare".into(),
        TREND => "trend".into(),
        TREND_BINS => "trend_bins".into(),
        _ => format!("solve_{}", part.name()),
    }
}

pub fn names() -> impl Iterator<Item = String> {
    SolveTable::all().map(name_of)
}

/// Puts the names of table functions in lower case. DataFusion takes such a name as it is spelt,
/// and Superset spells it in capitals.
pub fn fold_names(statement: &mut Statement) {
    walk_mut(statement, &mut |step| {
        if let Step::Table(name) = step
            && let [ObjectNamePart::Identifier(word)] = name.0.as_mut_slice()
            && word.quote_style.is_none()
        {
            word.value.make_ascii_lowercase();
        }
    });
}

pub fn register(context: &SessionContext) {
    for part in SolveTable::all() {
        context.register_udtf(
            &name_of(part),
            Arc::new(Call {
                part,
                arguments: Vec::new(),
            }),
        );
    }
}

/// A call of a table function. Without arguments, it stands for the function itself.
#[derive(Debug)]
struct Call {
    part: SolveTable,
    arguments: Vec<Expr>,
}

impl Call {
    fn takes(&self, arguments: usize) -> bool {
        match self.part {
            COMPARE | TREND | TREND_BINS => arguments >= 2,
            _ => (1..=2).contains(&arguments),
        }
    }

    fn usage(&self) -> String {
        let arguments = match self.part {
            COMPARE => {
                "two populations and perhaps a method, and after that any expressions to match"
            }
            TREND | TREND_BINS => "a population and its covariates",
            _ => "a population and perhaps a method",
        };
        format!(
            "{} takes {arguments}, each as constant text",
            name_of(self.part)
        )
    }

    fn with_values(&self, parameters: &ParamValues) -> Result<SolveCall> {
        let simplifier = ExprSimplifier::new(SimplifyContext::default());
        let text = |argument: &Expr| -> Result<String> {
            let bound = argument.clone().transform_up(|part| match &part {
                Expr::Placeholder(of) => Ok(Transformed::yes(lit(parameters
                    .get_placeholders_with_values(&of.id)?
                    .value))),
                _ => Ok(Transformed::no(part)),
            })?;
            let constant =
                simplifier.simplify(simplifier.coerce(bound.data, &DFSchema::empty())?)?;
            let constant = constant.as_literal().filter(|value| !value.is_null());
            constant
                .map(ToString::to_string)
                .ok_or_else(|| ErrorKind::Input.because(self.usage()))
        };
        Ok(SolveCall {
            table: self.part.name().into(),
            arguments: self.arguments.iter().map(text).collect::<Result<_>>()?,
        })
    }
}

/// A call of a table function, with the values of its arguments.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct SolveCall {
    /// The name of the [`SolveTable`] that it gives.
    table: String,
    pub arguments: Vec<String>,
}

impl SolveCall {
    /// Returns what the call asks, and which table of the answer it gives.
    pub fn question(&self, snapshot: &Snapshot) -> Result<(Question, SolveTable)> {
        let malformed = || ErrorKind::Internal.because("a table function has the wrong arguments");
        let table = SolveTable::all()
            .find(|table| table.name() == self.table)
            .ok_or_else(malformed)?;
        let (populations, rest) = self
            .arguments
            .split_at_checked(if table == COMPARE { 2 } else { 1 })
            .ok_or_else(malformed)?;
        let method = || rest.first().map(|name| name.parse()).transpose();
        let (method, kind) = match table {
            TREND | TREND_BINS => (None, QuestionKind::Trend { by: rest.to_vec() }),
            COMPARE => (
                method()?,
                QuestionKind::Compare {
                    matched_on: rest.iter().skip(1).cloned().collect(),
                },
            ),
            _ => (method()?, QuestionKind::Solve),
        };
        let populations = populations.iter().map(|text| population_of(text, snapshot));
        Ok((
            Question::new(populations.collect::<Result<_>>()?, method, kind),
            table,
        ))
    }
}

/// Reads a population that is given as one text, which may be a name, a condition or a query.
fn population_of(text: &str, snapshot: &Snapshot) -> Result<Population> {
    // A word or two with no operator is a misspelt name, unless it is one of the two conditions of
    // that form.
    let is_sql = text.contains(['=', '<', '>', '(', '\''])
        || text.split_whitespace().count() > 2
        || ["true", "diameter_measured"]
            .iter()
            .any(|word| text.to_lowercase().contains(word));
    Ok(
        if !is_sql || snapshot.names()?.knows(text, &snapshot.index) {
            Population::Named(text.into())
        } else if sql::is_query(text) {
            Population::Query(text.into())
        } else {
            Population::Condition(text.into())
        },
    )
}

impl TableFunctionImpl for Call {
    fn call_with_args(
        &self,
        arguments: TableFunctionArgs,
    ) -> datafusion::common::Result<Arc<dyn TableProvider>> {
        if !self.takes(arguments.exprs().len()) {
            return plan_err!("{}", self.usage());
        }
        Ok(Arc::new(Self {
            part: self.part,
            arguments: arguments.exprs().to_vec(),
        }))
    }
}

#[async_trait]
impl TableProvider for Call {
    fn schema(&self) -> SchemaRef {
        self.part.schema()
    }

    fn table_type(&self) -> TableType {
        TableType::Temporary
    }

    async fn scan(
        &self,
        _: &dyn Session,
        _: Option<&Vec<usize>>,
        _: &[Expr],
        _: Option<usize>,
    ) -> datafusion::common::Result<Arc<dyn ExecutionPlan>> {
        plan_err!(
            "{} cannot be used within a population's own definition",
            name_of(self.part)
        )
    }
}

/// Returns `plan` with each call of a table function replaced by its rows, and the calls that have
/// no rows among the `solved`.
pub fn answered(
    plan: LogicalPlan,
    parameters: &ParamValues,
    solved: &[(SolveCall, Vec<RecordBatch>)],
) -> Result<(LogicalPlan, Vec<SolveCall>)> {
    let mut unsolved = Vec::new();
    let plan = plan.transform_up_with_subqueries(|step| {
        let LogicalPlan::TableScan(scan) = &step else {
            return Ok(Transformed::no(step));
        };
        let table = source_as_provider(&scan.source).ok();
        let Some(function) = table
            .as_ref()
            .and_then(|table| table.downcast_ref::<Call>())
        else {
            return Ok(Transformed::no(step));
        };
        let call = function.with_values(parameters)?;
        let Some((_, rows)) = solved.iter().find(|(known, _)| *known == call) else {
            if !unsolved.contains(&call) {
                unsolved.push(call);
            }
            return Ok(Transformed::no(step));
        };
        let source = provider_as_source(Arc::new(MemTable::try_new(
            function.schema(),
            vec![rows.clone()],
        )?));
        Ok(Transformed::yes(LogicalPlan::TableScan(TableScan {
            source,
            ..scan.clone()
        })))
    })?;
    Ok((plan.data, unsolved))
}
