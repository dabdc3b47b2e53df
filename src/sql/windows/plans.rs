//! Plans a query over buckets once for each kind of bucket, and runs it.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::{Arc, Mutex, PoisonError};

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::compute::concat_batches;
use datafusion::datasource::{MemTable, provider_as_source};
use datafusion::logical_expr::{LogicalPlan, LogicalPlanBuilder};
use datafusion::prelude::{col, lit};

use super::bucket::{Bucket, Constants};
use super::chain::Chain;
use crate::error::Result;
use crate::runtime::wait;
use crate::sql;
use crate::store::Table;

/// Makes a query's plan from one that gives a bucket's observations.
pub type Planner<'a> = &'a dyn Fn(LogicalPlan) -> Result<LogicalPlan>;

/// The plans made so far, by query and constants. An entry is `None` where the plan has an operator
/// that a chain cannot run.
pub struct BucketPlans<Q>(pub(super) Mutex<Chains<Q>>);

type Chains<Q> = HashMap<(Q, Constants), Option<Arc<Chain>>>;

impl<Q> Default for BucketPlans<Q> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<Q: Eq + Hash> BucketPlans<Q> {
    /// Runs a query on a bucket. `planner` must give the same plan whenever `query` is the same.
    pub fn run(
        &self,
        query: Q,
        constants: Constants,
        bucket: &Bucket,
        planner: Planner,
    ) -> Result<RecordBatch> {
        let chains = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let key = (query, constants.clone());
        let known = chains().get(&key).cloned();
        let chain = match known {
            Some(chain) => chain,
            None => {
                let plan = planner(observations(&constants, Vec::new())?)?;
                let plan = wait(sql::context().state().create_physical_plan(&plan))?;
                let chain = Chain::new(&plan).map(Arc::new);
                chains().entry(key).or_insert(chain).clone()
            }
        };
        match chain {
            Some(chain) => chain.run(bucket.read(&chain.input)?),
            None => run_on_datafusion(&constants, bucket, planner),
        }
    }
}

/// Runs a query with DataFusion's own operators, on a plan made for this bucket alone.
pub(super) fn run_on_datafusion(
    constants: &Constants,
    bucket: &Bucket,
    planner: Planner,
) -> Result<RecordBatch> {
    let points = bucket.read(&Table::Observations.schema())?;
    let plan = planner(observations(constants, vec![points])?)?;
    let (schema, batches) = sql::stream(&sql::context(), plan)?;
    Ok(concat_batches(
        &schema,
        &batches.collect::<Result<Vec<_>>>()?,
    )?)
}

/// Plans a scan of some points. Each constant takes its column's place, so the optimizer drops the
/// cuts and means that cannot apply.
fn observations(constants: &Constants, points: Vec<RecordBatch>) -> Result<LogicalPlan> {
    let schema = Table::Observations.schema();
    let mut columns = Vec::new();
    let mut varying = Vec::new();
    for (field, constant) in schema.fields().iter().zip(constants) {
        let name = field.name().as_str();
        match constant {
            Some(value) => columns.push(lit(value.clone()).alias(name)),
            None => {
                columns.push(col(name));
                varying.push(name);
            }
        }
    }
    let order = Table::Observations
        .order()
        .iter()
        .filter(|name| varying.contains(name));
    let order = order.map(|&name| col(name).sort(true, false)).collect();
    let table = MemTable::try_new(Arc::clone(&schema), vec![points])?.with_sort_order(vec![order]);
    let scan = LogicalPlanBuilder::scan("bucket", provider_as_source(Arc::new(table)), None)?;
    Ok(scan.project(columns)?.build()?)
}
