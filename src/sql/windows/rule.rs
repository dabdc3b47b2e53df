//! Plans `queries/windows.sql` and its two companions, and runs them on buckets.

use std::collections::HashMap;
use std::sync::{Arc, LazyLock, Mutex, PoisonError};

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::compute::{
    LexicographicalComparator, SortColumn, concat_batches, lexsort_to_indices, take_record_batch,
};
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::ScalarValue;
use datafusion::datasource::MemTable;
use datafusion::logical_expr::{LogicalPlan, LogicalPlanBuilder, SortExpr};
use datafusion::prelude::{SessionContext, col, lit};
use datafusion::sql::sqlparser::ast::Query;
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::tokenizer::{Token, Tokenizer};
use serde_json::{Value, json};

use super::bucket::Bucket;
use super::chain::Chain;
use super::settings::RuleSettings;
use crate::error::{Error, ErrorKind, Result};
use crate::runtime::{map_bounded, wait};
use crate::sql;
use crate::store::row::{Row, conformed};
use crate::store::tables::{Cut, OBSERVATION_ORDER};
use crate::store::{DataFile, Store, Table, checksum};

pub(super) const WINDOWS_SQL: &str = include_str!("../../../queries/windows.sql");
const CUTS_SQL: &str = include_str!("../../../queries/cuts.sql");
const POINTS_SQL: &str = include_str!("../../../queries/points.sql");
/// The step of `windows.sql` that its two companions read.
pub(super) const SCREENED: &str = "screened";

/// The name under which a manifest records what `windows` and `cuts` were made with.
pub const WINDOWS_RECIPE: &str = "windows";
/// The name under which a manifest records [`ARITHMETIC_REVISION`].
pub const ARITHMETIC_RECIPE: &str = "window_arithmetic";
/// Raise this when a SQL function of the rule rounds in another way. Stored windows stay good to
/// read, but the next write measures them all again, so that no table depends on which release
/// wrote which bucket.
pub const ARITHMETIC_REVISION: u32 = 1;

/// The number of buckets in memory at once, however many threads there are.
const BUCKETS_AT_ONCE: usize = 16;
/// The order of the rows in the table `windows`.
const WINDOW_ORDER: [&str; 5] = ["object_key", "source", "band", "jd_start", "block_id"];

static RULE_CHECKSUM: LazyLock<String> = LazyLock::new(|| rule_checksum(WINDOWS_SQL));

/// Identifies a rule by its tokens, so that an edit of its comments or layout leaves stored windows
/// valid.
pub(super) fn rule_checksum(windows_sql: &str) -> String {
    let text = format!("{windows_sql}\n{CUTS_SQL}");
    let tokens = Tokenizer::new(&GenericDialect, &text)
        .tokenize()
        .expect("the built-in rule is valid SQL");
    let words: Vec<String> = tokens
        .iter()
        .filter(|token| !matches!(token, Token::Whitespace(_)))
        .map(Token::to_string)
        .collect();
    checksum(words.join(" ").as_bytes())
}

/// Everything but the observations that the tables `windows` and `cuts` depend on.
pub fn windows_recipe(settings: &RuleSettings) -> Value {
    json!({ "rule": *RULE_CHECKSUM, "common": settings.common_values(), "surveys": settings.exceptions() })
}

/// The order of the rows in each file of observations, as DataFusion takes it.
pub fn observation_order() -> Vec<Vec<SortExpr>> {
    vec![OBSERVATION_ORDER.map(ascending).into()]
}

fn ascending(column: &str) -> SortExpr {
    col(column).sort(true, false)
}

/// Does `work` on each bucket in parallel, with few in memory at once.
pub fn each_bucket<B: Sync, T: Send>(
    buckets: &[B],
    work: impl Fn(&B) -> Result<T> + Sync + Send,
) -> Result<Vec<T>> {
    map_bounded(BUCKETS_AT_ONCE, buckets, work)
}

/// The table `windows` or `cuts`, with the columns that are wanted of it.
pub type WantedTable = (Table, SchemaRef);

/// The tables `windows` and `cuts`, with all their columns.
pub fn both_tables() -> [WantedTable; 2] {
    [Table::Windows, Table::Cuts].map(|table| (table, table.schema()))
}

