//! Results go to standard output; progress, warnings and errors to standard error.

use std::fmt::Display;
use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde_json::{Value, json};

use crate::error::{About, Result};

/// Longer lists are cut, with a count of the rest.
const LISTED: usize = 200;

pub struct Console {
    closed: AtomicBool,
    pub logs_json: bool,
}

impl Console {
    pub fn new(logs_json: bool) -> Self {
        Self { closed: AtomicBool::new(false), logs_json }
    }

    /// A reader that has gone away does not stop the work: `run | head` still writes its figures.
    pub fn print(&self, text: impl Display) -> Result<()> {
        let mut out = self;
        let written = write!(out, "{}", printable(text)).and_then(|()| out.flush());
        if self.is_closed() { Ok(()) } else { written.about("standard output") }
    }

    pub fn note(&self, kind: &str, text: impl Display) {
        self.log(kind, &text.to_string(), Value::Null);
    }

    /// A step of the work, with its figures. Only JSON logs have these: people get the summary.
    pub fn event(&self, message: &str, fields: Value) {
        if self.logs_json {
            self.log("info", message, fields);
        }
    }

    fn log(&self, kind: &str, message: &str, fields: Value) {
        let time = chrono::Utc::now().to_rfc3339_opts(chrono::SecondsFormat::Millis, true);
        let mut record = json!({ "time": time, "level": kind, "message": message });
        fields.as_object().into_iter().flatten().for_each(|(name, value)| record[name] = value.clone());
        let line = if self.logs_json { record.to_string() } else { format!("{kind}: {}", printable(message)) };
        // With standard error gone there is nobody left to tell.
        let _ = io::stderr().write_all((line + "\n").as_bytes());
    }

    pub fn list(&self, kind: &str, items: impl IntoIterator<Item = impl Display>) {
        let mut items = items.into_iter();
        items.by_ref().take(LISTED).for_each(|item| self.note(kind, item));
        match items.count() {
            0 => {}
            more => self.note(kind, format_args!("and {more} more")),
        }
    }

    /// Hidden unless standard error is a terminal, and gone when it is dropped.
    pub fn progress(&self) -> ProgressBar {
        if self.logs_json {
            return ProgressBar::hidden();
        }
        let style = ProgressStyle::with_template("{spinner} {msg:18} {wide_bar} {percent:>3}% {elapsed}");
        let bar = ProgressBar::new(1).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
        bar.enable_steady_tick(Duration::from_millis(100));
        bar.with_finish(ProgressFinish::AndClear)
    }

    pub fn is_closed(&self) -> bool {
        self.closed.load(Ordering::Relaxed)
    }

    fn watch<T>(&self, result: io::Result<T>) -> io::Result<T> {
        result.inspect_err(|error| self.closed.store(error.kind() == io::ErrorKind::BrokenPipe, Ordering::Relaxed))
    }
}

/// Names from files must not steer the terminal.
fn printable(text: impl Display) -> String {
    text.to_string().replace(|c: char| c.is_ascii_control() && c != '\n' && c != '\t', " ")
}

impl Write for &Console {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.watch(io::stdout().write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.watch(io::stdout().flush())
    }
}
