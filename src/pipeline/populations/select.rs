//! Runs a population's SQL.
//!
//! A condition is split at its ANDs into what it asks of asteroids, of sources and bands, and of single windows, so that
//! the sample's losses can be told apart.

use std::collections::{BTreeMap, HashSet};

use datafusion::arrow::array::{AsArray, RecordBatch};
use datafusion::arrow::datatypes::DataType;
use datafusion::common::JoinType;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::expr_rewriter::unnormalize_col;
use datafusion::logical_expr::utils::{conjunction, split_conjunction};
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, cast, col, lit};
use datafusion::sql::sqlparser::ast::Query;

use super::definitions::{Definition, Kind};
use super::{Study, Warning};
use crate::error::{Error, Result};
use crate::pipeline::sql;
use crate::runtime::wait;
use crate::store::Table;
use crate::store::row::{Row, Text, rows};
use crate::store::tables::{Key, Window};

const POPULATION_WINDOWS_SQL: &str = include_str!("../../../queries/population_windows.sql");

rows! {
    Channel {
        source: Text,
        band: Text,
    }

    Returned {
        object_id: Option<String>,
        population: Option<Text>,
        source: Option<Text>,
        band: Option<Text>,
    }
}

type WindowId = (i64, Text, Text, Option<Text>, u64);

fn window_id(window: &Window) -> WindowId {
    (window.object_key, window.source.clone(), window.band.clone(), window.block_id.clone(), window.jd_start.to_bits())
}

#[derive(Clone, Default)]
pub struct Selection {
    /// Keys, in order, each once.
    pub asteroids: Vec<i64>,
    /// The SQL has a condition on the source or the band, which lifts that default.
    pub chooses_source: bool,
    pub chooses_band: bool,
    channels: Option<Vec<Channel>>,
    /// The source and band that a query returned with each asteroid; `None` for any.
    returned: HashSet<(i64, Option<Text>, Option<Text>)>,
    windows: Option<HashSet<WindowId>>,
    pub warnings: Vec<Warning>,
}

impl Selection {
    pub fn allows(&self, key: i64, source: &Text, band: &Text) -> bool {
        let is_returned = || {
            let either = |text: &Text| [None, Some(text.clone())];
            either(source)
                .into_iter()
                .any(|source| either(band).into_iter().any(|band| self.returned.contains(&(key, source.clone(), band))))
        };
        self.channels
            .as_ref()
            .is_none_or(|all| all.iter().any(|channel| (&channel.source, &channel.band) == (source, band)))
            && (self.returned.is_empty() || is_returned())
    }

    pub fn has_condition_on_windows(&self) -> bool {
        self.windows.is_some()
    }

    /// The asteroids, less any that a condition on windows leaves without one.
    pub fn asteroids_left(&self) -> Vec<i64> {
        let left: Option<HashSet<i64>> = self.windows.as_ref().map(|windows| windows.iter().map(|id| id.0).collect());
        self.asteroids.iter().copied().filter(|key| left.as_ref().is_none_or(|left| left.contains(key))).collect()
    }

    pub fn allows_window(&self, window: &Window) -> bool {
        self.windows.as_ref().is_none_or(|windows| windows.contains(&window_id(window)))
    }
}

/// Each population that the definition gives, with its name; or `only` the one of that name.
pub fn run(study: &Study, definition: &Definition, only: Option<&str>) -> Result<Vec<(String, Selection)>> {
    match definition.kind {
        Kind::Condition => Ok(vec![(definition.name.clone(), by_condition(study, &definition.text)?)]),
        Kind::Query | Kind::Shipped => by_query(study, definition, only),
    }
}

/// The names that a definition's own column `population` gives, in order. `None` if it has no such column.
pub fn own_names(study: &Study, definition: &Definition) -> Result<Option<Vec<String>>> {
    let plan =
        (definition.kind != Kind::Condition).then(|| planned(study, sql::query(&definition.text)?)).transpose()?;
    let Some((plan, _)) = plan.filter(|of| of.0.schema().has_column_with_unqualified_name("population")) else {
        return Ok(None);
    };
    let plan = if definition.kind == Kind::Shipped { without_catalogs(plan)? } else { plan };
    let (plan, mut names, mut seen) =
        (LogicalPlanBuilder::from(plan).project([population()])?.build()?, Vec::new(), HashSet::new());
    for batch in sql::stream(&study.database.context, plan)?.1 {
        for name in batch?.column(0).as_string::<i32>().iter().flatten() {
            if !seen.contains(name) {
                seen.insert(name.to_owned());
                names.push(name.to_owned());
            }
        }
    }
    Ok(Some(names))
}

