//! Ballista's scheduler and executor, with our functions and our way to a store.

use std::collections::HashMap;
use std::net::{SocketAddr, TcpListener};
use std::sync::{Arc, Mutex, PoisonError};

use arrow_flight::flight_service_server::FlightServiceServer;
use ballista_core::RuntimeProducer;
use ballista_core::config::TaskSchedulingPolicy;
use ballista_core::extension::SessionConfigExt;
use ballista_core::serde::protobuf::scheduler_grpc_server::SchedulerGrpcServer;
use ballista_core::utils::{
    GrpcServerConfig, create_grpc_server, default_config_producer, default_session_builder,
};
use ballista_executor::executor_process::{ExecutorProcessConfig, start_executor_process};
use ballista_executor::flight_service::BallistaFlightService;
use ballista_executor::shutdown::Shutdown;
use ballista_scheduler::cluster::BallistaCluster;
use ballista_scheduler::config::{SchedulerConfig, TaskDistributionPolicy};
use ballista_scheduler::scheduler_process::create_scheduler;
use datafusion::common::exec_datafusion_err;
use datafusion::execution::object_store::ObjectStoreRegistry;
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::execution::{SessionState, SessionStateBuilder};
use datafusion::logical_expr::ScalarUDF;
use datafusion::prelude::{SessionConfig, SessionContext};
use datafusion_proto::protobuf::{LogicalPlanNode, PhysicalPlanNode};
use object_store::ObjectStore;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::Server;
use tonic::transport::server::TcpIncoming;
use url::Url;

use super::client::{MAX_MESSAGE_BYTES, require_same_secret, scheduler_address};
use super::job::{self, Performer};
use super::secret::ClusterSecret;
use crate::error::{About, ErrorKind, Result};
use crate::runtime::STACK_BYTES;
use crate::sql::functions;
use crate::sql::settings::SqlSettings;
use crate::store::{S3Settings, Store, StoreSettings};

/// Executors ask for their tasks. To be sent them, each would need a port that Ballista lets nobody guard.
const SCHEDULING: TaskSchedulingPolicy = TaskSchedulingPolicy::PullStaged;

/// Lets a node's queries read the tables of stores, and nothing else. It reaches S3 with this machine's own
/// credentials.
#[derive(Debug)]
struct Stores {
    known: Mutex<HashMap<String, Arc<dyn ObjectStore>>>,
    s3: S3Settings,
}

impl ObjectStoreRegistry for Stores {
    fn register_store(&self, _: &Url, _: Arc<dyn ObjectStore>) -> Option<Arc<dyn ObjectStore>> {
        None
    }

    fn get_store(&self, url: &Url) -> datafusion::common::Result<Arc<dyn ObjectStore>> {
        let refusal =
            || exec_datafusion_err!("a cluster reads only the tables of a store, and not {url}");
        let location = Store::name_in(url).ok_or_else(refusal)?;
        let mut known = self.known.lock().unwrap_or_else(PoisonError::into_inner);
        if !known.contains_key(&location) {
            let settings = StoreSettings {
                location: location.clone(),
                s3: self.s3,
            };
            known.insert(
                location.clone(),
                Store::open_uncommitted(&settings)?.checked_objects(),
            );
        }
        Ok(Arc::clone(&known[&location]))
    }
}

fn runtimes(settings: &SqlSettings) -> RuntimeProducer {
    let stores = Arc::new(Stores {
        known: Mutex::default(),
        s3: settings.s3,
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
    let secret = ClusterSecret::read(&settings.cluster)?;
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
        scheduling_policy: SCHEDULING,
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
        let service = SchedulerGrpcServer::new(scheduler)
            .max_decoding_message_size(MAX_MESSAGE_BYTES)
            .max_encoding_message_size(MAX_MESSAGE_BYTES);
        let connections = TcpIncoming::from(tokio::net::TcpListener::from_std(listener)?)
            .with_nodelay(Some(true));
        let server = Server::builder().add_service(InterceptedService::new(service, secret));
        Ok(server.serve_with_incoming(connections).await?)
    };
    until_it_ends(serve, "the scheduler")
}

/// Runs an executor until Ctrl-C or SIGTERM. It listens on `address`, or on any port if that has 0.
pub fn executor(address: SocketAddr, performer: Performer, settings: &SqlSettings) -> Result<()> {
    let (scheduler_host, scheduler_port) = scheduler_address(settings)?;
    let runtimes = runtimes(settings);
    let secret = ClusterSecret::read(&settings.cluster)?;
    require_same_secret(&scheduler_host, scheduler_port, &secret)?;
    let listener = TcpListener::bind(address)
        .and_then(|listener| listener.set_nonblocking(true).map(|()| listener));
    let listener = listener.about(format_args!("cannot listen on {address}"))?;
    let port = listener.local_addr().about(address)?.port();
    let connections = secret.shown_by_connections();
    let sessions = {
        let connections = Arc::clone(&connections);
        move || {
            default_config_producer()
                .with_ballista_override_create_grpc_client_endpoint(Arc::clone(&connections))
        }
    };
    // Clients and other executors fetch this one's results from here.
    let results = move |work_dir, _, mut shutdown: Shutdown, limits: GrpcServerConfig| {
        let service = FlightServiceServer::new(BallistaFlightService::new(work_dir))
            .max_encoding_message_size(MAX_MESSAGE_BYTES);
        let server = create_grpc_server(&limits)
            .add_service(InterceptedService::new(service, secret.clone()));
        let listener = listener.try_clone();
        tokio::spawn(async move {
            let connections = TcpIncoming::from(tokio::net::TcpListener::from_std(listener?)?)
                .with_nodelay(Some(true));
            Ok(server
                .serve_with_incoming_shutdown(connections, shutdown.recv())
                .await?)
        })
    };
    let work = tempfile::tempdir().about("a temporary folder")?;
    let functions = job::function(performer, settings.s3);
    let functions = state(default_config_producer(), &runtimes, &functions)?;
    let config = ExecutorProcessConfig {
        bind_host: address.ip().to_string(),
        external_host: Some(address.ip().to_string()),
        port,
        grpc_port: port,
        task_scheduling_policy: SCHEDULING,
        override_arrow_flight_service: Some(Arc::new(results)),
        override_config_producer: Some(Arc::new(sessions)),
        override_create_grpc_client_endpoint: Some(connections),
        grpc_max_decoding_message_size: MAX_MESSAGE_BYTES as u32,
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_node_has_no_way_to_files_outside_a_store() {
        let stores = Stores {
            known: Mutex::default(),
            s3: S3Settings {
                ambient_credentials: false,
            },
        };
        let folder = tempfile::tempdir().unwrap();
        let location = folder.path().display().to_string();
        let store = Store::open_or_create(&StoreSettings {
            location,
            s3: stores.s3,
        })
        .unwrap();
        assert!(
            stores
                .get_store(&Url::from_directory_path(folder.path()).unwrap())
                .is_err()
        );
        assert!(stores.get_store(&Url::parse(&store.url()).unwrap()).is_ok());
    }
}
