//! Joins the user's own tables to `objects`, wherever an expression reads their columns.

use datafusion::sql::sqlparser::ast::{BinaryOperator, Expr, Ident, Query, SelectItem, SetExpr};

use super::syntax::{expression, qualify_join_columns, query, with_selection};
use super::walk::{Step, walk};
use crate::error::Result;
use crate::store::Table;

const SMALLEST_FAMILY_SQL: &str = include_str!("../../queries/smallest_family.sql");

/// One of the user's own tables. The settings have checked that its name is a plain word.
#[derive(Clone)]
pub struct UserTable {
    pub name: String,
    /// The column that it shares with `objects`.
    pub key: &'static str,
    pub columns: Vec<String>,
}

impl UserTable {
    /// Whether an expression reads this table's columns, outside any subquery. A bare name means the
    /// store's column if there is one.
    fn is_read_by(&self, expression: &Expr) -> bool {
        let is_own = |name: &Ident| {
            let name = name.value.to_lowercase();
            let is_in = |table: Table| table.schema().index_of(&name).is_ok();
            self.columns.contains(&name) && !is_in(Table::Objects) && !is_in(Table::Windows)
        };
        let mut subqueries = 0;
        let mut is_read = false;
        walk(expression, &mut |step| match step {
            Step::EnterQuery(_) => subqueries += 1,
            Step::LeaveQuery => subqueries -= 1,
            Step::EnterExpression(Expr::Identifier(name)) if subqueries == 0 => {
                is_read |= is_own(name)
            }
            Step::EnterExpression(Expr::CompoundIdentifier(parts)) if subqueries == 0 => {
                is_read |= parts[0].value.eq_ignore_ascii_case(&self.name);
            }
            _ => {}
        });
        is_read
    }
}

/// Returns a query of each asteroid's key, in which an expression can be used.
fn asteroids_for(expression: &Expr, tables: &[UserTable]) -> Result<Box<Query>> {
    let mut text = String::from("SELECT objects.object_key FROM objects");
    for UserTable { name, key, .. } in tables.iter().filter(|table| table.is_read_by(expression)) {
        text += &match *key {
            "family_id" => SMALLEST_FAMILY_SQL.replace("own_table", name),
            _ => format!(" LEFT JOIN \"{name}\" ON \"{name}\".{key} = objects.{key}"),
        };
    }
    query(&text)
}

/// Returns a query of each asteroid's key, and of the value that an expression has for it.
pub fn value_of_each_asteroid(text: &str, tables: &[UserTable]) -> Result<Box<Query>> {
    let mut expr = expression(text)?;
    qualify_join_columns(&mut expr, "objects");
    let mut query = asteroids_for(&expr, tables)?;
    if let SetExpr::Select(select) = query.body.as_mut() {
        let alias = Ident::new("value");
        select
            .projection
            .push(SelectItem::ExprWithAlias { expr, alias });
    }
    Ok(query)
}

/// Returns `query` with `condition`, which must be one expression, as its WHERE. If the condition
/// has a bare name of a column that `query` joins on, that means the column of `table`. DataFusion
/// would call it ambiguous.
pub fn filtered(
    query: Box<Query>,
    table: &'static str,
    condition: &str,
    tables: &[UserTable],
) -> Result<Box<Query>> {
    let mut condition = expression(condition)?;
    as_conditions_on_asteroids(&mut condition, tables)?;
    qualify_join_columns(&mut condition, table);
    Ok(with_selection(query, condition))
}

/// Turns each part of a condition that reads the user's tables into a list of asteroids.
fn as_conditions_on_asteroids(condition: &mut Expr, tables: &[UserTable]) -> Result<()> {
    if !tables.iter().any(|table| table.is_read_by(condition)) {
        return Ok(());
    }
    match condition {
        Expr::Nested(inner) => as_conditions_on_asteroids(inner, tables),
        Expr::BinaryOp {
            left,
            op: BinaryOperator::And,
            right,
        } => {
            as_conditions_on_asteroids(left, tables)?;
            as_conditions_on_asteroids(right, tables)
        }
        _ => {
            qualify_join_columns(condition, "objects");
            *condition = Expr::InSubquery {
                expr: Box::new(Expr::Identifier("object_key".into())),
                subquery: with_selection(asteroids_for(condition, tables)?, condition.clone()),
                negated: false,
            };
            Ok(())
        }
    }
}