/// The shipped queries name their bins and families even where these are empty, so their names need no catalog read.
fn without_catalogs(plan: LogicalPlan) -> Result<LogicalPlan> {
    let emptied = |node: LogicalPlan| {
        let is_catalog = |name: &str| [Table::Objects, Table::Families].iter().any(|table| table.name() == name);
        Ok(match &node {
            LogicalPlan::TableScan(scan) if is_catalog(scan.table_name.table()) => {
                Transformed::yes(LogicalPlanBuilder::from(node).filter(lit(false))?.build()?)
            }
            _ => Transformed::no(node),
        })
    };
    Ok(plan.transform_up(emptied)?.data)
}

fn population() -> Expr {
    cast(col("population"), DataType::Utf8)
}

pub fn object_ids(study: &Study, condition: &str) -> Result<Vec<String>> {
    let (plan, _) = planned(
        study,
        sql::filtered(sql::query("SELECT object_id FROM objects ORDER BY object_key")?, "objects", condition)?,
    )?;
    let rows = Returned::from_batches(&sql::batches(&study.database.context, plan)?)?;
    Ok(rows.into_iter().filter_map(|row| row.object_id).collect())
}

fn by_condition(study: &Study, condition: &str) -> Result<Selection> {
    let (plan, mut selection) =
        planned(study, sql::filtered(sql::query(POPULATION_WINDOWS_SQL)?, "windows", condition)?)?;
    let objects = Table::Objects.schema();
    let (of_asteroids, rest): (Vec<_>, Vec<_>) =
        conditions(&plan)?.into_iter().partition(|part| reads_only(part, |column| objects.index_of(column).is_ok()));
    selection.asteroids =
        matching::<Key>(study, Table::Objects, of_asteroids)?.iter().map(|key| key.object_key).collect();
    selection.asteroids.sort_unstable();
    if !choose_channels(study, rest, &mut selection)?.is_empty() {
        let windows = Window::from_batches(&sql::batches(&study.database.context, plan)?)?;
        selection.windows = Some(windows.iter().map(window_id).collect());
    }
    Ok(selection)
}

fn by_query(study: &Study, definition: &Definition, only: Option<&str>) -> Result<Vec<(String, Selection)>> {
    let (plan, mut template) = planned(study, sql::query(&definition.text)?)?;
    let returns = |name| plan.schema().has_column_with_unqualified_name(name);
    if !returns("object_id") {
        return Err(Error::Failed("a population's query must return a column object_id".into()));
    }
    let (names_its_own, returns_channel) = (returns("population"), returns("source") || returns("band"));
    (template.chooses_source, template.chooses_band) = (returns("source"), returns("band"));
    let mixed = choose_channels(study, conditions(&plan)?, &mut template)?;
    if !returns_channel && mixed.iter().any(|part| !reads_only(part, |column| !is_channel(column))) {
        return Err(Error::Failed(
            "the query's condition on source or band is tied to other columns: return source and band beside object_id"
                .into(),
        ));
    }
    let windows = Table::Windows.schema();
    let is_of_windows =
        |column: &str| windows.index_of(column).is_ok() && !column.starts_with("object_") && !is_channel(column);
    if mixed.iter().any(|part| !reads_only(part, |column| !is_of_windows(column))) {
        template.warnings.push(Warning::query_selects_asteroids());
    }

    let plan = match only {
        Some(name) => LogicalPlanBuilder::from(plan).filter(population().eq(lit(name)))?.build()?,
        None => plan,
    };
    let mut found: Vec<(String, Selection, Vec<String>)> = Vec::new();
    let mut positions: BTreeMap<Option<Text>, usize> = BTreeMap::new();
    for batch in sql::stream(&study.database.context, plan)?.1 {
        for row in Returned::from_batch(&batch?)?.into_iter().filter(|row| row.population.is_some() || !names_its_own) {
            let at = *positions.entry(row.population.clone()).or_insert_with(|| {
                found.push((
                    row.population.as_deref().unwrap_or(&definition.name).to_owned(),
                    template.clone(),
                    Vec::new(),
                ));
                found.len() - 1
            });
            let (Some(id), (_, selection, unknown)) = (row.object_id, &mut found[at]) else { continue };
            match study.known.members.identify(&id, study.database)? {
                Some(key) => {
                    selection.asteroids.push(key);
                    selection.returned.extend(returns_channel.then_some((key, row.source, row.band)));
                }
                None => unknown.push(id),
            }
        }
    }
    if found.is_empty() && definition.kind == Kind::Query {
        found.push((definition.name.clone(), template, Vec::new()));
    }
    let finish = |(name, mut selection, unknown): (String, Selection, Vec<String>)| {
        selection.asteroids.sort_unstable();
        selection.asteroids.dedup();
        selection.warnings.extend(Warning::unknown_ids(&unknown));
        (name, selection)
    };
    Ok(found.into_iter().map(finish).collect())
}

