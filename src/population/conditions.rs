//! Finds the conditions of a query that are about the rows whose `object_id` it returns.
//!
//! A query may read `windows` several times, and its conditions on one reading say nothing of the
//! others. So each column is traced to the scan of a table that it comes from.

use std::collections::BTreeSet;

use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{Column, JoinType};
use datafusion::logical_expr::utils::split_conjunction;
use datafusion::logical_expr::{Distinct, Expr, LogicalPlan};

use crate::error::Result;

/// A column of one scan of a table.
struct Origin {
    /// The way from a step of the plan down to the scan: for each step, the index of its input.
    path: Vec<usize>,
    table: String,
    name: String,
}

/// Returns the conditions that hold for the table's rows whose `object_id` the plan returns, and
/// that read no other table. Their columns have the names that they have in that table.
pub fn of_returned_rows(plan: &LogicalPlan) -> Result<Vec<Expr>> {
    let returned = Column::from_name("object_id");
    let index = plan.schema().maybe_index_of_column(&returned);
    let Some(Origin { path, .. }) = index.and_then(|index| origin(plan, index)) else {
        return Ok(Vec::new());
    };
    let mut found = Vec::new();
    let mut step = plan;
    for depth in 0..path.len() {
        for condition in required_by(step) {
            found.extend(in_terms_of_scan(condition, step, &path[depth..])?);
        }
        step = step.inputs()[path[depth]];
    }
    Ok(found)
}

/// Whether any condition anywhere in the plan reads a column whose name passes `is_wanted`.
pub fn any_reads(plan: &LogicalPlan, is_wanted: impl Fn(&str) -> bool) -> Result<bool> {
    let mut found = false;
    plan.apply_with_subqueries(|step| {
        let condition = match step {
            LogicalPlan::Filter(filter) => Some(&filter.predicate),
            LogicalPlan::Join(join) => join.filter.as_ref(),
            _ => None,
        };
        let mut columns = condition.into_iter().flat_map(Expr::column_refs);
        found |= columns.any(|column| is_wanted(&column.name));
        Ok(TreeNodeRecursion::Continue)
    })?;
    Ok(found)
}

/// Returns the names of the columns that a plan computes or decides anything by.
pub fn columns_read(plan: &LogicalPlan) -> Result<BTreeSet<String>> {
    let mut names = BTreeSet::new();
    plan.apply_with_subqueries(|step| {
        step.apply_expressions(|part| {
            if !matches!((step, part), (LogicalPlan::Projection(_), Expr::Column(_))) {
                names.extend(part.column_refs().iter().map(|column| column.name.clone()));
            }
            Ok(TreeNodeRecursion::Continue)
        })
    })?;
    Ok(names)
}

/// Returns the table that a column of a step's inputs comes from, and its name there.
pub fn table_and_name(step: &LogicalPlan, column: &Column) -> Option<(String, String)> {
    origin_in_inputs(step, column).map(|origin| (origin.table, origin.name))
}

/// Returns the conditions that every row which leaves one step of a plan has met there.
pub fn required_by(step: &LogicalPlan) -> Vec<&Expr> {
    let condition = match step {
        LogicalPlan::Filter(filter) => Some(&filter.predicate),
        LogicalPlan::Join(join) if join.join_type == JoinType::Inner => join.filter.as_ref(),
        _ => None,
    };
    condition.into_iter().flat_map(split_conjunction).collect()
}

/// Renames a condition's columns to those of the scan at `path`. Returns `None` if it reads no
/// column of that scan, or any of another.
fn in_terms_of_scan(condition: &Expr, step: &LogicalPlan, path: &[usize]) -> Result<Option<Expr>> {
    let mut is_of_the_scan = condition.any_column_refs();
    let renamed = condition.clone().transform_up(|part| {
        let Expr::Column(column) = &part else {
            return Ok(Transformed::no(part));
        };
        match origin_in_inputs(step, column).filter(|origin| origin.path == path) {
            Some(origin) => Ok(Transformed::yes(Column::from_name(origin.name).into())),
            None => {
                is_of_the_scan = false;
                Ok(Transformed::no(part))
            }
        }
    })?;
    Ok(is_of_the_scan.then_some(renamed.data))
}

/// Traces a column of a step's result. Returns `None` if it is computed, or comes from a union.
fn origin(step: &LogicalPlan, index: usize) -> Option<Origin> {
    let column = Column::from(step.schema().qualified_field(index));
    match step {
        LogicalPlan::TableScan(scan) => Some(Origin {
            path: Vec::new(),
            table: scan.table_name.table().into(),
            name: column.name,
        }),
        LogicalPlan::Projection(projection) => {
            origin_in_inputs(step, passed_on(projection.expr.get(index)?)?)
        }
        LogicalPlan::Aggregate(aggregate) => {
            origin_in_inputs(step, passed_on(aggregate.group_expr.get(index)?)?)
        }
        LogicalPlan::Distinct(Distinct::On(distinct)) => {
            origin_in_inputs(step, passed_on(distinct.select_expr.get(index)?)?)
        }
        LogicalPlan::SubqueryAlias(alias) => Some(origin(&alias.input, index)?.through(0)),
        LogicalPlan::Filter(_)
        | LogicalPlan::Join(_)
        | LogicalPlan::Sort(_)
        | LogicalPlan::Limit(_)
        | LogicalPlan::Window(_)
        | LogicalPlan::Distinct(Distinct::All(_)) => origin_in_inputs(step, &column),
        _ => None,
    }
}

/// Traces a column that a step takes from one of its inputs.
fn origin_in_inputs(step: &LogicalPlan, column: &Column) -> Option<Origin> {
    for (number, input) in step.inputs().into_iter().enumerate() {
        if let Some(index) = input.schema().maybe_index_of_column(column) {
            return Some(origin(input, index)?.through(number));
        }
    }
    None
}

/// Returns the column that an expression only renames or casts.
fn passed_on(expression: &Expr) -> Option<&Column> {
    match expression {
        Expr::Column(column) => Some(column),
        Expr::Alias(alias) => passed_on(&alias.expr),
        Expr::Cast(cast) => passed_on(&cast.expr),
        _ => None,
    }
}

impl Origin {
    /// The same origin, as seen from a step that has the present one as this input.
    fn through(mut self, input: usize) -> Self {
        self.path.insert(0, input);
        self
    }
}
