//! Where requests wait their turn, and get threads to run on.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use rayon::{ThreadPool, ThreadPoolBuilder};
use tokio::sync::{Semaphore, oneshot};

use super::metrics::Counts;
use super::refusal::{Kind, Result};
use super::{STACK_BYTES, locked};
use crate::error::Error;
use crate::model::interrupt::Flag;
use crate::settings::{Serve, Settings};

pub struct Gate {
    /// Each query has a pool to itself, so that stopping it stops no other.
    idle: Arc<Mutex<Vec<Arc<ThreadPool>>>>,
    turns: Arc<Semaphore>,
    /// For the queries that run or wait.
    places: Arc<Semaphore>,
    limits: Serve,
    pub counts: Counts,
}

/// When its request is answered, or dropped for any reason, this stops the work and counts it.
struct Visit<'a> {
    counts: &'a Counts,
    protocol: &'static str,
    began: Instant,
    outcome: Option<Kind>,
    flag: Flag,
}

impl Drop for Visit<'_> {
    fn drop(&mut self) {
        self.flag.raise();
        self.counts.add(self.protocol, self.outcome, self.began.elapsed());
    }
}

impl Gate {
    pub fn new(settings: &Settings) -> crate::error::Result<Self> {
        let limits = settings.serve.clone();
        let pool = |_| ThreadPoolBuilder::new().num_threads(settings.threads).stack_size(STACK_BYTES).build();
        let pools: Result<_, _> = (0..limits.max_queries).map(pool).map(|pool| pool.map(Arc::new)).collect();
        Ok(Self {
            idle: Arc::new(Mutex::new(pools.map_err(|error| Error::Failed(format!("cannot start threads: {error}")))?)),
            turns: Arc::new(Semaphore::new(limits.max_queries)),
            places: Arc::new(Semaphore::new(limits.max_queries + limits.max_waiting)),
            limits,
            counts: Counts::default(),
        })
    }

    /// The queries that run, and those that wait.
    pub fn load(&self) -> (usize, usize) {
        let running = self.limits.max_queries - self.turns.available_permits();
        let inside = self.limits.max_queries + self.limits.max_waiting - self.places.available_permits();
        (running, inside.saturating_sub(running))
    }

    /// Runs `work`, within the server's time limit and the client's `own`. Dropping the future stops it.
    pub async fn run<T: Send + 'static>(
        &self,
        protocol: &'static str,
        own: Option<Duration>,
        work: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (outcome, flag) = (Some(Kind::Cancelled), Flag::default());
        let mut visit = Visit { counts: &self.counts, protocol, began: Instant::now(), outcome, flag: flag.clone() };
        let most = Duration::from_secs_f64(self.limits.max_seconds);
        let (limit, key) =
            own.filter(|&own| own < most).map_or((most, "serve.max_seconds"), |own| (own, "statement_timeout"));
        let late =
            |_| Err(Kind::TimedOut.because(format!("the query took more than {limit:?} ({key}), and was stopped")));
        let result = tokio::time::timeout(limit, self.in_turn(flag, work)).await.unwrap_or_else(late);
        visit.outcome = result.as_ref().err().map(|refusal| refusal.kind);
        result
    }

    async fn in_turn<T: Send + 'static>(
        &self,
        flag: Flag,
        work: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let Serve { max_queries, max_waiting, .. } = self.limits;
        let place = Arc::clone(&self.places).try_acquire_owned().map_err(|_| {
            let state =
                format!("{max_queries} queries run and {max_waiting} wait (serve.max_queries, serve.max_waiting)");
            Kind::Busy.because(format!("the server is busy: {state}. Try again soon."))
        })?;
        let broken = || Kind::Internal.because("the query met a fault in spinshape. The server's log has it.");
        let turn = Arc::clone(&self.turns).acquire_owned().await.map_err(|_| broken())?;
        let (pool, idle) = (locked(&self.idle).pop().ok_or_else(broken)?, Arc::clone(&self.idle));
        let (sender, receiver) = oneshot::channel();
        Arc::clone(&pool).spawn(move || {
            rayon::broadcast(|_| flag.obey());
            let result = catch_unwind(AssertUnwindSafe(work));
            locked(&idle).push(pool);
            // Before the answer leaves, so that a client's next query never finds its last one in the way.
            drop((turn, place));
            let _nobody_waits = sender.send(result.ok());
        });
        receiver.await.ok().flatten().unwrap_or_else(|| Err(broken()))
    }
}