fn planned(study: &Study, query: Box<Query>) -> Result<(LogicalPlan, Selection)> {
    let (plan, uses_one_family) =
        study.known.families.rewrite(sql::plan(&study.database.context, sql::statement(query))?)?;
    Ok((
        plan,
        Selection { warnings: uses_one_family.then(Warning::one_family).into_iter().collect(), ..Selection::default() },
    ))
}

/// The conditions that every row of the result has met: those not under a union, or on the optional side of a join.
fn conditions(plan: &LogicalPlan) -> Result<Vec<Expr>> {
    let mut found = Vec::new();
    plan.apply(|node| {
        let condition = match node {
            LogicalPlan::Filter(filter) => Some(&filter.predicate),
            LogicalPlan::Join(join) if join.join_type == JoinType::Inner => join.filter.as_ref(),
            LogicalPlan::Join(_) | LogicalPlan::Union(_) => return Ok(TreeNodeRecursion::Jump),
            _ => None,
        };
        found.extend(condition.into_iter().flat_map(split_conjunction).cloned());
        Ok(TreeNodeRecursion::Continue)
    })?;
    Ok(found)
}

fn is_channel(column: &str) -> bool {
    column == "source" || column == "band"
}

fn reads_only(condition: &Expr, allowed: impl Fn(&str) -> bool) -> bool {
    let is_correlated = |part: &Expr| {
        Ok(match part {
            Expr::Exists(exists) => !exists.subquery.outer_ref_columns.is_empty(),
            Expr::InSubquery(inner) => !inner.subquery.outer_ref_columns.is_empty(),
            Expr::ScalarSubquery(subquery) => !subquery.outer_ref_columns.is_empty(),
            _ => false,
        })
    };
    condition.column_refs().iter().all(|column| allowed(&column.name))
        && !condition.exists(is_correlated).unwrap_or(true)
}

/// Applies the conditions on source and band alone, and returns the others.
fn choose_channels(study: &Study, conditions: Vec<Expr>, selection: &mut Selection) -> Result<Vec<Expr>> {
    let mentions =
        |name: &str| conditions.iter().any(|part| part.column_refs().iter().any(|column| column.name == name));
    selection.chooses_source |= mentions("source");
    selection.chooses_band |= mentions("band");
    let (of_channels, rest): (Vec<_>, Vec<_>) = conditions.into_iter().partition(|part| reads_only(part, is_channel));
    if !of_channels.is_empty() {
        selection.channels = Some(matching(study, Table::Cuts, of_channels)?);
    }
    Ok(rest)
}

/// The distinct values of `R`'s columns in the rows of a table that meet all the conditions.
fn matching<R: Row>(study: &Study, table: Table, conditions: Vec<Expr>) -> Result<Vec<R>> {
    let schema = R::schema();
    let columns: Vec<&str> = schema.fields().iter().map(|field| field.name().as_str()).collect();
    let condition = conjunction(conditions.into_iter().map(unnormalize_col)).unwrap_or(lit(true));
    let batches: Vec<RecordBatch> = wait(async {
        let rows = study.database.context.table(table.name()).await?.filter(condition)?;
        let rows = rows.select_columns(&columns)?;
        // An asteroid has just one row of `objects`.
        if table == Table::Objects { rows } else { rows.distinct()? }.collect().await
    })?;
    R::from_batches(&batches)
}
