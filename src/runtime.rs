//! The two pools of threads, and the way to start this program again.
//!
//! The engine is ordinary blocking code, spread over rayon's threads. It waits here for the parts
//! that are async (DataFusion and object_store), whose I/O runs on tokio's threads.

use std::ffi::OsString;
use std::io;
use std::process::Command;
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

/// The program and the arguments that start the command, where that is not this process's own
/// executable. In the Python package they start the interpreter.
pub static LAUNCHER: OnceLock<(OsString, Vec<OsString>)> = OnceLock::new();

/// Returns a command that starts spinshape again. On Linux that is the executable which is running,
/// even after an upgrade.
pub fn own_program() -> io::Result<Command> {
    if let Some((program, arguments)) = LAUNCHER.get() {
        let mut command = Command::new(program);
        command.args(arguments);
        return Ok(command);
    }
    #[cfg(target_os = "linux")]
    {
        use std::os::unix::process::CommandExt;
        let mut command = Command::new("/proc/self/exe");
        command.arg0("spinshape");
        Ok(command)
    }
    #[cfg(not(target_os = "linux"))]
    Ok(Command::new(std::env::current_exe()?))
}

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

/// Blocks as [`wait`] does, but gives the future up if this thread is [interrupted](interrupt).
pub fn wait_unless_interrupted<F: Future>(future: F) -> F::Output {
    let mut future = std::pin::pin!(future);
    loop {
        interrupt::check();
        let for_a_while =
            async { tokio::time::timeout(Duration::from_millis(100), &mut future).await };
        if let Ok(output) = wait(for_a_while) {
            return output;
        }
    }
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

/// Returns a cell's value, and makes it if there is none. That happens outside the cell's lock,
/// because a thread that waits for its parallel parts may be given work that asks for it again.
pub fn get_or_make<T>(
    cell: &std::sync::OnceLock<T>,
    make: impl FnOnce() -> crate::error::Result<T>,
) -> crate::error::Result<&T> {
    match cell.get() {
        Some(value) => Ok(value),
        None => make().map(|value| cell.get_or_init(|| value)),
    }
}
