//! Starts the server, keeps it on the newest version of the store, and stops it.

use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::runtime::{Builder, Runtime};
use tracing::{error, warn};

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
    /// Where it listens, and how to get in.
    pub greeting: String,
    server: Arc<Server>,
    store: Store,
    /// The runtime of the network. It is separate from that of the queries, so that no query can
    /// hold up the network.
    network: Runtime,
    stop: Receiver<()>,
    /// The file that was last found damaged.
    damaged_file: Option<String>,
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
        let mut ways_in = Vec::new();
        let password = server.access.password.as_deref().unwrap_or_default();
        if let Some((listener, address)) = pg {
            let url = format!("postgresql://{0}@{address}/{0}", DATABASE_NAME);
            // Other users can see a program's arguments, but not its environment.
            ways_in.push(format!("For SQL:       PGPASSWORD={password} psql {url}\n"));
            urls.push(url);
            network.spawn(postgres::serve(listener, Arc::clone(&server)));
        }
        if let Some((listener, address)) = http {
            let url = format!(
                "http{}://{address}/",
                if server.access.tls.is_some() { "s" } else { "" }
            );
            ways_in.insert(0, format!("In a browser:  {url}#password={password}\n"));
            urls.push(url);
            network.spawn(http::serve(listener, Arc::clone(&server)));
        }
        let mut greeting =
            String::from_iter(urls.iter().map(|url| format!("Listening on {url}\n")));
        if let Some(file) = &server.access.made_in {
            greeting += &format!(
                "\n{}The password is kept in {}\n",
                ways_in.concat(),
                file.display()
            );
        } else if server.access.password.is_none() {
            warn!("there is no password, so any user of this machine can read the store");
        }
        let stop = stop_signals()?;
        drop(within);
        Ok(Self {
            greeting,
            server,
            store,
            network,
            stop,
            damaged_file: None,
        })
    }

    /// Loads each new version of the store, until the process is told to stop.
    pub fn follow_the_store(mut self) {
        let pause = Duration::from_secs_f64(self.server.limits().poll_s);
        while self.stop.recv_timeout(pause) == Err(RecvTimeoutError::Timeout) {
            self.look_into_damage();
            let fault = self.catch_up().err().map(|error| error.to_string());
            let earlier = std::mem::replace(&mut *locked(&self.server.fault), fault.clone());
            if let Some(fault) = fault.filter(|fault| earlier.as_ref() != Some(fault)) {
                error!("{fault}. The last version that could be read is still served.");
            }
        }
        self.network.shutdown_background();
    }

    /// Forgets the damage that a request has met, once the served version's files are all sound.
    fn look_into_damage(&mut self) {
        let damage = &self.server.gate.damage;
        if locked(damage).is_none() {
            return;
        }
        let served = self.server.served();
        let mut files = Vec::from_iter(served.snapshot.manifest().all_files());
        // While that one stays damaged, no other file need be read.
        files.sort_by_key(|file| Some(&file.path) != self.damaged_file.as_ref());
        let found = files
            .into_iter()
            .find(|file| !matches!(self.store.damage(file), Ok(None)));
        match (found, &self.damaged_file) {
            (Some(file), None) => error!(
                "{} is damaged. Run `spinshape repair`.",
                self.store.shown(&file.path)
            ),
            (None, _) => *locked(damage) = None,
            _ => {}
        }
        self.damaged_file = found.map(|file| file.path.clone());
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
