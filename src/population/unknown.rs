//! Finds what a population's SQL says to no effect, so that no misspelling passes in silence.

use std::collections::BTreeSet;

use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::{BinaryExpr, Expr, LogicalPlan, Operator};

use super::warning::Warning;
use crate::error::Result;
use crate::records::values::shortened;
use crate::sql::database::Database;
use crate::store::row::{Text, rows};
use crate::words::suggestion;

/// A longer list of names is cut short.
const MAX_LISTED: usize = 8;

rows! {
    Channel {
        source: Text,
        band: Text,
    }
}

/// The sources and the bands that some SQL compares with, or returns.
#[derive(Default)]
pub struct NamedChannels {
    pub sources: BTreeSet<Text>,
    pub bands: BTreeSet<Text>,
}

impl NamedChannels {
    pub fn in_plan(plan: &LogicalPlan, database: &Database) -> Result<Self> {
        let mut named = Self::default();
        let mut note = |part: &Expr| {
            match part {
                Expr::BinaryExpr(BinaryExpr {
                    left,
                    op: Operator::Eq | Operator::NotEq,
                    right,
                }) => {
                    named.add(left, right, database);
                    named.add(right, left, database);
                }
                Expr::InList(list) => {
                    for value in &list.list {
                        named.add(&list.expr, value, database);
                    }
                }
                _ => {}
            }
            Ok(TreeNodeRecursion::Continue)
        };
        plan.apply_with_subqueries(|step| {
            step.apply_expressions(|expression| expression.apply(&mut note))
        })?;
        Ok(named)
    }

    fn add(&mut self, column: &Expr, value: &Expr, database: &Database) {
        let text = value
            .as_literal()
            .and_then(|value| value.try_as_str().flatten());
        let Some((column, text)) = column.try_as_col().zip(text) else {
            return;
        };
        let relation = column.relation.as_ref().map(|relation| relation.table());
        let is_users = database
            .user_tables
            .iter()
            .any(|table| Some(&*table.name) == relation);
        match column.name.as_str() {
            "source" if !is_users => self.sources.insert(text.into()),
            "band" if !is_users => self.bands.insert(text.into()),
            _ => false,
        };
    }

    /// Warns of those that are not among the store's `channels`.
    pub fn warnings(&self, channels: &[Channel]) -> Vec<Warning> {
        let of_kind = |code, kind: &str, named: &BTreeSet<Text>, known: BTreeSet<&str>| {
            let unknown = Vec::from_iter(
                named
                    .iter()
                    .map(|name| &**name)
                    .filter(|name| !known.contains(name)),
            );
            let hint = suggestion(unknown.first()?, known.iter().copied());
            let summary = format!("the store has no {kind} {}", listed(&unknown));
            let consequence = format!(
                "that part of the SQL matches nothing.{hint} Choose among: {}.",
                listed(&Vec::from_iter(known))
            );
            Some(Warning::new(code, summary, &consequence))
        };
        let sources = channels.iter().map(|channel| &*channel.source).collect();
        let bands = channels.iter().map(|channel| &*channel.band).collect();
        let of_sources = of_kind("unknown_source", "source", &self.sources, sources);
        of_sources
            .into_iter()
            .chain(of_kind("unknown_band", "band", &self.bands, bands))
            .collect()
    }
}

/// Warns of the columns that a query returns besides the `known` ones.
pub fn unused_columns(plan: &LogicalPlan, known: &[&str]) -> Option<Warning> {
    let names = plan
        .schema()
        .fields()
        .iter()
        .map(|field| field.name().as_str());
    let unused = Vec::from_iter(names.filter(|name| !known.contains(name)));
    let hint = suggestion(unused.first()?, known.iter().copied());
    let noun = if unused.len() == 1 {
        "column"
    } else {
        "columns"
    };
    Some(Warning::new(
        "unused_columns",
        format!(
            "nothing is done with the query's {noun} {}",
            listed(&unused)
        ),
        &format!(
            "a population's query may return object_id, population, source, band, weight and family_id. Rename the rest, or leave them out.{hint}"
        ),
    ))
}

fn listed(names: &[&str]) -> String {
    let shown = names
        .iter()
        .take(MAX_LISTED)
        .map(|name| shortened(name, 60));
    let rest = match names.len().saturating_sub(MAX_LISTED) {
        0 => String::new(),
        more => format!(" and {more} more"),
    };
    Vec::from_iter(shown).join(", ") + &rest
}
