//! SQL's table functions `solve`, `solve_marginals` and the like, `compare`, `trend`, `trend_bins` and `spins`.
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
use crate::analysis::spins::found::Spins;
use crate::error::{ErrorKind, Result};
use crate::sql;
use crate::sql::walk::{Step, walk_mut};
use crate::store::Table;

const COMPARE: SolveTable = SolveTable::Result(Table::Comparisons);
const TREND: SolveTable = SolveTable::Result(Table::Trends);
const TREND_BINS: SolveTable = SolveTable::Result(Table::TrendBins);

#[derive(Clone, Copy, Debug, PartialEq)]
enum Function {
    /// One table of the answer to a question.
    Of(SolveTable),
    Spins,
}

impl Function {
    fn all() -> impl Iterator<Item = Self> {
        SolveTable::all().map(Self::Of).chain([Self::Spins])
    }

    fn name(self) -> String {
        match self {
            Self::Of(SolveTable::Result(Table::Populations)) => "solve".into(),
            Self::Of(COMPARE) => "compare".into(),
            Self::Of(TREND) => "trend".into(),
            Self::Of(TREND_BINS) => "trend_bins".into(),
            Self::Of(part) => format!("solve_{}", part.name()),
            Self::Spins => Table::Spins.name().into(),
        }
    }
}

/// What a call asks for.
pub enum Asked {
    Table(Question, SolveTable),
    Spins(Population),
}

pub fn names() -> impl Iterator<Item = String> {
    Function::all().map(Function::name)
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
    for function in Function::all() {
        context.register_udtf(
            &function.name(),
            Arc::new(Call {
                function,
                arguments: Vec::new(),
            }),
        );
    }
}

/// A call of a table function. Without arguments, it stands for the function itself.
#[derive(Debug)]
struct Call {
    function: Function,
    arguments: Vec<Expr>,
}

impl Call {
    fn takes(&self, arguments: usize) -> bool {
        match self.function {
            Function::Of(COMPARE | TREND | TREND_BINS) => arguments >= 2,
            Function::Of(_) => (1..=2).contains(&arguments),
            Function::Spins => arguments == 1,
        }
    }

    fn usage(&self) -> String {
        let arguments = match self.function {
            Function::Of(COMPARE) => {
                "two populations and perhaps a method, and after that any expressions to match"
            }
            Function::Of(TREND | TREND_BINS) => "a population and its covariates",
            Function::Of(_) => "a population and perhaps a method",
            Function::Spins => "a population",
        };
        format!(
            "{} takes {arguments}, each as constant text",
            self.function.name()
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
            function: self.function.name(),
            arguments: self.arguments.iter().map(text).collect::<Result<_>>()?,
        })
    }
}

/// A call of a table function, with the values of its arguments.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct SolveCall {
    function: String,
    pub arguments: Vec<String>,
}

impl SolveCall {
    pub fn asked(&self, snapshot: &Snapshot) -> Result<Asked> {
        let malformed = || ErrorKind::Internal.because("a table function has the wrong arguments");
        let function = Function::all().find(|function| function.name() == self.function);
        let Function::Of(table) = function.ok_or_else(malformed)? else {
            let population = self.arguments.first().ok_or_else(malformed)?;
            return population_of(population, snapshot).map(Asked::Spins);
        };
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
        Ok(Asked::Table(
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
            function: self.function,
            arguments: arguments.exprs().to_vec(),
        }))
    }
}

#[async_trait]
impl TableProvider for Call {
    fn schema(&self) -> SchemaRef {
        match self.function {
            Function::Of(table) => table.schema(),
            Function::Spins => Spins::schema(),
        }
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
            self.function.name()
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
