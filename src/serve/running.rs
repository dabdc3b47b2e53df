//! Starts the server, keeps it on the newest version of the store, and stops it.

use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::runtime::{Builder, Runtime};
use tracing::error;

use super::access::Access;
use super::gate::Gate;
use super::limits::DATABASE_NAME;
use super::locks::locked;
use super::server::Server;
use super::{http, listener, load, postgres};
use crate::error::{About, ErrorKind, Result};
use crate::refresh::health;
use crate::runtime::STACK_BYTES;
use crate::session::Session;
use crate::store::Store;

/// The addresses to listen on. `None` leaves that protocol out.
pub struct Addresses {
    pub pg: Option<String>,
    pub http: Option<String>,
}

pub struct RunningServer {
    pub urls: Vec<String>,
    server: Arc<Server>,
    store: Store,
    /// The runtime of the network. It is separate from that of the queries, so that no query can
    /// hold up the network.
    network: Runtime,
    stop: Receiver<()>,
}

impl RunningServer {
    pub fn start(addresses: &Addresses, session: &Session) -> Result<Self> {
        let settings = session.settings();
        let access = Access::new(&settings.serve)?;
        // Each connection takes a file descriptor or two. If no more can be had, some wait.
        let _ = rlimit::increase_nofile_limit(u64::MAX);
        let mut network = Builder::new_multi_thread();
        let network = network
            .worker_threads(2)
            .thread_stack_size(STACK_BYTES)
            .enable_all()
            .build()
            .about("threads")?;
        let within = network.enter();
        let bind = |flag, address: &Option<String>| {
            address
                .as_ref()
                .map(|address| listener::bind(flag, address, &access))
                .transpose()
        };
        let pg = bind("--pg", &addresses.pg)?;
        let http = bind("--http", &addresses.http)?;
        let store = session.store()?;
        let shared = Arc::new(load::shared(session, health::noted(&store)?));
        let current = Mutex::new(Arc::new(load::version(&store, store.latest()?, &shared)?));
        let server = Arc::new(Server {
            shared,
            current,
            fault: Mutex::default(),
            access,
            gate: Gate::new(&settings.serve, settings.threads)?,
        });

        let mut urls = Vec::new();
        if let Some((listener, address)) = pg {
            urls.push(format!("postgresql://{0}@{address}/{0}", DATABASE_NAME));
            network.spawn(postgres::serve(listener, Arc::clone(&server)));
        }
        if let Some((listener, address)) = http {
            urls.push(format!(
                "http{}://{address}/",
                if server.access.tls.is_some() { "s" } else { "" }
            ));
            network.spawn(http::serve(listener, Arc::clone(&server)));
        }
        let stop = stop_signals()?;
        drop(within);
        Ok(Self {
            urls,
            server,
            store,
            network,
            stop,
        })
    }

    /// Loads each new version of the store, until the process is told to stop.
    pub fn follow_the_store(self) {
        let pause = Duration::from_secs_f64(self.server.limits().poll_s);
        while self.stop.recv_timeout(pause) == Err(RecvTimeoutError::Timeout) {
            let fault = self.catch_up().err().map(|error| error.to_string());
            let earlier = std::mem::replace(&mut *locked(&self.server.fault), fault.clone());
            if let Some(fault) = fault.filter(|fault| earlier.as_ref() != Some(fault)) {
                error!("{fault}. The last version that could be read is still served.");
            }
        }
        self.network.shutdown_background();
    }

    /// Serves the store's newest version from now on. Queries that have begun keep the version that
    /// they began with.
    fn catch_up(&self) -> Result<()> {
        let server = &self.server;
        *locked(&server.shared.workers.sources) = health::noted(&self.store)?;
        let served_version = server.served().snapshot.manifest().version;
        match self.store.newest_version()? {
            Some(newest) if newest != served_version => {
                let served = load::version(&self.store, self.store.at(newest)?, &server.shared)?;
                // The earlier version is freed after the lock is released.
                let _earlier = std::mem::replace(&mut *locked(&server.current), Arc::new(served));
                Ok(())
            }
            None if served_version > 0 => {
                Err(ErrorKind::DamagedStore.because("the store has vanished"))
            }
            _ => Ok(()),
        }
    }
}

/// Returns a channel that receives Ctrl-C, and on Unix SIGTERM.
fn stop_signals() -> Result<Receiver<()>> {
    let (sender, receiver) = mpsc::channel();
    #[cfg(unix)]
    {
        use tokio::signal::unix::{SignalKind, signal};
        let mut terminate = signal(SignalKind::terminate()).about("signals")?;
        let sender = sender.clone();
        tokio::spawn(async move { terminate.recv().await.map(|()| sender.send(())) });
    }
    tokio::spawn(async move { tokio::signal::ctrl_c().await.map(|()| sender.send(())) });
    Ok(receiver)
}
