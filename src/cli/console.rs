//! Standard output, and the progress bar on standard error.

use std::fmt::Display;
use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::args::LogFormat;
use crate::error::{About, Result};
use crate::session::Monitor;

/// Where the command's results go. It notices when their reader has gone away.
pub struct Console {
    is_closed: AtomicBool,
    log_format: LogFormat,
}

impl Console {
    pub fn new(log_format: LogFormat) -> Self {
        Self {
            is_closed: AtomicBool::new(false),
            log_format,
        }
    }

    /// Prints text. A reader that has gone away does not stop the work: `run | head` still writes
    /// its figures.
    pub fn print(&self, text: impl Display) -> Result<()> {
        let mut out = self;
        let written = write!(out, "{}", printable(text)).and_then(|()| out.flush());
        if self.is_closed() {
            Ok(())
        } else {
            written.about("standard output")
        }
    }

    /// Whether standard output is a pipe that its reader has closed.
    pub fn is_closed(&self) -> bool {
        self.is_closed.load(Ordering::Relaxed)
    }

    fn notice_closing<T>(&self, result: io::Result<T>) -> io::Result<T> {
        result.inspect_err(|error| {
            self.is_closed
                .store(error.kind() == io::ErrorKind::BrokenPipe, Ordering::Relaxed)
        })
    }
}

impl Monitor for Console {
    /// The bar is hidden unless standard error is a terminal and the log is text.
    fn progress(&self) -> ProgressBar {
        if self.log_format == LogFormat::Json {
            return ProgressBar::hidden();
        }
        let style =
            ProgressStyle::with_template("{spinner} {msg:18} {wide_bar} {percent:>3}% {elapsed}");
        let bar =
            ProgressBar::new(1).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
        bar.enable_steady_tick(Duration::from_millis(100));
        bar.with_finish(ProgressFinish::AndClear)
    }

    fn summary(&self, text: &str) -> Result<()> {
        self.print(text)
    }
}

impl Write for &Console {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.notice_closing(io::stdout().write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.notice_closing(io::stdout().flush())
    }
}

/// Replaces control characters, so that names from files cannot steer the terminal.
pub fn printable(text: impl Display) -> String {
    text.to_string().replace(
        |c: char| c.is_ascii_control() && c != '\n' && c != '\t',
        " ",
    )
}
