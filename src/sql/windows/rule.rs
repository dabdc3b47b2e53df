//! Plans `queries/windows.sql` and its companions, and runs them on buckets.

use std::sync::{Arc, LazyLock};

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::compute::{
    LexicographicalComparator, SortColumn, lexsort_to_indices, take_record_batch,
};
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::datasource::ViewTable;
use datafusion::logical_expr::{LogicalPlan, LogicalPlanBuilder};
use datafusion::prelude::col;
use datafusion::sql::sqlparser::ast::Query;
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::tokenizer::{Token, Tokenizer};
use serde_json::{Value, json};

use super::bucket::Bucket;
use super::checksums::add_checksums;
use super::choice::add_conditions;
use super::plans::BucketPlans;
use super::point::{Point, ScreenedPoint};
use super::settings::RuleSettings;
use crate::error::{Error, ErrorKind, Result};
use crate::runtime::{Rounds, map_bounded};
use crate::sql;
use crate::store::row::{Row, column_names, conformed};
use crate::store::tables::Cut;
use crate::store::{Section, Store, Table, checksum};

pub(super) const WINDOWS_SQL: &str = include_str!("../../../queries/windows.sql");
const CUTS_SQL: &str = include_str!("../../../queries/cuts.sql");
const POINTS_SQL: &str = include_str!("../../../queries/points.sql");
const EACH_POINT_SQL: &str = include_str!("../../../queries/each_point.sql");
/// The step of `windows.sql` that its companions read.
pub(super) const SCREENED: &str = "screened";

/// The name under which a manifest records what `windows` and `cuts` were made with.
pub const WINDOWS_RECIPE: &str = "windows";
/// The name under which a manifest records [`ARITHMETIC_REVISION`].
pub const ARITHMETIC_RECIPE: &str = "window_arithmetic";
/// Raise this when a SQL function of the rule rounds in another way, or the points' checksums change.
/// Stored windows stay good to read, but the next write measures them all again, so that no table depends on which release
/// wrote which bucket.
pub const ARITHMETIC_REVISION: u32 = 3;

/// The column of `cuts` that its SQL does not give.
const POINTS_CHECKSUM: &str = "points_checksum";

/// The number of buckets in memory at once, however many threads there are.
const BUCKETS_AT_ONCE: usize = 16;
/// The rounds for work on buckets whose results are far smaller than their points.
pub const BUCKET_ROUNDS: Rounds = Rounds {
    length: 64,
    threads: BUCKETS_AT_ONCE,
};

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

/// One of the rule's queries.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum RuleQuery {
    Windows,
    Cuts,
    Points,
    EachPoint,
}

/// What a plan is made for.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct PlanKey {
    pub query: RuleQuery,
    /// The columns that are wanted of the query.
    pub columns: Vec<String>,
}

/// The window rule with its settings filled in.
pub struct WindowRule {
    /// The queries, in the order of [`RuleQuery`].
    queries: [Box<Query>; 4],
    /// Whether it has a condition of the user's, which may read any column.
    has_condition: bool,
    pub(super) plans: BucketPlans<PlanKey>,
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
        let mut windows = sql::bound(
            sql::query(windows_sql)?,
            &recipe["common"],
            &recipe["surveys"],
        )?;
        let has_condition = add_conditions(&mut windows, recipe)?;
        let cuts = reading_screened(CUTS_SQL, &windows)?;
        let points = reading_screened(POINTS_SQL, &windows)?;
        let each_point = reading_screened(EACH_POINT_SQL, &windows)?;
        Ok(Self {
            queries: [windows, cuts, points, each_point],
            has_condition,
            plans: BucketPlans::default(),
        })
    }

    /// Returns the points that pass every cut, or all but that on the phase angle.
    pub fn points(&self, bucket: &Bucket) -> Result<Vec<Point>> {
        Point::from_batch(&self.passed_points(bucket)?)
    }

    pub fn each_point(&self, bucket: &Bucket) -> Result<Vec<ScreenedPoint>> {
        ScreenedPoint::from_batch(&self.run(
            RuleQuery::EachPoint,
            column_names(&ScreenedPoint::schema()),
            bucket,
        )?)
    }

    fn passed_points(&self, bucket: &Bucket) -> Result<RecordBatch> {
        let columns = Point::schema();
        conformed(
            &self.run(RuleQuery::Points, column_names(&columns), bucket)?,
            &columns,
        )
    }

    /// Measures a section of the observations, and gives a batch for each wanted table.
    pub fn measure(
        &self,
        store: &Store,
        section: &Section,
        wanted: &[WantedTable],
    ) -> Result<Vec<RecordBatch>> {
        let bucket = Bucket::Stored(store.open_section(section)?);
        wanted
            .iter()
            .map(|(table, columns)| self.rows(*table, columns, &bucket))
            .collect()
    }

    /// The `wanted` columns of a bucket's rows of `windows` or of `cuts`, in their stored order.
    pub fn rows(&self, table: Table, wanted: &SchemaRef, bucket: &Bucket) -> Result<RecordBatch> {
        let rows = match table {
            _ if bucket.is_empty() => return Ok(RecordBatch::new_empty(Arc::clone(wanted))),
            Table::Cuts => self.sorted_cuts(wanted, bucket)?,
            _ => self.sorted_windows(wanted, bucket)?,
        };
        conformed(&rows, wanted)
    }

    fn sorted_cuts(&self, wanted: &SchemaRef, bucket: &Bucket) -> Result<RecordBatch> {
        let mut counted = column_names(&Cut::schema());
        counted.retain(|name| name != POINTS_CHECKSUM);
        let mut cuts = Cut::from_batch(&self.run(RuleQuery::Cuts, counted, bucket)?)?;
        cuts.sort_by_key(|cut| {
            (
                cut.object_key,
                cut.source.clone(),
                cut.band.clone(),
                cut.cut.clone(),
            )
        });
        if wanted.index_of(POINTS_CHECKSUM).is_ok() {
            add_checksums(&mut cuts, &self.passed_points(bucket)?)?;
        }
        Ok(Cut::to_batch(&cuts))
    }

    /// The windows, in the columns of their order followed by the other `wanted` ones.
    fn sorted_windows(&self, wanted: &SchemaRef, bucket: &Bucket) -> Result<RecordBatch> {
        let order = Table::Windows.order();
        let mut columns = Vec::from_iter(order.iter().map(|&name| name.to_owned()));
        let others = column_names(wanted).into_iter();
        columns.extend(others.filter(|name| !order.contains(&name.as_str())));
        let windows = self.run(RuleQuery::Windows, columns, bucket)?;

        let keys: Vec<SortColumn> = windows.columns()[..order.len()]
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
        if !(self.has_condition || columns.iter().any(|name| name == "object_id")) {
            // The key tells asteroids apart as well, so their ids need not be read.
            constants[Table::Observations.schema().index_of("object_id")?] = Some("".into());
        }
        let key = PlanKey { query, columns };
        let planner = |observations| self.plan(&key, observations);
        self.plans.run(key.clone(), constants, bucket, &planner)
    }

    /// Plans a query on some observations.
    pub(super) fn plan(&self, key: &PlanKey, observations: LogicalPlan) -> Result<LogicalPlan> {
        let context = sql::context();
        let view = ViewTable::new(observations, None);
        context.register_table(Table::Observations.name(), Arc::new(view))?;
        let statement = sql::statement(self.queries[key.query as usize].clone());
        let plan = LogicalPlanBuilder::from(sql::plan(&context, statement)?);
        Ok(plan.project(key.columns.iter().map(col))?.build()?)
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