/// One of the rule's three queries.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum RuleQuery {
    Windows,
    Cuts,
    Points,
}

/// What a plan is made for. Buckets with the same key share one plan.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct PlanKey {
    pub query: RuleQuery,
    /// The columns that are wanted of the query.
    pub columns: Vec<String>,
    /// For each column of `observations`, its value if it is the same throughout the bucket.
    pub constants: Vec<Option<ScalarValue>>,
}

/// The window rule with its settings filled in.
pub struct WindowRule {
    /// The queries, in the order of [`RuleQuery`].
    queries: [Box<Query>; 3],
    /// The plans made so far. An entry is `None` where the plan has an operator that a chain cannot
    /// run.
    pub(super) chains: Mutex<HashMap<PlanKey, Option<Arc<Chain>>>>,
}

impl WindowRule {
    pub fn new(settings: &RuleSettings) -> Result<Self> {
        Self::from_recipe(&windows_recipe(settings))
    }

    /// The rule that a recipe describes, which must be this release's.
    pub fn from_recipe(recipe: &Value) -> Result<Self> {
        if recipe["rule"] != *RULE_CHECKSUM {
            return Err(Error::input(
                "the rule for windows is that of another release of spinshape",
            ));
        }
        Self::from_sql(WINDOWS_SQL, recipe)
    }

    pub(super) fn from_sql(windows_sql: &str, recipe: &Value) -> Result<Self> {
        let windows = sql::bound(
            sql::query(windows_sql)?,
            &recipe["common"],
            &recipe["surveys"],
        )?;
        let cuts = reading_screened(CUTS_SQL, &windows)?;
        let points = reading_screened(POINTS_SQL, &windows)?;
        Ok(Self {
            queries: [windows, cuts, points],
            chains: Mutex::default(),
        })
    }

    /// Returns the points that pass every cut, with those columns of `queries/points.sql` that `R`
    /// has.
    pub fn points<R: Row>(&self, bucket: &Bucket) -> Result<Vec<R>> {
        R::from_batch(&self.run(RuleQuery::Points, column_names(&R::schema()), bucket)?)
    }

    /// Measures one file of observations, and gives a batch for each wanted table.
    pub fn measure_file(
        &self,
        store: &Store,
        file: &DataFile,
        wanted: &[WantedTable],
    ) -> Result<Vec<RecordBatch>> {
        let bucket = Bucket::Stored(store.open_file(file)?);
        wanted
            .iter()
            .map(|(table, columns)| self.rows(*table, columns, &bucket))
            .collect()
    }

    /// The `wanted` columns of a bucket's rows of `windows` or of `cuts`, in their stored order.
    pub fn rows(&self, table: Table, wanted: &SchemaRef, bucket: &Bucket) -> Result<RecordBatch> {
        let rows = match table {
            Table::Cuts => self.sorted_cuts(bucket)?,
            _ => self.sorted_windows(wanted, bucket)?,
        };
        conformed(&rows, wanted)
    }

    fn sorted_cuts(&self, bucket: &Bucket) -> Result<RecordBatch> {
        let mut cuts =
            Cut::from_batch(&self.run(RuleQuery::Cuts, column_names(&Cut::schema()), bucket)?)?;
        cuts.sort_by_key(|cut| {
            (
                cut.object_key,
                cut.source.clone(),
                cut.band.clone(),
                cut.cut.clone(),
            )
        });
        Ok(Cut::to_batch(&cuts))
    }

    /// The windows, in the columns of their order followed by the other `wanted` ones.
    fn sorted_windows(&self, wanted: &SchemaRef, bucket: &Bucket) -> Result<RecordBatch> {
        let mut columns = WINDOW_ORDER.map(String::from).to_vec();
        let others = column_names(wanted).into_iter();
        columns.extend(others.filter(|name| !WINDOW_ORDER.contains(&name.as_str())));
        let windows = self.run(RuleQuery::Windows, columns, bucket)?;

        let keys: Vec<SortColumn> = windows.columns()[..WINDOW_ORDER.len()]
            .iter()
            .map(|values| SortColumn {
                values: Arc::clone(values),
                options: None,
            })
            .collect();
        let order = LexicographicalComparator::try_new(&keys)?;
        if (1..windows.num_rows()).all(|row| order.compare(row - 1, row).is_le()) {
            return Ok(windows);
        }
        Ok(take_record_batch(
            &windows,
            &lexsort_to_indices(&keys, None)?,
        )?)
    }

