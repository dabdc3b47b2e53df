//! Makes a plan do what its author meant, where DataFusion would do something else.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{Result, ScalarValue};
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::{
    BinaryExpr, Expr, LogicalPlan, LogicalPlanBuilder, Operator, Sort, ident, lit,
};

/// The columns that hold an asteroid's number as text, because they may hold a designation instead.
const ID_COLUMNS: [&str; 2] = ["object_id", "reported_id"];

pub fn as_meant(plan: LogicalPlan) -> Result<LogicalPlan> {
    let step = |step: LogicalPlan| with_ids_as_text(step)?.transform_data(with_keys_drawn_once);
    Ok(plan.transform_up_with_subqueries(step)?.data)
}

/// Turns `object_id IN (221, 339)` into `object_id IN ('221', '339')`, and likewise for `=` and `<>`.
/// DataFusion would turn every id into a number, and fail at the first designation.
fn with_ids_as_text(step: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let is_id = |part: &Expr| {
        part.try_as_col()
            .is_some_and(|column| ID_COLUMNS.contains(&column.name.as_str()))
    };
    let comparison = |mut part: Expr| {
        let values = match &mut part {
            Expr::InList(list) if is_id(&list.expr) => list.list.iter_mut().collect(),
            Expr::BinaryExpr(BinaryExpr {
                left,
                op: Operator::Eq | Operator::NotEq,
                right,
            }) if is_id(left) || is_id(right) => {
                vec![&mut **left, &mut **right]
            }
            _ => Vec::new(),
        };
        let mut is_changed = false;
        for value in values {
            if let Expr::Literal(ScalarValue::Int64(Some(number)), _) = value {
                *value = lit(number.to_string());
                is_changed = true;
            }
        }
        Ok(Transformed::new_transformed(part, is_changed))
    };
    let names = NamePreserver::new(&step);
    step.map_expressions(|expression| {
        let name = names.save(&expression);
        Ok(expression
            .transform_up(comparison)?
            .update_data(|expression| name.restore(expression)))
    })
}

/// Computes the keys of `ORDER BY random()` before the sort. With a `LIMIT`, the sort would draw a row's
/// key twice, which favours the early rows.
fn with_keys_drawn_once(step: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let LogicalPlan::Sort(Sort {
        expr: keys,
        input,
        fetch,
    }) = &step
    else {
        return Ok(Transformed::no(step));
    };
    if !keys.iter().any(|key| key.expr.is_volatile()) {
        return Ok(Transformed::no(step));
    }
    let columns = || input.schema().columns().into_iter().map(Expr::Column);
    let name = |at: usize| format!("__sort_key_{at}");
    let drawn = keys
        .iter()
        .enumerate()
        .map(|(at, key)| key.expr.clone().alias(name(at)));
    let by_column = keys
        .iter()
        .enumerate()
        .map(|(at, key)| key.with_expr(ident(name(at))));
    let plan = LogicalPlanBuilder::from(Arc::clone(input))
        .project(columns().chain(drawn))?
        .sort_with_limit(by_column.collect::<Vec<_>>(), *fetch)?
        .project(columns())?;
    plan.build().map(Transformed::yes)
}
