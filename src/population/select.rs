//! Runs a population's SQL.
//!
//! A condition is split at its ANDs into what it asks of asteroids, of sources and bands, and of
//! single windows, so that the sample's losses can be told apart.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::sync::Arc;

use datafusion::arrow::array::{AsArray, RecordBatch};
use datafusion::arrow::datatypes::DataType;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::datasource::{MemTable, provider_as_source};
use datafusion::logical_expr::expr_rewriter::unnormalize_col;
use datafusion::logical_expr::utils::conjunction;
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, cast, col, lit};
use datafusion::sql::sqlparser::ast::Query;
use itertools::Itertools;
use rayon::prelude::*;

use super::conditions;
use super::definitions::{Definition, DefinitionKind};
use super::index::Catalog;
use super::random::with_fixed_draws;
use super::returned::{self, QueryRow, ReturnedPopulation};
use super::selection::{Selection, window_id};
use super::unknown::{self, Channel, NamedChannels};
use super::warning::Warning;
use crate::error::{Error, Result};
use crate::logging::stage;
use crate::runtime::wait;
use crate::sql;
use crate::sql::joins::filtered;
use crate::store::Table;
use crate::store::row::{Row, Text, rows};
use crate::store::tables::{Cut, Key, Window};

const POPULATION_WINDOWS_SQL: &str = include_str!("../../queries/population_windows.sql");
const POPULATION_POINTS_SQL: &str = include_str!("../../queries/population_points.sql");

rows! {
    AsteroidChannel {
        object_key: i64,
        source: Text,
        band: Text,
    }
}

/// One population of a definition, with its asteroids or the reason why its SQL could not be run.
#[derive(Clone)]
pub struct SelectedPopulation {
    pub name: String,
    /// The SQL condition or query.
    pub definition: String,
    /// The column `kind` of the table `populations`.
    pub kind: &'static str,
    pub selection: Result<Selection>,
}

/// Selects every population of some definitions, in their order. One that fails does not stop the
/// others.
pub fn select_all(catalog: Catalog, definitions: &[Definition]) -> Vec<SelectedPopulation> {
    let _stage = stage("selecting asteroids");
    definitions
        .par_iter()
        .with_max_len(1)
        .flat_map_iter(|definition| select(catalog, definition, None))
        .collect()
}

/// Selects each population of one definition, or `only` the one of that name.
pub fn select(
    catalog: Catalog,
    definition: &Definition,
    only: Option<&str>,
) -> Vec<SelectedPopulation> {
    let named = |name: String, selection| SelectedPopulation {
        name,
        definition: definition.text.clone(),
        kind: definition.kind_of_population(),
        selection,
    };
    match run(catalog, definition, only) {
        Ok(found) => found
            .into_iter()
            .map(|(name, selection)| named(name, Ok(selection)))
            .collect(),
        Err(error) => vec![named(definition.name.clone(), Err(error))],
    }
}

fn run(
    catalog: Catalog,
    definition: &Definition,
    only: Option<&str>,
) -> Result<Vec<(String, Selection)>> {
    if definition.kind != DefinitionKind::Condition {
        return by_query(catalog, definition, only);
    }
    let selection = by_condition(catalog, &definition.text)?;
    Ok(vec![(definition.name.clone(), selection)])
}

/// Returns the names in a definition's own column `population`, in order, or `None` if it has no
/// such column. `sources` are those of the store's photometry.
pub fn own_names(
    catalog: Catalog,
    sources: &BTreeSet<Text>,
    definition: &Definition,
) -> Result<Option<Vec<String>>> {
    if definition.kind == DefinitionKind::Condition {
        return Ok(None);
    }
    let (mut plan, _) = planned(catalog, sql::query(&definition.text)?)?;
    if !plan.schema().has_column_with_unqualified_name("population") {
        return Ok(None);
    }
    if definition.kind == DefinitionKind::Shipped {
        plan = without_large_tables(plan, sources)?;
    }
    let plan = LogicalPlanBuilder::from(plan)
        .project([population()])?
        .build()?;
    let mut names = Vec::new();
    let mut seen = HashSet::new();
    for batch in sql::stream(&catalog.database.context, plan)?.1 {
        for name in batch?.column(0).as_string::<i32>().iter().flatten() {
            if !seen.contains(name) {
                seen.insert(name.to_owned());
                names.push(name.to_owned());
            }
        }
    }
    Ok(Some(names))
}

