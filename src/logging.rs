//! What the library logs, through `tracing`. The command's subscriber, in `cli/log_format.rs`,
//! writes it out.
//!
//! An event's level gives the word that opens its line: `error`, `warning` or `info`. A field
//! `label` gives another word. Events at the level DEBUG, and the time of each [`stage`], are shown
//! only with `-v`.

use std::fmt::Display;

use tracing::{Span, debug_span, error, info, warn};

/// The label of an event that only JSON logs have. People get the same figures in a summary.
pub const FOR_MACHINES: &str = "event";
/// A longer list is cut short, with a count of the rest.
pub const MAX_LISTED: usize = 200;

/// Starts timing a stage of the work. The stage ends when the span is dropped.
#[must_use]
pub fn stage(name: &str) -> Span {
    debug_span!("stage", stage = name)
}

/// Logs something that the user should know, and that puts no result in doubt.
pub fn note(message: impl Display) {
    info!(label = "note", "{message}");
}

/// Logs a warning for each item, under a label such as `rejected`.
pub fn warn_of_each(label: &str, items: impl IntoIterator<Item = impl Display>) {
    for line in shortened(items) {
        warn!(label, "{line}");
    }
}

/// Logs an error for each item.
pub fn log_errors(items: impl IntoIterator<Item = impl Display>) {
    for line in shortened(items) {
        error!("{line}");
    }
}

/// The first items of a list, and then a count of any others.
fn shortened(items: impl IntoIterator<Item = impl Display>) -> Vec<String> {
    let mut items = items.into_iter();
    let mut lines: Vec<String> = items
        .by_ref()
        .take(MAX_LISTED)
        .map(|item| item.to_string())
        .collect();
    let more = items.count();
    if more > 0 {
        lines.push(format!("and {more} more"));
    }
    lines
}
