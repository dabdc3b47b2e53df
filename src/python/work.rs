//! Runs a call without the GIL, while Python's own thread shows its progress and listens for Ctrl-C.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::Duration;

use indicatif::{ProgressBar, WeakProgressBar};
use pyo3::prelude::*;
use tracing::Level;

use crate::error::{Error, ErrorKind, Result};
use crate::model::interrupt::Flag;
use crate::runtime::STACK_BYTES;
use crate::session::{Monitor, Session};

/// How often Python's thread wakes while a call works.
const PULSE: Duration = Duration::from_millis(50);

/// The label and the message of each event that Python has not yet taken.
static LOG: Mutex<Vec<(String, String)>> = Mutex::new(Vec::new());
/// The process in which the library's threads were started.
static FIRST_PROCESS: OnceLock<u32> = OnceLock::new();

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Returns what has been logged since it was last called.
#[pyfunction]
pub fn take_log() -> Vec<(String, String)> {
    std::mem::take(&mut locked(&LOG))
}

/// Starts to keep the log. It fails in a forked process, which has lost the library's threads and would
/// wait for them for ever.
pub fn prepare() -> Result<()> {
    let first = FIRST_PROCESS.get_or_init(|| {
        crate::cli::listen(Level::INFO, |label, message, _| {
            locked(&LOG).push((label.into(), message.into()))
        });
        std::process::id()
    });
    if *first == std::process::id() {
        Ok(())
    } else {
        Err(Error::usage(
            "spinshape cannot work in a process that was forked after it was used. Use threads, or \
             multiprocessing's start method \"spawn\".",
        ))
    }
}

impl From<Error> for PyErr {
    fn from(error: Error) -> Self {
        let class = match error.kind() {
            ErrorKind::Usage => "UsageError",
            ErrorKind::Input => "InputError",
            ErrorKind::NotFound => "NotFoundError",
            ErrorKind::DamagedStore => "DamagedStoreError",
            ErrorKind::Transient => "TransientError",
            ErrorKind::TooLarge | ErrorKind::OutOfMemory | ErrorKind::TimedOut => "LimitError",
            _ => "SpinshapeError",
        };
        Python::attach(|py| {
            let errors = py.import("spinshape._errors");
            let made = errors.and_then(|errors| errors.call_method1(class, (error.to_string(),)));
            made.map_or_else(|other| other, Self::from_value)
        })
    }
}

/// The progress bars of one call. Nothing draws them here: Python asks for their state.
#[derive(Default)]
struct Bars(Mutex<Vec<WeakProgressBar>>);

impl Monitor for Bars {
    fn progress(&self) -> ProgressBar {
        let bar = ProgressBar::hidden();
        locked(&self.0).push(bar.downgrade());
        bar
    }

    fn summary(&self, _: &str) -> Result<()> {
        Ok(())
    }
}

impl Bars {
    /// Returns what is being done, how much of it is done, and how much there is.
    fn state(&self) -> (String, u64, Option<u64>) {
        let newest = locked(&self.0)
            .iter()
            .rev()
            .find_map(WeakProgressBar::upgrade);
        newest.map_or_else(Default::default, |bar| {
            (bar.message(), bar.position(), bar.length())
        })
    }
}

/// Does `job` on threads of its own, and calls `show` with its progress now and then.
///
/// Ctrl-C asks the job to stop, and is raised once it has. A second Ctrl-C does not wait for that.
pub fn run<T: Send + 'static>(
    session: &Session,
    show: &Bound<PyAny>,
    job: impl FnOnce(&Session) -> Result<T> + Send + 'static,
) -> PyResult<T> {
    prepare()?;
    let py = show.py();
    let flag = Flag::default();
    let bars = Arc::new(Bars::default());
    let session = session.interruptible(&flag, Arc::clone(&bars) as _)?;
    let (sender, receiver) = mpsc::channel();
    std::thread::Builder::new()
        .stack_size(STACK_BYTES)
        .spawn(move || {
            let outcome = catch_unwind(AssertUnwindSafe(|| {
                session.on_own_threads(|| job(&session))
            }));
            if let Ok(outcome) = outcome {
                let _nobody_waits = sender.send(outcome);
            }
        })?;

    let receiver = Mutex::new(receiver);
    let wait_a_while = || py.detach(|| locked(&receiver).recv_timeout(PULSE));
    loop {
        match wait_a_while() {
            Ok(outcome) => return Ok(outcome?),
            Err(RecvTimeoutError::Disconnected) => {
                let cause = "the call met a fault in spinshape. Standard error has its place.";
                return Err(ErrorKind::Internal.because(cause).into());
            }
            Err(RecvTimeoutError::Timeout) => {}
        }
        if let Err(interruption) = py.check_signals().and_then(|()| show.call1(bars.state())) {
            flag.raise();
            while matches!(wait_a_while(), Err(RecvTimeoutError::Timeout)) {
                py.check_signals()?;
            }
            return Err(interruption);
        }
    }
}
