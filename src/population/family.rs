//! Makes `family = 'Eos'` match any membership, and any of the family's names, in all SQL.

use std::cell::Cell;
use std::collections::BTreeMap;

use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{Column, DFSchema, DataFusionError};
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::utils::merge_schema;
use datafusion::logical_expr::{BinaryExpr, Expr, LogicalPlan, Operator, lit};
use tracing::warn;

use super::conditions;
use crate::error::{Error, Result};
use crate::model::ObjectId;
use crate::model::designation::folded_name;
use crate::objects::settings::Parents;
use crate::sql;
use crate::sql::database::Database;
use crate::store::Table;
use crate::store::row::rows;
use crate::words::suggestion;

const COLUMNS: [&str; 2] = ["family", "family_id"];

rows! {
    Family {
        family_id: i64,
        family: String,
    }
}

pub struct FamilyNames {
    families: Vec<Family>,
    aliases: BTreeMap<String, Parents>,
}

/// What a family's name stands for.
pub struct FoundFamily<'a> {
    /// The alias, if it has several parents, and otherwise the family's own name.
    pub name: &'a str,
    /// The id and name of each of its families that the store has.
    pub parts: Vec<(i64, &'a str)>,
}

impl FamilyNames {
    pub fn new(database: &Database) -> Result<Self> {
        let query =
            sql::query("SELECT DISTINCT family_id, family FROM families ORDER BY family_id")?;
        Ok(Self {
            families: sql::rows(&database.context, query)?,
            aliases: database.settings.objects.families.aliases.clone(),
        })
    }

    pub fn is_empty(&self) -> bool {
        self.families.is_empty()
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.families
            .iter()
            .map(|family| family.family.as_str())
            .chain(self.aliases.keys().map(String::as_str))
    }

    /// Finds a family by its parent's number, name or designation, or by an alias.
    pub fn find(&self, text: &str) -> Result<FoundFamily<'_>, String> {
        let folded = folded_name(text);
        let alias = self
            .aliases
            .iter()
            .find(|alias| folded_name(alias.0) == folded);
        let ids: Vec<i64> = match alias {
            Some((_, parents)) => parents.numbers().iter().map(|&id| id.into()).collect(),
            None => Vec::from_iter(
                text.parse()
                    .ok()
                    .or(ObjectId::parse(text).map(|id| id.key())),
            ),
        };
        let all = || {
            self.families
                .iter()
                .map(|row| (row.family_id, row.family.as_str()))
        };
        let mut parts: Vec<_> = all().filter(|(id, _)| ids.contains(id)).collect();
        if parts.is_empty() {
            parts.extend(all().find(|(_, name)| folded_name(name) == folded));
        }
        match (parts.first(), alias) {
            (Some(_), Some((name, _))) if ids.len() > 1 => Ok(FoundFamily { name, parts }),
            (Some(&(_, name)), _) => Ok(FoundFamily { name, parts }),
            (None, _) if self.is_empty() => Err(format!(
                "the store has no families, so no {text}. Ingest a list of family members."
            )),
            (None, Some(_)) => Err(format!("no catalog in the store lists members of {text}.")),
            (None, None) => Err(format!(
                "there is no family {text}.{} `spinshape sql \"SELECT DISTINCT \
                 family_id, family FROM families\"` lists them.",
                suggestion(text, self.names())
            )),
        }
    }

    /// Rewrites conditions on `family` to match any of an asteroid's families. Also returns whether
    /// the plan still uses the single family that `objects` gives each asteroid.
    ///
    /// `if_unknown` gets the message about a name that is no family's, and may make it an error.
    pub fn rewrite(
        &self,
        plan: LogicalPlan,
        if_unknown: &dyn Fn(String) -> Result<(), String>,
    ) -> Result<(LogicalPlan, bool)> {
        let uses_one_family = Cell::new(false);
        let rewritten = plan.transform_up_with_subqueries(|node| {
            let schema = merge_schema(&node.inputs());
            let names = NamePreserver::new(&node);
            let only_passes_columns_on = matches!(node, LogicalPlan::Projection(_));
            let step = node.clone();
            node.map_expressions(|expression| {
                let name = names.save(&expression);
                let expression = expression.transform_up(|part| {
                    self.rewrite_comparison(part, &step, &schema, if_unknown)
                })?;
                if !(only_passes_columns_on && matches!(expression.data, Expr::Column(_))) {
                    uses_one_family
                        .set(uses_one_family.get() || reads_one_family(&expression.data, &schema)?);
                }
                Ok(expression.update_data(|expression| name.restore(expression)))
            })
        });
        match rewritten {
            Ok(plan) => Ok((plan.data, uses_one_family.get())),
            Err(DataFusionError::Plan(cause)) => Err(Error::input(cause)),
            Err(error) => Err(error.into()),
        }
    }

    fn rewrite_comparison(
        &self,
        expression: Expr,
        step: &LogicalPlan,
        schema: &DFSchema,
        if_unknown: &dyn Fn(String) -> Result<(), String>,
    ) -> Result<Transformed<Expr>, DataFusionError> {
        let found =
            comparison(&expression).filter(|(column, ..)| is_of_catalog(column, step, schema));
        let Some((column, values, negated)) = found else {
            return Ok(Transformed::no(expression));
        };
        // This is false, or null for an asteroid without a family, as any comparison would be.
        let own = || Expr::Column(list_beside(column, schema).unwrap_or(column.clone()));
        let mut any = own().not_eq(own());
        for value in values {
            let parts = self.find(&value).map(|family| family.parts);
            let parts = parts.or_else(|message| if_unknown(message).map(|()| Vec::new()));
            for (id, name) in parts.map_err(DataFusionError::Plan)? {
                any = any.or(match list_beside(column, schema) {
                    Some(list) => Expr::Column(list).like(lit(format!("%,{id},%"))),
                    None if column.name == "family" => Expr::Column(column.clone()).eq(lit(name)),
                    None => Expr::Column(column.clone()).eq(lit(id)),
                });
            }
        }
        Ok(Transformed::yes(if negated { !any } else { any }))
    }
}

