//! Runs `queries/windows.sql` and its two companions, bucket by bucket.
//!
//! A [`Rule`] plans each query once for all buckets that are alike, and runs it as a `chain` of plain steps. `stored`
//! applies it to a store's files.

mod bucket;
mod chain;
pub mod stored;

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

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
use serde_json::{Value, json};

pub use bucket::Bucket;
use chain::Chain;

use super::sql;
use crate::error::{Error, Result};
use crate::runtime::{at_once, wait};
use crate::settings::Settings;
use crate::store::row::{Row, conformed};
use crate::store::tables::{Cut, OBSERVATION_ORDER};
use crate::store::{Table, checksum};

const WINDOWS_SQL: &str = include_str!("../../../queries/windows.sql");
const CUTS_SQL: &str = include_str!("../../../queries/cuts.sql");
const POINTS_SQL: &str = include_str!("../../../queries/points.sql");
pub const RECIPE: &str = "windows";
/// Raise the number when a UDF rounds in another way. Stored windows stay good to read, but the next write measures
/// them all again, so that no table depends on which release wrote which bucket.
pub const ARITHMETIC: (&str, u32) = ("window_arithmetic", 1);
/// The cut of points without a phase angle.
pub const NO_GEOMETRY: &str = "no geometry";
/// Buckets in memory at once, however many threads there are.
const BUCKETS_AT_ONCE: usize = 16;
const WINDOW_ORDER: [&str; 5] = ["object_key", "source", "band", "jd_start", "block_id"];

fn rule_checksum() -> String {
    checksum([WINDOWS_SQL, CUTS_SQL].concat().replace('\r', "").as_bytes())
}

/// Everything but the observations that `windows` and `cuts` depend on.
pub fn recipe(settings: &Settings) -> Value {
    json!({ "rule": rule_checksum(), "cuts": settings.cuts, "windows": settings.windows })
}

/// The names of the cuts, in the order in which the rule applies them. Those that the paper lacks come only when on.
pub fn cut_names(settings: &Settings) -> impl Iterator<Item = &'static str> {
    let optional =
        [("other band", settings.cuts.one_band), ("no distance", settings.windows.reduction.correct_distance)];
    let names = WINDOWS_SQL.split("THEN '").skip(1).filter_map(|rest| rest.split('\'').next());
    names.filter(move |name| !optional.contains(&(name, false)))
}

pub fn observation_order() -> Vec<Vec<SortExpr>> {
    vec![OBSERVATION_ORDER.map(|name| col(name).sort(true, false)).into()]
}

/// `work` on each bucket, in parallel.
pub fn each_bucket<B: Sync, T: Send>(buckets: &[B], work: impl Fn(&B) -> Result<T> + Sync + Send) -> Result<Vec<T>> {
    at_once(BUCKETS_AT_ONCE, buckets, work)
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Product {
    Windows,
    Cuts,
    Points,
}

/// What a plan is made for: some columns of a product, from buckets in which these columns have one value each.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Case {
    product: Product,
    columns: Vec<String>,
    constants: Vec<Option<ScalarValue>>,
}

pub struct Rule {
    /// For each product.
    queries: [Box<Query>; 3],
    /// `None` where the plan has a step that a chain lacks.
    chains: Mutex<HashMap<Case, Option<Arc<Chain>>>>,
}

impl Rule {
    pub fn new(settings: &Settings) -> Result<Self> {
        Self::of(&recipe(settings))
    }

    pub fn of(recipe: &Value) -> Result<Self> {
        if recipe["rule"] != rule_checksum() {
            return Err(Error::Failed("the rule for windows is that of another release of spinshape".into()));
        }
        let windows = sql::bound(sql::query(WINDOWS_SQL)?, &[&recipe["cuts"], &recipe["windows"]])?;
        let over_screened = |text| -> Result<_> {
            let mut query = sql::query(text)?;
            query.with.clone_from(&windows.with);
            query.with.iter_mut().for_each(|steps| steps.cte_tables.truncate(2));
            Ok(query)
        };
        Ok(Self {
            queries: [windows.clone(), over_screened(CUTS_SQL)?, over_screened(POINTS_SQL)?],
            chains: Mutex::default(),
        })
    }

    /// The points that pass every cut, with those columns of `queries/points.sql` that `R` has.
    pub fn points<R: Row>(&self, bucket: &Bucket) -> Result<Vec<R>> {
        R::from_batch(&self.run(Product::Points, names(&R::schema()), bucket)?)
    }

