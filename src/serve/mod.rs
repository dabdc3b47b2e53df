//! The read-only server: the Postgres protocol, HTTP and the explorer. `docs/serve.md` is its manual.
//!
//! `postgres` and `http` only talk. Each request takes the current [`Snapshot`], one version of the store, and waits at
//! the [`Gate`] for threads of its own, on which it runs as ordinary blocking code. This folder may import any but `cli`.

mod access;
mod catalog;
mod functions;
mod gate;
mod http;
mod limits;
mod listener;
mod metrics;
mod postgres;
mod query;
mod refusal;
mod screen;
mod snapshot;
mod solves;
mod status;

use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use access::Access;
use gate::Gate;
use snapshot::{Shared, Snapshot};
use tokio::runtime::{Builder, Runtime};

use crate::error::{About, Result};
use crate::pipeline::refresh::health;
use crate::settings::Settings;
use crate::store::Store;

/// SQL is parsed and planned by recursion, to the depth that `screen` allows. Only the part that is used takes memory.
const STACK_BYTES: usize = 256 << 20;

/// `None` leaves that protocol out.
pub struct Addresses {
    pub pg: Option<String>,
    pub http: Option<String>,
}

/// Takes a level and a message.
pub type Log<'a> = &'a (dyn Fn(&str, &str) + Sync);

struct Server {
    store: Store,
    shared: Arc<Shared>,
    current: Mutex<Arc<Snapshot>>,
    /// Why the store's newest version is not the one that is served.
    fault: Mutex<Option<String>>,
    access: Access,
    gate: Gate,
}

/// Nothing that these locks guard can be left half changed.
fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Server {
    fn snapshot(&self) -> Arc<Snapshot> {
        Arc::clone(&locked(&self.current))
    }

    fn limits(&self) -> &'static crate::settings::Serve {
        &self.shared.settings.serve
    }

    /// Queries that have begun keep the version that they began with.
    fn catch_up(&self, log: Log) -> Result<()> {
        *locked(&self.shared.sources) = health::noted(&self.store)?;
        let served = self.snapshot().database.manifest.version;
        match self.store.newest_version()? {
            Some(newest) if newest != served => {
                let snapshot = Snapshot::load(&self.store, self.store.at(newest)?, &self.shared, log)?;
                let _earlier = std::mem::replace(&mut *locked(&self.current), Arc::new(snapshot));
            }
            None if served > 0 => return Err(crate::error::Error::Failed("the store has vanished".into())),
            _ => {}
        }
        Ok(())
    }
}

pub struct Running {
    pub urls: Vec<String>,
    server: Arc<Server>,
    /// Apart from that of the queries, so that no query can hold up the network.
    network: Runtime,
    stop: Receiver<()>,
}

impl Running {
    pub fn start(addresses: &Addresses, settings: &Settings, log: Log) -> Result<Self> {
        let access = Access::new(&settings.serve)?;
        let mut network = Builder::new_multi_thread();
        let network = network.worker_threads(2).thread_stack_size(STACK_BYTES).enable_all().build().about("threads")?;
        let within = network.enter();
        let bind = |flag, address: &Option<String>| {
            address.as_ref().map(|address| listener::bind(flag, address, &access, log)).transpose()
        };
        let (pg, http) = (bind("--pg", &addresses.pg)?, bind("--http", &addresses.http)?);
        let store = Store::open(settings)?;
        // Cached results refer to the settings for as long as the process lives.
        let shared = Arc::new(Shared::new(Box::leak(Box::new(settings.clone())), health::noted(&store)?)?);
        let current = Mutex::new(Arc::new(Snapshot::load(&store, store.latest()?, &shared, log)?));
        let server =
            Arc::new(Server { store, shared, current, fault: Mutex::default(), access, gate: Gate::new(settings)? });

        let mut urls = Vec::new();
        if let Some((listener, address)) = pg {
            urls.push(format!("postgresql://{0}@{address}/{0}", catalog::NAME));
            network.spawn(postgres::serve(listener, Arc::clone(&server)));
        }
        if let Some((listener, address)) = http {
            urls.push(format!("http{}://{address}/", if server.access.tls.is_some() { "s" } else { "" }));
            network.spawn(http::serve(listener, Arc::clone(&server)));
        }
        let stop = stop_signals()?;
        drop(within);
        Ok(Self { urls, server, network, stop })
    }

    /// Until the process is told to stop.
    pub fn follow_the_store(self, log: Log) {
        let pause = Duration::from_secs_f64(self.server.limits().poll_s);
        while self.stop.recv_timeout(pause) == Err(RecvTimeoutError::Timeout) {
            let fault = self.server.catch_up(log).err().map(|error| error.to_string());
            let earlier = std::mem::replace(&mut *locked(&self.server.fault), fault.clone());
            if let Some(fault) = fault.filter(|fault| earlier.as_ref() != Some(fault)) {
                log("error", &format!("{fault}. The last version that could be read is still served."));
            }
        }
        self.network.shutdown_background();
    }
}

/// Hears of Ctrl-C, and on Unix of SIGTERM.
fn stop_signals() -> Result<Receiver<()>> {
    let (sender, receiver) = mpsc::channel();
    #[cfg(unix)]
    {
        use tokio::signal::unix::{SignalKind, signal};
        let (mut terminate, sender) = (signal(SignalKind::terminate()).about("signals")?, sender.clone());
        tokio::spawn(async move { terminate.recv().await.map(|()| sender.send(())) });
    }
    tokio::spawn(async move { tokio::signal::ctrl_c().await.map(|()| sender.send(())) });
    Ok(receiver)
}
