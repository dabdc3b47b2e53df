//! Sends jobs and queries to a cluster's scheduler.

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

use super::job;
use crate::error::{Error, ErrorKind, Result};
use crate::runtime::wait;
use crate::sql::functions;
use crate::sql::settings::SqlSettings;
use crate::sql::windows::rule::WantedTable;
use crate::store::{Section, Store};

const DEFAULT_PORT: u16 = 50050;
const MAX_BUCKETS_IN_A_JOB: usize = 16;
/// A job is submitted up to this many times. Ballista reruns a lost task, but not a finished job
/// whose executor dies before its rows are fetched.
const ATTEMPTS: usize = 4;
pub(super) const MAX_MESSAGE_BYTES: usize = 1 << 30;

/// Returns the scheduler's host and port.
pub(super) fn scheduler_address(settings: &SqlSettings) -> Result<(String, u16)> {
    let text = &settings.cluster.url;
    let url = Url::parse(&if text.contains("://") {
        text.clone()
    } else {
        format!("df://{text}")
    })
    .ok();
    let found = url.and_then(|url| {
        Some((
            url.host_str()?.to_owned(),
            url.port().unwrap_or(DEFAULT_PORT),
        ))
    });
    found.ok_or_else(|| {
        Error::usage(format!(
            "--cluster takes the scheduler's df://HOST:PORT, not \"{text}\""
        ))
    })
}

/// Makes a context whose plans run on the cluster.
pub fn context(settings: &SqlSettings) -> Result<SessionContext> {
    let (host, port) = scheduler_address(settings)?;
    let config = SessionConfig::new_with_ballista().with_target_partitions(settings.cluster.tasks);
    let config = config.with_ballista_grpc_client_max_message_size(MAX_MESSAGE_BYTES);
    let state = SessionContext::new_with_config(config)
        .state()
        .upgrade_for_ballista(format!("http://{host}:{port}"))?;
    let context = SessionContext::new_with_state(state);
    functions::register(&context);
    Ok(context)
}

/// Whether a plan reads the store's files, and nothing that only this process has.
pub fn can_run(plan: &LogicalPlan) -> Result<bool> {
    let mut are_stored = Vec::new();
    plan.apply_with_subqueries(|step| {
        if let LogicalPlan::TableScan(scan) = step {
            are_stored.push(
                source_as_provider(&scan.source).is_ok_and(|table| table.is::<ListingTable>()),
            );
        }
        Ok(TreeNodeRecursion::Continue)
    })?;
    Ok(!are_stored.is_empty() && !are_stored.contains(&false))
}

/// Has the executors measure each section of observations, and gives `take` its batches, in order.
pub fn measure_sections(
    store: &Store,
    sections: &[Section],
    wanted: &[WantedTable],
    settings: &SqlSettings,
    mut take: impl FnMut(Vec<RecordBatch>) -> Result<()>,
) -> Result<()> {
    let context = context(settings)?;
    let function = job::function(settings.s3);
    let run = async |sections: &[Section]| {
        let call = function
            .call(vec![lit(job::describe(store, sections, wanted, settings)?)])
            .alias("rows");
        let mut attempts = 1..;
        loop {
            match context
                .read_empty()?
                .select([call.clone()])?
                .collect()
                .await
            {
                Ok(reply) => return job::rows(&reply, sections.len(), wanted),
                Err(_) if attempts.next() < Some(ATTEMPTS) => {
                    tokio::time::sleep(Duration::from_secs(1)).await
                }
                Err(error) => {
                    let url = &settings.cluster.url;
                    let cause = error.strip_backtrace();
                    return Err(ErrorKind::Transient.because(format!(
                        "the cluster at {url} could not measure windows: {cause}"
                    )));
                }
            }
        }
    };
    let jobs = sections.chunks(
        sections
            .len()
            .div_ceil(settings.cluster.tasks)
            .clamp(1, MAX_BUCKETS_IN_A_JOB),
    );
    let mut replies = futures::stream::iter(jobs)
        .map(&run)
        .buffered(settings.cluster.tasks);
    while let Some(reply) = wait(replies.next()) {
        reply?.into_iter().try_for_each(&mut take)?;
    }
    Ok(())
}
