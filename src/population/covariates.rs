//! The values that expressions on `objects`, and on the user's tables, have for some asteroids.

use std::collections::BTreeSet;

use datafusion::arrow::datatypes::DataType;
use serde::{Deserialize, Serialize};

use super::conditions;
use super::index::Catalog;
use super::random::with_fixed_draws;
use super::selection::Selection;
use crate::error::{Error, Result};
use crate::records::values::shortened;
use crate::sql;
use crate::sql::joins::value_of_each_asteroid;
use crate::store::row::{Column, Text, rows};
use crate::store::tables::Object;
use crate::store::{Table, keys_of};

/// The most expressions that one trend or one matching takes.
const MAX_EXPRESSIONS: usize = 8;

rows! {
    Memberships {
        object_key: i64,
        family_id: Option<i64>,
        family_ids: Option<Text>,
    }
}

/// An expression's value for one asteroid. Text and truth values are categories.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub enum Value {
    Number(f64),
    Category(Text),
}

#[derive(Serialize, Deserialize)]
pub struct Expression {
    pub text: String,
    /// Its value for each asteroid. A null, a NaN and an infinity are all `None`.
    values: Vec<Option<Value>>,
    pub is_number: bool,
    columns_read: BTreeSet<String>,
    /// Whether it reads the one family that `objects` gives an asteroid.
    pub reads_one_family: bool,
}

#[derive(Serialize, Deserialize)]
pub struct Covariates {
    /// The asteroids' keys, in ascending order.
    keys: Vec<i64>,
    pub expressions: Vec<Expression>,
    /// The key, the largest family and all the families of each asteroid that has any, in order of key.
    members: Vec<(i64, i64, Text)>,
}

impl Covariates {
    /// Evaluates each expression for the asteroids with these keys, which must be in ascending order.
    pub fn evaluate(catalog: Catalog, texts: &[String], keys: Vec<i64>) -> Result<Self> {
        if !(1..=MAX_EXPRESSIONS).contains(&texts.len()) {
            return Err(Error::usage(format!(
                "give 1 to {MAX_EXPRESSIONS} expressions, not {}",
                texts.len()
            )));
        }
        let of_text = |text: &String| {
            evaluate(catalog, text, &keys)
                .map_err(|error| error.after(format_args!("{}: ", shortened(text, 200))))
        };
        let expressions = texts.iter().map(of_text).collect::<Result<_>>()?;
        let rows: Vec<Memberships> = catalog.database.rows_of(Table::Objects, &keys)?;
        let member = |row: Memberships| Some((row.object_key, row.family_id?, row.family_ids?));
        let members = rows.into_iter().filter_map(member).collect();
        Ok(Self {
            keys,
            expressions,
            members,
        })
    }

    /// Returns an asteroid's largest family and the list of all its families, if it has any.
    pub fn families_of(&self, key: i64) -> Option<(i64, &Text)> {
        let at = self.members.binary_search_by_key(&key, |member| member.0);
        at.ok().map(|at| (self.members[at].1, &self.members[at].2))
    }

    pub fn value<'a>(&self, expression: &'a Expression, key: i64) -> Option<&'a Value> {
        expression.values[self.keys.binary_search(&key).ok()?].as_ref()
    }

    /// Returns an expression's value, or NaN if that is no number.
    pub fn number(&self, expression: &Expression, key: i64) -> f64 {
        match self.value(expression, key) {
            Some(&Value::Number(number)) => number,
            _ => f64::NAN,
        }
    }

    pub fn category<'a>(&self, expression: &'a Expression, key: i64) -> Option<&'a Text> {
        match self.value(expression, key)? {
            Value::Category(category) => Some(category),
            Value::Number(_) => None,
        }
    }

    /// Whether an asteroid has a value of every expression.
    pub fn are_known_of(&self, key: i64) -> bool {
        self.expressions
            .iter()
            .all(|expression| self.value(expression, key).is_some())
    }

    /// Notes in a selection that its result depends on these expressions.
    pub fn note_in(&self, selection: &mut Selection) {
        for expression in &self.expressions {
            selection.depends_on_diameter |= expression.columns_read.contains("diameter_km");
            selection
                .columns_read
                .extend(expression.columns_read.iter().cloned());
        }
    }
}

fn evaluate(catalog: Catalog, text: &str, keys: &[i64]) -> Result<Expression> {
    let database = catalog.database;
    let query = value_of_each_asteroid(text, &database.user_tables)?;
    let plan = sql::plan(&database.context, sql::statement(query))?;
    // A covariate must not repeat the draws that chose its population.
    let plan = with_fixed_draws(plan, !database.settings.random_seed)?;
    catalog.require_other_tables(&plan)?;
    let (plan, reads_one_family) = catalog.families.rewrite(plan, &Err)?;
    let columns_read = conditions::columns_read(&plan)?;
    let is_number = match plan.schema().field(1).data_type() {
        kind if kind.is_numeric() => true,
        kind if kind.is_string() || *kind == DataType::Boolean => false,
        other => {
            return Err(Error::input(format!(
                "it must be a number, text or a condition, and is of the type {other}"
            )));
        }
    };

    let mut values = vec![None; keys.len()];
    for batch in sql::stream(&database.context, plan)?.1 {
        let batch = batch?;
        let own: Vec<Option<Value>> = if is_number {
            let finite = |number: Option<f64>| {
                number
                    .filter(|number| number.is_finite())
                    .map(Value::Number)
            };
            Option::<f64>::read(&batch, "value")?
                .into_iter()
                .map(finite)
                .collect()
        } else {
            let texts = Option::<Text>::read(&batch, "value")?.into_iter();
            texts.map(|text| text.map(Value::Category)).collect()
        };
        for (key, value) in keys_of(&batch).iter().zip(own) {
            let (Ok(at), Some(value)) = (keys.binary_search(key), value) else {
                continue;
            };
            if values[at].as_ref().is_some_and(|known| *known != value) {
                let asteroid = database
                    .rows_of::<Object>(Table::Objects, &[*key])?
                    .pop()
                    .unwrap_or_default();
                return Err(Error::input(format!(
                    "the asteroid {} has several rows in your table, with different values",
                    asteroid.object_id
                )));
            }
            values[at] = Some(value);
        }
    }
    Ok(Expression {
        text: text.into(),
        values,
        is_number,
        columns_read,
        reads_one_family,
    })
}