/// Empties the catalogs in a plan, and leaves `cuts` one row for each source. The shipped queries name
/// their bins and families even when those are empty, so their names can be had without reading
/// any table.
fn without_large_tables(plan: LogicalPlan, sources: &BTreeSet<Text>) -> Result<LogicalPlan> {
    let of_source = |source: &Text| Cut {
        source: source.clone(),
        ..Cut::default()
    };
    let cuts = Cut::to_batch(&Vec::from_iter(sources.iter().map(of_source)));
    let shrunk = |node: LogicalPlan| {
        let LogicalPlan::TableScan(mut scan) = node else {
            return Ok(Transformed::no(node));
        };
        let batches = match scan.table_name.table() {
            name if name == Table::Cuts.name() => vec![cuts.clone()],
            _ => Vec::new(),
        };
        let table = MemTable::try_new(scan.source.schema(), vec![batches])?;
        scan.source = provider_as_source(Arc::new(table));
        Ok(Transformed::yes(LogicalPlan::TableScan(scan)))
    };
    Ok(plan.transform_up_with_subqueries(shrunk)?.data)
}

fn population() -> Expr {
    cast(col("population"), DataType::Utf8)
}

/// Returns the ids of the asteroids that a condition on `objects` selects.
pub fn object_ids(catalog: Catalog, condition: &str) -> Result<Vec<String>> {
    let every = sql::query("SELECT object_id FROM objects ORDER BY object_key")?;
    let query = filtered(every, "objects", condition, &catalog.database.user_tables)?;
    let rows: Vec<QueryRow> = rows_of(catalog, query)?;
    Ok(rows.into_iter().filter_map(|row| row.object_id).collect())
}

fn rows_of<R: Row>(catalog: Catalog, query: Box<Query>) -> Result<Vec<R>> {
    let (plan, _) = planned(catalog, query)?;
    R::from_batches(&sql::batches(&catalog.database.context, plan)?)
}

fn by_condition(catalog: Catalog, condition: &str) -> Result<Selection> {
    let user_tables = &catalog.database.user_tables;
    let with_condition = |query| filtered(sql::query(query)?, "windows", condition, user_tables);
    let (plan, mut selection) = planned(catalog, with_condition(POPULATION_WINDOWS_SQL)?)?;
    let named = NamedChannels::in_plan(&plan, catalog.database)?;
    let unknown = unknown_channels(catalog, &named)?;
    selection.warnings.extend(unknown);
    let objects = Table::Objects.schema();
    let (of_asteroids, rest): (Vec<_>, Vec<_>) = parts_of_condition(&plan)?
        .into_iter()
        .partition(|part| reads_only(part, |column| objects.index_of(column).is_ok()));
    let keys: Vec<Key> = matching(catalog, Table::Objects, of_asteroids)?;
    selection.asteroids = keys.iter().map(|key| key.object_key).sorted().collect();
    let rest = choose_channels(catalog, rest, &mut selection)?;
    if !rest.is_empty() {
        let mut windows = HashSet::new();
        for batch in sql::stream(&catalog.database.context, plan)?.1 {
            windows.extend(Window::from_batch(&batch?)?.iter().map(window_id));
        }
        selection.windows = Some(windows);
        let is_known_of_points =
            |column: &str| is_channel(column) || objects.index_of(column).is_ok();
        selection.reads_windows_own_columns =
            !rest.iter().all(|part| reads_only(part, is_known_of_points));
        let allowed: Vec<AsteroidChannel> = match selection.reads_windows_own_columns {
            true => Vec::new(),
            false => rows_of(catalog, with_condition(POPULATION_POINTS_SQL)?)?,
        };
        let names = |row: AsteroidChannel| (row.object_key, row.source, row.band);
        selection.single_points = Some(allowed.into_iter().map(names).collect());
    }
    Ok(selection)
}

