//! Work on a Ballista cluster. This is the client's side; `node` is the scheduler's and the executors'.
//!
//! A bucket holds whole asteroids, so windows need no shuffle: a `job` names some buckets, and the executor that gets
//! it runs `queries/` on them exactly as the embedded engine would. A user's SQL is planned by Ballista itself.

mod job;
pub mod node;

use std::time::Duration;

use ballista_core::extension::{SessionConfigExt, SessionStateExt};
use datafusion::arrow::array::RecordBatch;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::datasource::listing::ListingTable;
use datafusion::datasource::source_as_provider;
use datafusion::logical_expr::LogicalPlan;
use datafusion::prelude::{SessionConfig, SessionContext, lit};
use futures::StreamExt;
use url::Url;

use super::windows::stored::Wanted;
use crate::error::{Error, Result};
use crate::runtime::wait;
use crate::settings::Settings;
use crate::store::{DataFile, Store};

const DEFAULT_PORT: u16 = 50050;
const MAX_BUCKETS_IN_A_JOB: usize = 16;
/// Ballista runs a lost task again, but not a finished job whose executor dies before its rows are fetched.
const ATTEMPTS: usize = 4;
const MAX_MESSAGE_BYTES: usize = 1 << 30;

/// The scheduler's host and port.
fn scheduler(settings: &Settings) -> Result<(String, u16)> {
    let text = &settings.cluster.url;
    let url = Url::parse(&if text.contains("://") { text.clone() } else { format!("df://{text}") }).ok();
    let found = url.and_then(|url| Some((url.host_str()?.to_owned(), url.port().unwrap_or(DEFAULT_PORT))));
    found.ok_or_else(|| Error::Usage(format!("--cluster takes the scheduler's df://HOST:PORT, not \"{text}\"")))
}

/// One whose plans run on the cluster.
pub fn context(settings: &Settings) -> Result<SessionContext> {
    let (host, port) = scheduler(settings)?;
    let config = SessionConfig::new_with_ballista().with_target_partitions(settings.cluster.tasks);
    let config = config.with_ballista_grpc_client_max_message_size(MAX_MESSAGE_BYTES);
    let state =
        SessionContext::new_with_config(config).state().upgrade_for_ballista(format!("http://{host}:{port}"))?;
    let context = SessionContext::new_with_state(state);
    crate::udf::register(&context);
    Ok(context)
}

/// Whether it reads the store's files, and nothing that only this process has.
pub fn can_run(plan: &LogicalPlan) -> Result<bool> {
    let mut are_stored = Vec::new();
    plan.apply_with_subqueries(|step| {
        if let LogicalPlan::TableScan(scan) = step {
            are_stored.push(source_as_provider(&scan.source).is_ok_and(|table| table.is::<ListingTable>()));
        }
        Ok(TreeNodeRecursion::Continue)
    })?;
    Ok(!are_stored.is_empty() && !are_stored.contains(&false))
}

/// As `windows::stored::each_file`.
pub fn each_file(
    (store, files): (&Store, &[DataFile]),
    wanted: &Wanted,
    settings: &Settings,
    mut take: impl FnMut(Vec<RecordBatch>) -> Result<()>,
) -> Result<()> {
    let (context, function) = (context(settings)?, job::function(settings, |_| {}));
    let run = async |files: &[DataFile]| {
        let call = function.call(vec![lit(job::describe(store, files, wanted, settings)?)]).alias("rows");
        let mut attempts = 1..;
        loop {
            match context.read_empty()?.select([call.clone()])?.collect().await {
                Ok(reply) => return job::rows(&reply, files.len(), wanted),
                Err(_) if attempts.next() < Some(ATTEMPTS) => tokio::time::sleep(Duration::from_secs(1)).await,
                Err(error) => {
                    let (url, cause) = (&settings.cluster.url, error.strip_backtrace());
                    return Err(Error::Failed(format!("the cluster at {url} could not measure windows: {cause}")));
                }
            }
        }
    };
    let jobs = files.chunks(files.len().div_ceil(settings.cluster.tasks).clamp(1, MAX_BUCKETS_IN_A_JOB));
    let mut replies = futures::stream::iter(jobs).map(&run).buffered(settings.cluster.tasks);
    while let Some(reply) = wait(replies.next()) {
        reply?.into_iter().try_for_each(&mut take)?;
    }
    Ok(())
}
