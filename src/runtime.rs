//! The two pools of threads.
//!
//! The engine is ordinary blocking code, spread over rayon's threads. It waits here for the parts
//! that are async (DataFusion and object_store), whose I/O runs on tokio's threads.

use std::sync::OnceLock;
use std::time::Duration;

use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};
use tokio::runtime::{Builder, Runtime};

use crate::error::{ErrorKind, Result};
use crate::model::interrupt;

/// The stack of each thread. Planning SQL recurses deeply.
pub const STACK_BYTES: usize = 16 << 20;

static TOKIO: OnceLock<Runtime> = OnceLock::new();

fn start_tokio(builder: &mut Builder) -> Runtime {
    builder
        .worker_threads(2)
        .thread_stack_size(STACK_BYTES)
        .enable_all()
        .build()
        .expect("threads can be started")
}

/// Makes this process read files on at most so many threads, which stay once they have started.
/// Otherwise tokio starts one for each read that is waiting. It must be called before [`wait`].
pub fn limit_file_threads(most: usize) {
    let mut builder = Builder::new_multi_thread();
    builder
        .max_blocking_threads(most)
        .thread_keep_alive(Duration::from_secs(u32::MAX.into()));
    TOKIO.get_or_init(|| start_tokio(&mut builder));
}

/// Blocks until a future is done. It must not be called from async code.
pub fn wait<F: Future>(future: F) -> F::Output {
    let tokio = TOKIO.get_or_init(|| start_tokio(&mut Builder::new_multi_thread()));
    tokio.block_on(future)
}

/// Starts a pool of so many threads. With 0 it has one for each core.
pub fn thread_pool(threads: usize, stack_bytes: usize) -> Result<ThreadPool> {
    ThreadPoolBuilder::new()
        .num_threads(threads)
        .stack_size(stack_bytes)
        .build()
        .map_err(|error| {
            ErrorKind::Transient.because(format!("cannot start {threads} threads: {error}"))
        })
}

/// Runs `work` on a new pool of so many threads.
pub fn on_threads<T: Send>(threads: usize, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    thread_pool(threads, STACK_BYTES)?.install(work)
}

/// Does `work` on each item in parallel, `length` of them at a time, and gives `take` the results in
/// order. So only one round's results are in memory.
pub fn in_rounds<I: Sync, T: Send>(
    Rounds { length, threads }: Rounds,
    items: &[I],
    work: impl Fn(&I) -> Result<T> + Sync + Send,
    mut take: impl FnMut(T) -> Result<()>,
) -> Result<()> {
    for round in items.chunks(length) {
        map_bounded(threads, round, &work)?
            .into_iter()
            .try_for_each(&mut take)?;
    }
    Ok(())
}

/// How much of some work is done at once.
#[derive(Clone, Copy)]
pub struct Rounds {
    /// The number of items in a round.
    pub length: usize,
    /// The most threads that work on them.
    pub threads: usize,
}

/// Does `work` on each item, with at most `max_threads` at once to bound its memory. The results
/// are in order.
pub fn map_bounded<I: Sync, T: Send>(
    max_threads: usize,
    items: &[I],
    work: impl Fn(&I) -> Result<T> + Sync + Send,
) -> Result<Vec<T>> {
    let items_per_thread = items.len().div_ceil(max_threads).max(1);
    items
        .par_chunks(items_per_thread)
        .with_max_len(1)
        .flat_map_iter(|items| items.iter().inspect(|_| interrupt::check()).map(&work))
        .collect()
}