fn by_query(
    catalog: Catalog,
    definition: &Definition,
    only: Option<&str>,
) -> Result<Vec<(String, Selection)>> {
    let (plan, mut template) = planned(catalog, sql::query(&definition.text)?)?;
    let returns = |name| plan.schema().has_column_with_unqualified_name(name);
    if !returns("object_id") {
        return Err(Error::input(
            "a population's query must return a column object_id",
        ));
    }
    let names_its_own = returns("population");
    let is_shipped = definition.kind == DefinitionKind::Shipped;
    let mut named_channels = NamedChannels::in_plan(&plan, catalog.database)?;
    template
        .warnings
        .extend(unknown::unused_columns(&plan, &returned::COLUMNS));
    let columns = returned::Columns {
        has_channel: returns("source") || returns("band"),
        has_weight: returns("weight"),
    };
    template.chooses_source = returns("source");
    template.chooses_band = returns("band");
    choose_photometry(catalog, &plan, &mut template)?;

    let plan = match only {
        Some(name) => LogicalPlanBuilder::from(plan)
            .filter(population().eq(lit(name)))?
            .build()?,
        None => plan,
    };
    let mut found: Vec<ReturnedPopulation> = Vec::new();
    let mut positions: BTreeMap<Option<Text>, usize> = BTreeMap::new();
    for batch in sql::stream(&catalog.database.context, plan)?.1 {
        for row in QueryRow::from_batch(&batch?)?
            .into_iter()
            .filter(|row| row.population.is_some() || !names_its_own)
        {
            let at = *positions.entry(row.population.clone()).or_insert_with(|| {
                let name = row.population.as_deref().unwrap_or(&definition.name);
                found.push(ReturnedPopulation::new(name, &template, columns));
                found.len() - 1
            });
            if !is_shipped {
                named_channels.sources.extend(row.source.clone());
                named_channels.bands.extend(row.band.clone());
            }
            found[at].add(row, catalog)?;
        }
    }
    if found.is_empty() && !is_shipped {
        let name = &definition.name;
        found.push(ReturnedPopulation::new(name, &template, columns));
    }
    let of_channels = if is_shipped {
        Vec::new()
    } else {
        unknown_channels(catalog, &named_channels)?
    };
    let finish = |population: ReturnedPopulation| {
        let (name, mut selection) = population.finish(is_shipped)?;
        selection.warnings.extend(of_channels.clone());
        Ok((name, selection))
    };
    found.into_iter().map(finish).collect()
}

/// Warns of the sources and bands that some SQL names, and that the store has no points of.
fn unknown_channels(catalog: Catalog, named: &NamedChannels) -> Result<Vec<Warning>> {
    if named.sources.is_empty() && named.bands.is_empty() {
        return Ok(Vec::new());
    }
    Ok(named.warnings(&matching(catalog, Table::Cuts, Vec::new())?))
}

