//! Sends jobs and queries to a cluster's scheduler.

use std::time::Duration;

use ballista_core::extension::{SessionConfigExt, SessionStateExt};
use ballista_core::serde::protobuf::GetJobStatusParams;
use ballista_core::serde::protobuf::scheduler_grpc_client::SchedulerGrpcClient;
use datafusion::arrow::array::RecordBatch;
use datafusion::common::runtime::SpawnedTask;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::datasource::listing::ListingTable;
use datafusion::datasource::source_as_provider;
use datafusion::error::DataFusionError;
use datafusion::logical_expr::{Expr, LogicalPlan};
use datafusion::prelude::{SessionConfig, SessionContext, lit};
use futures::StreamExt;
use tonic::Code;
use tonic::transport::Endpoint;
use url::Url;

use super::job;
use super::secret::ClusterSecret;
use crate::error::{Error, ErrorKind, Result};
use crate::runtime::wait;
use crate::sql::functions;
use crate::sql::settings::SqlSettings;
use crate::sql::task::{Reply, Task};
use crate::store::Store;

const DEFAULT_PORT: u16 = 50050;
const PATIENCE: Duration = Duration::from_secs(5);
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

/// Fails if the scheduler refuses the secret. Any other fault is left to the work itself, which may try again.
pub(super) fn require_same_secret(host: &str, port: u16, secret: &ClusterSecret) -> Result<()> {
    let answer = wait(async {
        let endpoint = Endpoint::from_shared(format!("http://{host}:{port}")).ok()?;
        let endpoint =
            secret.shown_by_connections()(endpoint.connect_timeout(PATIENCE).timeout(PATIENCE))
                .ok()?;
        let mut scheduler = SchedulerGrpcClient::new(endpoint.connect().await.ok()?);
        scheduler
            .get_job_status(GetJobStatusParams::default())
            .await
            .err()
    });
    match answer {
        Some(status) if status.code() == Code::Unauthenticated => {
            Err(Error::input(status.message()))
        }
        _ => Ok(()),
    }
}

/// Makes a context whose plans run on the cluster.
pub fn context(settings: &SqlSettings) -> Result<SessionContext> {
    let (host, port) = scheduler_address(settings)?;
    let config = SessionConfig::new_with_ballista().with_target_partitions(settings.cluster.tasks);
    let secret = ClusterSecret::read(&settings.cluster)?;
    require_same_secret(&host, port, &secret)?;
    let config = config
        .with_ballista_grpc_client_max_message_size(MAX_MESSAGE_BYTES)
        .with_ballista_override_create_grpc_client_endpoint(secret.shown_by_connections());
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

/// Has the executors do some tasks, and gives `take` each one with its reply, in order.
pub fn perform<T: Task>(
    store: &Store,
    tasks: &[T],
    settings: &SqlSettings,
    mut take: impl FnMut(&T, Reply<T::Outcome>) -> Result<()>,
) -> Result<()> {
    let context = context(settings)?;
    let function = job::named_function(settings.s3);
    let mut replies = futures::stream::iter(tasks)
        .map(|task| {
            let call =
                job::describe(store, task, settings).map(|job| function.call(vec![lit(job)]));
            let context = context.clone();
            // As a task of tokio's, the job goes on while an earlier reply is being taken.
            SpawnedTask::spawn(async move { Ok::<_, Error>(with_retries(&context, call?).await) })
        })
        .buffered(settings.cluster.tasks);
    let failure = |cause: String| {
        let url = &settings.cluster.url;
        ErrorKind::Transient.because(format!(
            "the cluster at {url} could not {}: {cause}",
            T::WORK
        ))
    };
    for task in tasks {
        let Some(ended) = wait(replies.next()) else {
            break;
        };
        let batches = ended.map_err(|error| failure(error.to_string()))??;
        let batches = batches.map_err(|error| failure(error.strip_backtrace()))?;
        take(task, job::reply::<T>(&batches)?)?;
    }
    Ok(())
}

/// Evaluates a job's call on the cluster.
async fn with_retries(
    context: &SessionContext,
    call: Expr,
) -> Result<Vec<RecordBatch>, DataFusionError> {
    let job = context.read_empty()?.select([call.alias("reply")])?;
    for _ in 1..ATTEMPTS {
        if let Ok(batches) = job.clone().collect().await {
            return Ok(batches);
        }
        tokio::time::sleep(Duration::from_secs(1)).await;
    }
    job.collect().await
}
