//! The setting `cuts.points`: the user's own condition on the points, as the rule's first cut.

use std::sync::Arc;

use datafusion::common::tree_node::TreeNode;
use datafusion::datasource::empty::EmptyTable;
use datafusion::logical_expr::{Expr as PlannedExpr, Volatility};
use datafusion::sql::sqlparser::ast::{BinaryOperator, CaseWhen, Expr, Query, SelectItem, SetExpr};
use serde_json::Value as Json;

use super::cuts::NOT_CHOSEN;
use super::settings::POINTS;
use crate::error::{Error, Result};
use crate::runtime::wait;
use crate::sql;
use crate::sql::syntax::{expression, literal, with_selection};
use crate::sql::walk::{Step, walk_mut};
use crate::store::Table;

/// The names that a condition may use beside the columns of `observations`.
const SHORTHANDS: [(&str, &str); 2] = [
    ("galactic_lat_deg", "galactic_lat_deg(lon_deg, lat_deg)"),
    ("time_utc", "to_timestamp((jd - 2440587.5) * 86400.0)"),
];

/// Adds a recipe's conditions to the rule. A survey's points must meet both the common condition and
/// its own. Returns whether there is any.
pub fn add_conditions(windows: &mut Query, recipe: &Json) -> Result<bool> {
    let surveys = recipe["surveys"].as_object().into_iter().flatten();
    let surveys = surveys.map(|(source, values)| (Some(source), values));
    let mut cuts = Vec::new();
    for (source, values) in [(None, &recipe["common"])].into_iter().chain(surveys) {
        let Some(text) = values[POINTS].as_str().filter(|text| !text.is_empty()) else {
            continue;
        };
        let chosen = checked(text)
            .map_err(|error| error.after(format_args!("the condition on the points: ")))?;
        let mut condition = Expr::IsNotTrue(Box::new(Expr::Nested(Box::new(chosen))));
        if let Some(source) = source {
            let is_its_own = joined(
                expression("source")?,
                BinaryOperator::Eq,
                literal(&source.as_str().into()),
            );
            condition = joined(is_its_own, BinaryOperator::And, condition);
        }
        cuts.push(CaseWhen {
            condition,
            result: literal(&NOT_CHOSEN.into()),
        });
    }
    let has_any = !cuts.is_empty();
    if let Some(all) = cuts_of(windows) {
        all.splice(0..0, cuts);
    }
    Ok(has_any)
}

/// Returns the branches that give the rule's column `cut`.
pub(super) fn cuts_of(windows: &mut Query) -> Option<&mut Vec<CaseWhen>> {
    let steps = windows
        .with
        .iter_mut()
        .flat_map(|with| &mut with.cte_tables);
    let selects = steps.filter_map(|step| match step.query.body.as_mut() {
        SetExpr::Select(select) => Some(select),
        _ => None,
    });
    selects
        .flat_map(|select| &mut select.projection)
        .find_map(|item| match item {
            SelectItem::ExprWithAlias {
                expr: Expr::Case { conditions, .. },
                alias,
            } if alias.value == "cut" => Some(conditions),
            _ => None,
        })
}

fn joined(left: Expr, op: BinaryOperator, right: Expr) -> Expr {
    Expr::BinaryOp {
        left: Box::new(left),
        op,
        right: Box::new(right),
    }
}

/// Parses a condition. The rule runs several times, on any group of asteroids, so the condition must
/// follow from each point's own columns.
fn checked(text: &str) -> Result<Expr> {
    let mut condition = expression(text)?;
    let meanings = SHORTHANDS.map(|(name, meaning)| Some((name, expression(meaning).ok()?)));
    let mut reads_more = false;
    walk_mut(&mut condition, &mut |step| match step {
        Step::EnterQuery(_) => reads_more = true,
        Step::LeaveExpression(part) => {
            if let Expr::Identifier(name) = &*part
                && let Some((_, meaning)) = (meanings.iter().flatten())
                    .find(|(known, _)| name.value.eq_ignore_ascii_case(known))
            {
                *part = meaning.clone();
            }
        }
        _ => {}
    });
    let refusal = || {
        Error::usage(
            "it may read only a point's own columns, with no subquery, aggregate, random() or now(). Choose \
             asteroids with --where.",
        )
    };
    if reads_more {
        return Err(refusal());
    }

    let context = sql::context();
    let table = Table::Observations;
    context.register_table(table.name(), Arc::new(EmptyTable::new(table.schema())))?;
    let query = with_selection(sql::query("SELECT 1 FROM observations")?, condition.clone());
    let plan = sql::plan(&context, sql::statement(query))?;
    let is_not_its_own = |part: &PlannedExpr| {
        Ok(match part {
            PlannedExpr::ScalarFunction(call) => {
                call.func.signature().volatility != Volatility::Immutable
            }
            PlannedExpr::AggregateFunction(_) | PlannedExpr::WindowFunction(_) => true,
            _ => false,
        })
    };
    let has_such = |expression: &PlannedExpr| expression.exists(is_not_its_own).unwrap_or(true);
    if plan.exists(|step| Ok(step.expressions().iter().any(has_such)))? {
        return Err(refusal());
    }
    // Only this finds a mismatch of types.
    wait(context.state().create_physical_plan(&plan))?;
    Ok(condition)
}