/// Applies a query's conditions on the source and band of the rows that it returns, and warns of
/// conditions that choose asteroids but not their photometry.
fn choose_photometry(
    catalog: Catalog,
    plan: &LogicalPlan,
    selection: &mut Selection,
) -> Result<()> {
    let returns_channel = selection.chooses_source || selection.chooses_band;
    let mixed = choose_channels(catalog, conditions::of_returned_rows(plan)?, selection)?;
    let mut columns = mixed.iter().flat_map(Expr::column_refs);
    if !returns_channel && columns.any(|column| is_channel(&column.name)) {
        return Err(Error::input(
            "the query's condition on source or band is tied to other columns: return \
             source and band beside object_id",
        ));
    }
    let chooses_channel = selection.chooses_source || selection.chooses_band;
    if !chooses_channel && conditions::any_reads(plan, is_channel)? {
        selection.warnings.push(Warning::default_photometry());
    }
    let mut photometry = vec![Table::Windows.schema()];
    let scanned = sql::scanned_tables(plan)?;
    photometry.extend(
        scanned
            .contains(&Table::Observations)
            .then(|| Table::Observations.schema()),
    );
    let is_of_photometry = |column: &str| {
        photometry
            .iter()
            .any(|table| table.index_of(column).is_ok())
            && !column.starts_with("object_")
            && !is_channel(column)
    };
    if conditions::any_reads(plan, is_of_photometry)? {
        selection.warnings.push(Warning::query_selects_asteroids());
    }
    Ok(())
}

/// Plans a population's query, and starts its selection.
fn planned(catalog: Catalog, query: Box<Query>) -> Result<(LogicalPlan, Selection)> {
    let plan = sql::plan(&catalog.database.context, sql::statement(query))?;
    catalog.require_other_tables(&plan)?;
    let plan = with_fixed_draws(plan, catalog.database.settings.random_seed)?;
    let (plan, uses_one_family) = catalog.families.rewrite(plan, &Err)?;
    let depends_on_diameter = conditions::any_reads(&plan, |column| column == "diameter_km")?;
    let columns_read = conditions::columns_read(&plan)?;
    let selection = Selection {
        warnings: Vec::from_iter(uses_one_family.then(Warning::one_family)),
        depends_on_diameter,
        columns_read,
        ..Selection::default()
    };
    Ok((plan, selection))
}

/// Returns the parts of a population's condition, from the plan of `population_windows.sql`.
fn parts_of_condition(plan: &LogicalPlan) -> Result<Vec<Expr>> {
    let mut found = Vec::new();
    plan.apply(|step| {
        found.extend(conditions::required_by(step).into_iter().cloned());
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
    condition
        .column_refs()
        .iter()
        .all(|column| allowed(&column.name))
        && !condition.exists(is_correlated).unwrap_or(true)
}

/// Applies to the selection the conditions that involve only the source and the band, and returns
/// the others.
fn choose_channels(
    catalog: Catalog,
    conditions: Vec<Expr>,
    selection: &mut Selection,
) -> Result<Vec<Expr>> {
    let mentions = |name: &str| {
        conditions
            .iter()
            .any(|part| part.column_refs().iter().any(|column| column.name == name))
    };
    selection.chooses_source |= mentions("source");
    selection.chooses_band |= mentions("band");
    let (of_channels, rest): (Vec<_>, Vec<_>) = conditions
        .into_iter()
        .partition(|part| reads_only(part, is_channel));
    if !of_channels.is_empty() {
        let channels: Vec<Channel> = matching(catalog, Table::Cuts, of_channels)?;
        let names = channels.into_iter().map(|row| (row.source, row.band));
        selection.channels = Some(names.collect());
    }
    Ok(rest)
}

/// Returns the distinct values of `R`'s columns, over the rows of a table that meet all the
/// conditions.
fn matching<R: Row>(catalog: Catalog, table: Table, conditions: Vec<Expr>) -> Result<Vec<R>> {
    let schema = R::schema();
    let columns = Vec::from_iter(schema.fields().iter().map(|field| field.name().as_str()));
    let condition = conjunction(conditions.into_iter().map(unnormalize_col)).unwrap_or(lit(true));
    let batches: Vec<RecordBatch> = wait(async {
        let rows = catalog.database.context.table(table.name()).await?;
        let mut rows = rows.filter(condition)?.select_columns(&columns)?;
        // An asteroid has just one row of `objects`.
        if table != Table::Objects {
            rows = rows.distinct()?;
        }
        rows.collect().await
    })?;
    R::from_batches(&batches)
}
