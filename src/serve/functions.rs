//! The table functions `solve`, `solve_marginals` and the like, and `compare`.
//!
//! Planning a call only notes its arguments, so a driver can prepare a query before its parameters have values.
//! [`answered`] then solves, outside the planner, and puts the rows in the call's place.

use std::ops::ControlFlow;
use std::sync::Arc;

use async_trait::async_trait;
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
use datafusion::sql::sqlparser::ast::{ObjectNamePart, Statement, visit_relations_mut};

use super::refusal::{Kind, Result};
use super::snapshot::Snapshot;
use super::solves::{self, Choice, Part, Request};
use crate::store::Table;

const COMPARE: Part = Part::Result(Table::Comparisons);

fn name_of(part: Part) -> String {
    match part {
        Part::Result(Table::Populations) => "solve".into(),
        COMPARE => "compare".into(),
        _ => format!("solve_{}", part.name()),
    }
}

pub fn names() -> impl Iterator<Item = String> {
    Part::all().map(name_of)
}

/// DataFusion takes a table function's name as it is spelt, and Superset spells it in capitals.
pub fn fold_names(statement: &mut Statement) {
    let _: ControlFlow<()> = visit_relations_mut(statement, |name| {
        if let [ObjectNamePart::Identifier(word)] = name.0.as_mut_slice()
            && word.quote_style.is_none()
        {
            word.value.make_ascii_lowercase();
        }
        ControlFlow::Continue(())
    });
}

pub fn register(context: &SessionContext) {
    Part::all().for_each(|part| context.register_udtf(&name_of(part), Arc::new(Call { part, arguments: Vec::new() })));
}

/// Without arguments, the function itself.
#[derive(Debug)]
struct Call {
    part: Part,
    arguments: Vec<Expr>,
}

impl Call {
    /// How many of its arguments are populations. One more is the method.
    fn populations(&self) -> usize {
        if self.part == COMPARE { 2 } else { 1 }
    }

    fn usage(&self) -> String {
        let populations = ["a population", "two populations"][self.populations() - 1];
        format!("{} takes {populations} and perhaps a method, each as constant text", name_of(self.part))
    }

    fn rows(&self, parameters: &ParamValues, snapshot: &Snapshot) -> Result<MemTable> {
        let simplifier = ExprSimplifier::new(SimplifyContext::default());
        let text = |argument: &Expr| -> Result<String> {
            let bound = argument.clone().transform_up(|part| match &part {
                Expr::Placeholder(of) => {
                    Ok(Transformed::yes(lit(parameters.get_placeholders_with_values(&of.id)?.value)))
                }
                _ => Ok(Transformed::no(part)),
            })?;
            let constant = simplifier.simplify(simplifier.coerce(bound.data, &DFSchema::empty())?)?;
            let constant = constant.as_literal().filter(|value| !value.is_null());
            constant.map(ToString::to_string).ok_or_else(|| Kind::Invalid.because(self.usage()))
        };
        let texts: Vec<String> = self.arguments.iter().map(text).collect::<Result<_>>()?;
        let request = Request {
            choices: texts[..self.populations()].iter().map(|text| Choice::of(text, snapshot)).collect(),
            is_likelihood: solves::is_likelihood(texts.get(self.populations()).map(String::as_str))?,
            is_comparison: self.part == COMPARE,
        };
        Ok(MemTable::try_new(self.schema(), vec![vec![solves::solve(&request, snapshot)?.rows(self.part)?]])?)
    }
}

impl TableFunctionImpl for Call {
    fn call_with_args(&self, arguments: TableFunctionArgs) -> datafusion::common::Result<Arc<dyn TableProvider>> {
        if !(self.populations()..=self.populations() + 1).contains(&arguments.exprs().len()) {
            return plan_err!("{}", self.usage());
        }
        Ok(Arc::new(Self { part: self.part, arguments: arguments.exprs().to_vec() }))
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
        plan_err!("{} cannot be used within a population's own definition", name_of(self.part))
    }
}

/// `plan` with the rows of each call in its place.
pub fn answered(plan: LogicalPlan, parameters: &ParamValues, snapshot: &Snapshot) -> Result<LogicalPlan> {
    let mut refusal = None;
    let plan = plan.transform_up_with_subqueries(|step| {
        let LogicalPlan::TableScan(scan) = &step else { return Ok(Transformed::no(step)) };
        let table = source_as_provider(&scan.source).ok();
        let call = table.as_ref().and_then(|table| table.downcast_ref::<Call>()).filter(|_| refusal.is_none());
        match call.map(|call| call.rows(parameters, snapshot)).transpose() {
            Ok(Some(rows)) => {
                let source = provider_as_source(Arc::new(rows));
                return Ok(Transformed::yes(LogicalPlan::TableScan(TableScan { source, ..scan.clone() })));
            }
            Ok(None) => {}
            Err(cause) => refusal = Some(cause),
        }
        Ok(Transformed::no(step))
    })?;
    refusal.map_or(Ok(plan.data), Err)
}
