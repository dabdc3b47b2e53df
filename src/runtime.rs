//! The two pools of threads.
//!
//! The pipeline is ordinary blocking code, spread over rayon's threads. It waits here for the parts that are async
//! (DataFusion and object_store), whose I/O runs on tokio's.

use std::sync::LazyLock;

use tokio::runtime::{Builder, Runtime};

use crate::error::{Error, Result};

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
