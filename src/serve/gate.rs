//! Where requests wait their turn, and get threads to run on.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use rayon::ThreadPool;
use tokio::sync::{Semaphore, oneshot};

use super::counts::Counts;
use super::limits::out_of_memory;
use super::locks::locked;
use crate::error::{Error, ErrorKind, Result};
use crate::model::interrupt::Flag;
use crate::runtime::{STACK_BYTES, thread_pool};
use crate::settings::ServeSettings;

/// Lets a limited number of queries run at once, each on threads of its own.
pub struct Gate {
    /// The idle thread pools. Each query has a pool to itself, so that stopping it stops no other.
    idle: Arc<Mutex<Vec<Arc<ThreadPool>>>>,
    turns: Arc<Semaphore>,
    /// One permit for each query that runs or waits.
    places: Arc<Semaphore>,
    limits: ServeSettings,
    pub counts: Counts,
    /// The damage to the store that a request has met, until the files are sound again.
    pub damage: Mutex<Option<String>>,
}

/// Stops a request's work and counts it, when the request is answered or dropped for any reason.
struct RequestGuard<'a> {
    counts: &'a Counts,
    protocol: &'static str,
    began: Instant,
    outcome: Option<ErrorKind>,
    flag: Flag,
}

impl Drop for RequestGuard<'_> {
    fn drop(&mut self) {
        self.flag.raise();
        self.counts
            .add(self.protocol, self.outcome, self.began.elapsed());
    }
}

impl Gate {
    /// Starts a pool of `threads` threads for each query that may run at once.
    pub fn new(limits: &ServeSettings, threads: usize) -> Result<Self> {
        let pool = |_| thread_pool(threads, STACK_BYTES).map(Arc::new);
        let pools = (0..limits.max_queries).map(pool).collect::<Result<_>>()?;
        Ok(Self {
            idle: Arc::new(Mutex::new(pools)),
            turns: Arc::new(Semaphore::new(limits.max_queries)),
            places: Arc::new(Semaphore::new(limits.max_queries + limits.max_waiting)),
            limits: limits.clone(),
            counts: Counts::default(),
            damage: Mutex::default(),
        })
    }

    /// Returns the numbers of queries that are running and waiting.
    pub fn load(&self) -> (usize, usize) {
        let running = self.limits.max_queries - self.turns.available_permits();
        let inside =
            self.limits.max_queries + self.limits.max_waiting - self.places.available_permits();
        (running, inside.saturating_sub(running))
    }

    /// Runs `work` within the server's time limit and the client's `own`. Dropping the future stops
    /// the work.
    pub async fn run<T: Send + 'static>(
        &self,
        protocol: &'static str,
        own: Option<Duration>,
        work: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let outcome = Some(ErrorKind::Cancelled);
        let flag = Flag::default();
        let mut guard = RequestGuard {
            counts: &self.counts,
            protocol,
            began: Instant::now(),
            outcome,
            flag: flag.clone(),
        };
        let most = Duration::from_secs_f64(self.limits.max_seconds);
        let (limit, key) = own
            .filter(|&own| own < most)
            .map_or((most, "serve.max_seconds"), |own| {
                (own, "statement_timeout")
            });
        let late = |_| {
            Err(ErrorKind::TimedOut.because(format!(
                "the query took more than {limit:?} ({key}), and was stopped"
            )))
        };
        let result = tokio::time::timeout(limit, self.in_turn(flag, work))
            .await
            .unwrap_or_else(late);
        // DataFusion's own message is about its operators, and names no setting.
        let result = result.map_err(|error| {
            if error.kind() == ErrorKind::OutOfMemory {
                out_of_memory()
            } else {
                error
            }
        });
        guard.outcome = result.as_ref().err().map(Error::kind);
        if guard.outcome == Some(ErrorKind::DamagedStore) {
            *locked(&self.damage) = result.as_ref().err().map(Error::to_string);
        }
        result
    }

    async fn in_turn<T: Send + 'static>(
        &self,
        flag: Flag,
        work: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let ServeSettings {
            max_queries,
            max_waiting,
            ..
        } = self.limits;
        let place = Arc::clone(&self.places).try_acquire_owned().map_err(|_| {
            let state = format!(
                "{max_queries} queries run and {max_waiting} wait (serve.max_queries, \
                     serve.max_waiting)"
            );
            ErrorKind::Busy.because(format!("the server is busy: {state}. Try again soon."))
        })?;
        let broken = || {
            ErrorKind::Internal
                .because("the query met a fault in spinshape. The server's log has it.")
        };
        let turn = Arc::clone(&self.turns)
            .acquire_owned()
            .await
            .map_err(|_| broken())?;
        let pool = locked(&self.idle).pop().ok_or_else(broken)?;
        let idle = Arc::clone(&self.idle);
        let (sender, receiver) = oneshot::channel();
        Arc::clone(&pool).spawn(move || {
            rayon::broadcast(|_| flag.obey());
            let result = catch_unwind(AssertUnwindSafe(work));
            locked(&idle).push(pool);
            // The permits are released before the answer leaves, so that a client's next query
            // never waits for its last one.
            drop((turn, place));
            let _nobody_waits = sender.send(result.ok());
        });
        receiver
            .await
            .ok()
            .flatten()
            .unwrap_or_else(|| Err(broken()))
    }
}
