//! The two pools of threads.
//!
//! The pipeline is ordinary blocking code, spread over rayon's threads. It waits here for the parts that are async
//! (DataFusion and object_store), whose I/O runs on tokio's.

use std::sync::LazyLock;

use rayon::prelude::*;
use tokio::runtime::{Builder, Runtime};

use crate::error::{Error, Result};
use crate::model::interrupt;

/// Planning SQL recurses deeply.
const STACK_BYTES: usize = 16 << 20;

static TOKIO: LazyLock<Runtime> = LazyLock::new(|| {
    let mut builder = Builder::new_multi_thread();
    builder.worker_threads(2).thread_stack_size(STACK_BYTES).enable_all().build().expect("threads can be started")
});

/// Must not be called from async code.
pub fn wait<F: Future>(future: F) -> F::Output {
    TOKIO.block_on(future)
}

/// Runs `work` with `threads` threads for its parallel parts; 0 is one for each core.
pub fn on_threads<T: Send>(threads: usize, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).stack_size(STACK_BYTES).build();
    pool.map_err(|error| Error::Failed(format!("cannot start {threads} threads: {error}")))?.install(work)
}

/// `work` on each item, on at `most` so many threads, which bounds its memory. The results are in order.
pub fn at_once<I: Sync, T: Send>(
    most: usize,
    items: &[I],
    work: impl Fn(&I) -> Result<T> + Sync + Send,
) -> Result<Vec<T>> {
    let shares = items.par_chunks(items.len().div_ceil(most).max(1)).with_max_len(1);
    shares.flat_map_iter(|items| items.iter().inspect(|_| interrupt::check()).map(&work)).collect()
}
