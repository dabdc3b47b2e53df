//! Runs `queries/windows.sql` and `queries/cuts.sql` on one bucket of observations.
//!
//! DataFusion holds a window function's whole input in memory, which is why they run bucket by bucket.

use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::datasource::MemTable;
use datafusion::logical_expr::SortExpr;
use datafusion::prelude::{SessionContext, col};
use datafusion::sql::sqlparser::ast::Query;
use rayon::prelude::*;
use serde_json::{Value, json};

use super::sql;
use crate::error::Result;
use crate::model::interrupt;
use crate::settings::Settings;
use crate::store::row::{Row, conformed};
use crate::store::tables::{Cut, OBSERVATION_ORDER, Window};
use crate::store::{Manifest, Store, Table, checksum};

const WINDOWS_SQL: &str = include_str!("../../queries/windows.sql");
const CUTS_SQL: &str = include_str!("../../queries/cuts.sql");
const POINTS_SQL: &str = include_str!("../../queries/points.sql");
pub const RECIPE: &str = "windows";
/// The cut of points without a phase angle.
pub const NO_GEOMETRY: &str = "no geometry";
/// Buckets in memory at once, however many threads there are.
const BUCKETS_AT_ONCE: usize = 6;

/// Everything but the observations that `windows` and `cuts` depend on.
pub fn recipe(settings: &Settings) -> Value {
    let rule = checksum([WINDOWS_SQL, CUTS_SQL].concat().replace('\r', "").as_bytes());
    json!({ "rule": rule, "cuts": settings.cuts, "windows": settings.windows })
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
    let share = buckets.len().div_ceil(BUCKETS_AT_ONCE).max(1);
    buckets
        .par_chunks(share)
        .flat_map_iter(|buckets| buckets.iter().inspect(|_| interrupt::check()).map(&work))
        .collect()
}

#[derive(Default)]
pub struct Measured {
    pub windows: Vec<Window>,
    pub cuts: Vec<Cut>,
}

pub struct Rule {
    windows: Box<Query>,
    cuts: Box<Query>,
    points: Box<Query>,
}

impl Rule {
    pub fn new(settings: &Settings) -> Result<Self> {
        let recipe = recipe(settings);
        let windows = sql::bound(sql::query(WINDOWS_SQL)?, &[&recipe["cuts"], &recipe["windows"]])?;
        let over_screened = |text| -> Result<_> {
            let mut query = sql::query(text)?;
            query.with.clone_from(&windows.with);
            query.with.iter_mut().for_each(|steps| steps.cte_tables.truncate(2));
            Ok(query)
        };
        Ok(Self { cuts: over_screened(CUTS_SQL)?, points: over_screened(POINTS_SQL)?, windows })
    }

    /// The points that pass every cut, with the columns of `queries/points.sql`.
    pub fn points<R: Row>(&self, observations: Vec<RecordBatch>) -> Result<Vec<R>> {
        sql::rows(&context_over(observations)?, self.points.clone())
    }

    /// `observations` are all those of some asteroids, in the store's order.
    pub fn apply(&self, observations: Vec<RecordBatch>) -> Result<Measured> {
        if observations.is_empty() {
            return Ok(Measured::default());
        }
        let context = context_over(observations)?;
        let mut windows: Vec<Window> = sql::rows(&context, self.windows.clone())?;
        let mut cuts: Vec<Cut> = sql::rows(&context, self.cuts.clone())?;
        windows.sort_by(|a, b| {
            let channel = (a.object_key, &a.source, &a.band).cmp(&(b.object_key, &b.source, &b.band));
            channel.then(a.jd_start.total_cmp(&b.jd_start)).then(a.block_id.cmp(&b.block_id))
        });
        cuts.sort_by(|a, b| {
            (a.object_key, &a.source, &a.band, &a.cut).cmp(&(b.object_key, &b.source, &b.band, &b.cut))
        });
        Ok(Measured { windows, cuts })
    }

    /// The windows of a whole store, in memory.
    pub fn apply_to_store(&self, store: &Store, manifest: &Manifest) -> Result<Measured> {
        let buckets = each_bucket(manifest.files(Table::Observations), |file| {
            self.apply(store.read(file)?.collect::<Result<_>>()?)
        })?;
        let mut whole = Measured::default();
        for bucket in buckets {
            whole.windows.extend(bucket.windows);
            whole.cuts.extend(bucket.cuts);
        }
        Ok(whole)
    }
}

fn context_over(observations: Vec<RecordBatch>) -> Result<SessionContext> {
    let schema = Table::Observations.schema();
    let observations = observations.iter().map(|batch| conformed(batch, &schema)).collect::<Result<_>>()?;
    let table = MemTable::try_new(schema, vec![observations])?.with_sort_order(observation_order());
    let context = sql::context();
    context.register_table(Table::Observations.name(), Arc::new(table))?;
    Ok(context)
}

#[cfg(test)]
mod tests {
    use datafusion::physical_plan::displayable;

    use super::*;
    use crate::runtime::wait;
    use crate::store::tables::Observation;

    #[test]
    fn the_rule_needs_no_sort() {
        let rule = Rule::new(&crate::settings::load(None, &[], None, &[]).unwrap()).unwrap();
        let context = context_over(vec![Observation::to_batch(&vec![Observation::default(); 9])]).unwrap();
        let plan = sql::plan(&context, sql::statement(rule.windows)).unwrap();
        let physical = wait(context.state().create_physical_plan(&plan)).unwrap();
        let text = displayable(physical.as_ref()).indent(false).to_string();
        assert!(text.contains("WindowAggExec") && !text.contains("SortExec"), "{text}");
    }
}