    /// The `wanted` columns of the bucket's rows of `windows` or of `cuts`, in their stored order.
    pub fn rows(&self, table: Table, wanted: &SchemaRef, bucket: &Bucket) -> Result<RecordBatch> {
        if table == Table::Cuts {
            let mut cuts = Cut::from_batch(&self.run(Product::Cuts, names(&Cut::schema()), bucket)?)?;
            let group = |cut: &Cut| (cut.object_key, cut.source.clone(), cut.band.clone(), cut.cut.clone());
            cuts.sort_by_key(group);
            // A chain counts each run of points by itself, and the points of one cut need not be neighbours.
            let whole = |runs: &[Cut]| Cut { points: runs.iter().map(|run| run.points).sum(), ..runs[0].clone() };
            return conformed(
                &Row::to_batch(&Vec::from_iter(cuts.chunk_by(|a, b| group(a) == group(b)).map(whole))),
                wanted,
            );
        }
        let mut columns = names(wanted);
        columns.retain(|name| !WINDOW_ORDER.contains(&name.as_str()));
        columns.splice(..0, WINDOW_ORDER.map(String::from));
        let windows = self.run(Product::Windows, columns, bucket)?;
        let keys = windows.columns()[..WINDOW_ORDER.len()].iter();
        let keys = Vec::from_iter(keys.map(|values| SortColumn { values: Arc::clone(values), options: None }));
        let order = LexicographicalComparator::try_new(&keys)?;
        if (1..windows.num_rows()).all(|row| order.compare(row - 1, row).is_le()) {
            return conformed(&windows, wanted);
        }
        conformed(&take_record_batch(&windows, &lexsort_to_indices(&keys, None)?)?, wanted)
    }

    fn run(&self, product: Product, columns: Vec<String>, bucket: &Bucket) -> Result<RecordBatch> {
        let mut constants = bucket.constants();
        if !columns.iter().any(|name| name == "object_id") {
            // The key tells asteroids apart as well, so their ids need not be read.
            constants[Table::Observations.schema().index_of("object_id")?] = Some("".into());
        }
        let case = Case { product, columns, constants };
        match self.chain(&case)? {
            Some(chain) => chain.run(bucket.read(&chain.input)?),
            None => self.run_plainly(&case, bucket),
        }
    }

    fn chain(&self, case: &Case) -> Result<Option<Arc<Chain>>> {
        let chains = || self.chains.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = chains().get(case) {
            return Ok(known.clone());
        }
        let (context, plan) = self.plan(case, Vec::new())?;
        let chain = Chain::new(&wait(context.state().create_physical_plan(&plan))?).map(Arc::new);
        Ok(chains().entry(case.clone()).or_insert(chain).clone())
    }

    /// With DataFusion's own operators, and a plan for this bucket alone.
    fn run_plainly(&self, case: &Case, bucket: &Bucket) -> Result<RecordBatch> {
        let (context, plan) = self.plan(case, vec![bucket.read(&Table::Observations.schema())?])?;
        let (schema, batches) = sql::stream(&context, plan)?;
        Ok(concat_batches(&schema, &batches.collect::<Result<Vec<_>>>()?)?)
    }

    /// A constant takes its column's place, so the optimizer drops the cuts and the means that cannot apply.
    fn plan(&self, case: &Case, observations: Vec<RecordBatch>) -> Result<(SessionContext, LogicalPlan)> {
        let (context, schema) = (sql::context(), Table::Observations.schema());
        let columns = schema.fields().iter().map(|field| field.name()).zip(&case.constants);
        let varies = |name: &&str| columns.clone().any(|(other, constant)| other == name && constant.is_none());
        let order = OBSERVATION_ORDER.into_iter().filter(varies).map(|name| col(name).sort(true, false)).collect();
        let table = MemTable::try_new(Arc::clone(&schema), vec![observations])?.with_sort_order(vec![order]);
        let columns =
            columns.map(|(name, constant)| constant.clone().map_or(col(name), |value| lit(value).alias(name)));
        let view = context.read_table(Arc::new(table))?.select(Vec::from_iter(columns))?.into_view();
        context.register_table(Table::Observations.name(), view)?;
        let plan = sql::plan(&context, sql::statement(self.queries[case.product as usize].clone()))?;
        Ok((context, LogicalPlanBuilder::from(plan).project(case.columns.iter().map(col))?.build()?))
    }
}

fn names(schema: &SchemaRef) -> Vec<String> {
    schema.fields().iter().map(|field| field.name().clone()).collect()
}

#[cfg(test)]
mod tests;
