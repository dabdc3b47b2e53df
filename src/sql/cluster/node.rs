//! Ballista's scheduler and executor, with our functions and our way to a store.

use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;

use ballista_core::RuntimeProducer;
use ballista_core::utils::{default_config_producer, default_session_builder};
use ballista_executor::executor_process::{ExecutorProcessConfig, start_executor_process};
use ballista_scheduler::cluster::BallistaCluster;
use ballista_scheduler::config::{SchedulerConfig, TaskDistributionPolicy};
use ballista_scheduler::scheduler_process::{create_scheduler, start_grpc_service_with_listener};
use datafusion::common::exec_datafusion_err;
use datafusion::execution::object_store::{DefaultObjectStoreRegistry, ObjectStoreRegistry};
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::execution::{SessionState, SessionStateBuilder};
use datafusion::logical_expr::ScalarUDF;
use datafusion::prelude::{SessionConfig, SessionContext};
use datafusion_proto::protobuf::{LogicalPlanNode, PhysicalPlanNode};
use object_store::ObjectStore;
use url::Url;

use super::client::{MAX_MESSAGE_BYTES, scheduler_address};
use super::job::{self, Performer};
use crate::error::{About, ErrorKind, Result};
use crate::runtime::STACK_BYTES;
use crate::sql::functions;
use crate::sql::settings::SqlSettings;
use crate::store::s3_bucket;

/// Gives a node access to local folders, and to S3 with this machine's own credentials.
#[derive(Debug)]
struct Stores {
    known: DefaultObjectStoreRegistry,
    ambient_credentials: bool,
}

impl ObjectStoreRegistry for Stores {
    fn register_store(
        &self,
        url: &Url,
        store: Arc<dyn ObjectStore>,
    ) -> Option<Arc<dyn ObjectStore>> {
        self.known.register_store(url, store)
    }

    fn get_store(&self, url: &Url) -> datafusion::common::Result<Arc<dyn ObjectStore>> {
        if url.scheme() == "s3" && self.known.get_store(url).is_err() {
            let bucket = s3_bucket(url, self.ambient_credentials)
                .map_err(|error| exec_datafusion_err!("{error}"))?;
            self.known.register_store(url, bucket);
        }
        self.known.get_store(url)
    }
}

fn runtimes(settings: &SqlSettings) -> RuntimeProducer {
    let known = DefaultObjectStoreRegistry::new();
    let ambient_credentials = settings.s3.ambient_credentials;
    let stores = Arc::new(Stores {
        known,
        ambient_credentials,
    });
    Arc::new(move |_| {
        RuntimeEnvBuilder::new()
            .with_object_store_registry(Arc::clone(&stores) as _)
            .build_arc()
    })
}

fn state(
    config: SessionConfig,
    runtimes: &RuntimeProducer,
    jobs: &ScalarUDF,
) -> datafusion::common::Result<SessionState> {
    let runtime = runtimes(&config)?;
    let state = SessionStateBuilder::new_from_existing(default_session_builder(config)?)
        .with_runtime_env(runtime);
    let context = SessionContext::new_with_state(state.build());
    functions::register(&context);
    context.register_udf(jobs.clone());
    Ok(context.state())
}

/// Runs a node until it ends. It gets threads of its own, because its jobs wait on those of
/// `runtime`.
fn until_it_ends(
    node: impl Future<Output = ballista_core::error::Result<()>>,
    what: &str,
) -> Result<()> {
    let threads = tokio::runtime::Builder::new_multi_thread()
        .thread_stack_size(STACK_BYTES)
        .enable_all()
        .build();
    threads
        .about("threads")?
        .block_on(node)
        .map_err(|error| ErrorKind::Transient.because(format!("{what} stopped: {error}")))
}

pub fn scheduler(listener: TcpListener, settings: &SqlSettings) -> Result<()> {
    let address = listener
        .set_nonblocking(true)
        .and_then(|()| listener.local_addr())
        .about("the scheduler's port")?;
    let runtimes = runtimes(settings);
    let jobs = job::named_function(settings.s3);
    let patience = settings.cluster.executor_timeout_s;
    let config = SchedulerConfig {
        external_host: address.ip().to_string(),
        bind_host: address.ip().to_string(),
        bind_port: address.port(),
        task_distribution: TaskDistributionPolicy::RoundRobin,
        executor_timeout_seconds: patience,
        expire_dead_executor_interval_seconds: 1,
        no_executors_grace_period_seconds: patience,
        // A large store is thousands of jobs, whose rows wait on the executors' disks until this is
        // over.
        finished_job_data_clean_up_interval_seconds: 120,
        override_session_builder: Some(Arc::new(move |config| state(config, &runtimes, &jobs))),
        ..SchedulerConfig::default()
    };
    let serve = async {
        let cluster = BallistaCluster::new_from_config(&config).await?;
        let scheduler =
            create_scheduler::<LogicalPlanNode, PhysicalPlanNode>(cluster, Arc::new(config))
                .await?;
        start_grpc_service_with_listener(tokio::net::TcpListener::from_std(listener)?, scheduler)
            .await
    };
    until_it_ends(serve, "the scheduler")
}

/// Runs an executor until Ctrl-C or SIGTERM. It listens on `address` and the next port, or on any
/// two if the port is 0.
pub fn executor(address: SocketAddr, performer: Performer, settings: &SqlSettings) -> Result<()> {
    let (scheduler_host, scheduler_port) = scheduler_address(settings)?;
    let runtimes = runtimes(settings);
    let take = |port| {
        TcpListener::bind((address.ip(), port)).about(format_args!(
            "cannot listen on port {port} of {}",
            address.ip()
        ))
    };
    let next = if address.port() == 0 {
        0
    } else {
        address.port().wrapping_add(1)
    };
    let [port, grpc_port] = [take(address.port())?, take(next)?]
        .map(|taken| taken.local_addr().map_or(0, |bound| bound.port()));
    let work = tempfile::tempdir().about("a temporary folder")?;
    let functions = job::function(performer, settings.s3);
    let functions = state(default_config_producer(), &runtimes, &functions)?;
    let config = ExecutorProcessConfig {
        bind_host: address.ip().to_string(),
        external_host: Some(address.ip().to_string()),
        port,
        grpc_port,
        scheduler_host,
        scheduler_port,
        vcores: settings.threads,
        work_dir: Some(work.path().display().to_string()),
        grpc_max_encoding_message_size: MAX_MESSAGE_BYTES as u32,
        executor_heartbeat_interval_seconds: (settings.cluster.executor_timeout_s / 10).max(1),
        override_function_registry: Some(Arc::new((&functions).into())),
        override_runtime_producer: Some(runtimes),
        ..ExecutorProcessConfig::default()
    };
    until_it_ends(start_executor_process(Arc::new(config)), "the executor")
}