    fn run(&self, query: RuleQuery, columns: Vec<String>, bucket: &Bucket) -> Result<RecordBatch> {
        let mut constants = bucket.constants();
        if !columns.iter().any(|name| name == "object_id") {
            // The key tells asteroids apart as well, so their ids need not be read.
            constants[Table::Observations.schema().index_of("object_id")?] = Some("".into());
        }
        let key = PlanKey {
            query,
            columns,
            constants,
        };
        match self.chain(&key)? {
            Some(chain) => chain.run(bucket.read(&chain.input)?),
            None => self.run_on_datafusion(&key, bucket),
        }
    }

    fn chain(&self, key: &PlanKey) -> Result<Option<Arc<Chain>>> {
        let chains = || self.chains.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = chains().get(key) {
            return Ok(known.clone());
        }
        let (context, plan) = self.plan(key, Vec::new())?;
        let physical_plan = wait(context.state().create_physical_plan(&plan))?;
        let chain = Chain::new(&physical_plan).map(Arc::new);
        Ok(chains().entry(key.clone()).or_insert(chain).clone())
    }

    /// Runs a query with DataFusion's own operators, on a plan made for this bucket alone.
    pub(super) fn run_on_datafusion(&self, key: &PlanKey, bucket: &Bucket) -> Result<RecordBatch> {
        let observations = bucket.read(&Table::Observations.schema())?;
        let (context, plan) = self.plan(key, vec![observations])?;
        let (schema, batches) = sql::stream(&context, plan)?;
        Ok(concat_batches(
            &schema,
            &batches.collect::<Result<Vec<_>>>()?,
        )?)
    }

    /// Plans a query. Each constant takes its column's place, so the optimizer drops the cuts and
    /// means that cannot apply.
    fn plan(
        &self,
        key: &PlanKey,
        observations: Vec<RecordBatch>,
    ) -> Result<(SessionContext, LogicalPlan)> {
        let schema = Table::Observations.schema();
        let mut columns = Vec::new();
        let mut varying = Vec::new();
        for (field, constant) in schema.fields().iter().zip(&key.constants) {
            let name = field.name().as_str();
            match constant {
                Some(value) => columns.push(lit(value.clone()).alias(name)),
                None => {
                    columns.push(col(name));
                    varying.push(name);
                }
            }
        }
        let order = OBSERVATION_ORDER
            .into_iter()
            .filter(|name| varying.contains(name))
            .map(ascending)
            .collect();
        let table = MemTable::try_new(Arc::clone(&schema), vec![observations])?
            .with_sort_order(vec![order]);

        let context = sql::context();
        let view = context
            .read_table(Arc::new(table))?
            .select(columns)?
            .into_view();
        context.register_table(Table::Observations.name(), view)?;
        let statement = sql::statement(self.queries[key.query as usize].clone());
        let plan = LogicalPlanBuilder::from(sql::plan(&context, statement)?)
            .project(key.columns.iter().map(col))?
            .build()?;
        Ok((context, plan))
    }
}

/// Parses a companion query, and puts before it the steps of `windows` up to [`SCREENED`].
fn reading_screened(companion_sql: &str, windows: &Query) -> Result<Box<Query>> {
    let missing =
        || ErrorKind::Internal.because(format!("the rule for windows has no step {SCREENED}"));
    let mut steps = windows.with.clone().ok_or_else(missing)?;
    let screened = steps
        .cte_tables
        .iter()
        .position(|step| step.alias.name.value == SCREENED)
        .ok_or_else(missing)?;
    steps.cte_tables.truncate(screened + 1);
    let mut query = sql::query(companion_sql)?;
    query.with = Some(steps);
    Ok(query)
}

pub(super) fn column_names(schema: &SchemaRef) -> Vec<String> {
    schema
        .fields()
        .iter()
        .map(|field| field.name().clone())
        .collect()
}