/// Gives a user's own query the meaning of `family` that a population's SQL has. A name that is no
/// family's matches nothing, because a dashboard may put any text there.
pub fn rewrite_query(plan: LogicalPlan, database: &Database) -> Result<LogicalPlan> {
    let mut compares_one = false;
    plan.apply_with_subqueries(|step| {
        step.apply_expressions(|expression| {
            compares_one |= expression.exists(|part| Ok(comparison(part).is_some()))?;
            Ok(TreeNodeRecursion::Continue)
        })
    })?;
    if !compares_one {
        return Ok(plan);
    }
    let only_warn = |message| {
        warn!("{message}");
        Ok(())
    };
    Ok(FamilyNames::new(database)?.rewrite(plan, &only_warn)?.0)
}

/// Whether a column is that of `objects` or `families`, and not one of the same name in another table.
fn is_of_catalog(column: &Column, step: &LogicalPlan, schema: &DFSchema) -> bool {
    let is_catalog = |(table, name): (String, String)| {
        name == column.name
            && [Table::Objects, Table::Families]
                .map(Table::name)
                .contains(&table.as_str())
    };
    list_beside(column, schema).is_some()
        || conditions::table_and_name(step, column).is_some_and(is_catalog)
}

fn family_column(expression: &Expr) -> Option<&Column> {
    expression
        .try_as_col()
        .filter(|column| COLUMNS.contains(&column.name.as_str()))
}

/// Returns the column `family_ids` of the same table as `column`. Only `objects` has it.
fn list_beside(column: &Column, schema: &DFSchema) -> Option<Column> {
    Some(Column::new(column.relation.clone(), "family_ids")).filter(|list| schema.has_column(list))
}

/// Takes apart `family = …`, `family <> …` or `family [NOT] IN (…)` into its column, its constants
/// and its sense.
fn comparison(expression: &Expr) -> Option<(&Column, Vec<String>, bool)> {
    let constant = |value: &Expr| {
        value
            .as_literal()
            .filter(|value| !value.is_null())
            .map(ToString::to_string)
    };
    match expression {
        Expr::BinaryExpr(BinaryExpr {
            left,
            op: op @ (Operator::Eq | Operator::NotEq),
            right,
        }) => {
            let (column, value) = family_column(left)
                .zip(constant(right))
                .or(family_column(right).zip(constant(left)))?;
            Some((column, vec![value], *op == Operator::NotEq))
        }
        Expr::InList(list) => Some((
            family_column(&list.expr)?,
            list.list.iter().map(constant).collect::<Option<_>>()?,
            list.negated,
        )),
        _ => None,
    }
}

fn reads_one_family(expression: &Expr, schema: &DFSchema) -> Result<bool, DataFusionError> {
    let mut found = false;
    expression.apply(|part| {
        found |= family_column(part).is_some_and(|column| list_beside(column, schema).is_some());
        // One family is enough to tell whether there is any.
        Ok(if matches!(part, Expr::IsNull(_) | Expr::IsNotNull(_)) {
            TreeNodeRecursion::Jump
        } else {
            TreeNodeRecursion::Continue
        })
    })?;
    Ok(found)
}
