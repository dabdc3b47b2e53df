//! Writes the library's `tracing` events to standard error, as lines of text or of JSON.

use std::fmt::Debug;
use std::io::{self, Write};
use std::time::Instant;

use chrono::{SecondsFormat, Utc};
use serde_json::{Map, Value, json};
use tracing::field::{Field, Visit};
use tracing::span::{Attributes, Id};
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};
use tracing_subscriber::registry::LookupSpan;
use tracing_subscriber::util::SubscriberInitExt;

use super::args::LogFormat;
use super::console::printable;
use crate::logging::FOR_MACHINES;

/// Sends this process's log to standard error.
pub fn install(format: LogFormat, is_verbose: bool) {
    let level = if is_verbose {
        Level::DEBUG
    } else {
        Level::INFO
    };
    listen(level, move |label, message, fields| {
        write(format, label, message, fields)
    });
}

/// Gives `listener` the label, the message and the other fields of each of spinshape's own events.
pub fn listen(
    level: Level,
    listener: impl Fn(&str, &str, Map<String, Value>) + Send + Sync + 'static,
) {
    let own_events = Targets::new().with_target("spinshape", level);
    // If a program that calls `main` has a subscriber already, that one stays.
    let _ = tracing_subscriber::registry()
        .with(own_events)
        .with(Events(Box::new(listener)))
        .try_init();
}

type Listener = dyn Fn(&str, &str, Map<String, Value>) + Send + Sync;

struct Events(Box<Listener>);

/// The fields of an event or of a span.
#[derive(Default)]
struct Fields(Map<String, Value>);

/// When a stage began, and its name.
struct StageStart(Instant, String);

fn write(format: LogFormat, label: &str, message: &str, fields: Map<String, Value>) {
    let line = match format {
        LogFormat::Text if label == FOR_MACHINES => return,
        LogFormat::Text => format!("{label}: {}\n", printable(message)),
        LogFormat::Json => {
            let time = Utc::now().to_rfc3339_opts(SecondsFormat::Millis, true);
            let level = if label == FOR_MACHINES { "info" } else { label };
            let mut record = json!({ "time": time, "level": level, "message": message });
            for (name, value) in fields {
                record[name] = value;
            }
            format!("{record}\n")
        }
    };
    // With standard error gone there is nobody left to tell.
    let _ = io::stderr().write_all(line.as_bytes());
}

impl<S: Subscriber + for<'a> LookupSpan<'a>> Layer<S> for Events {
    fn on_event(&self, event: &Event, _: Context<S>) {
        let mut fields = Fields::default();
        event.record(&mut fields);
        let of_level = match *event.metadata().level() {
            Level::ERROR => "error",
            Level::WARN => "warning",
            _ => "info",
        };
        let label = fields.take_text("label").unwrap_or_else(|| of_level.into());
        let message = fields.take_text("message").unwrap_or_default();
        self.0(&label, &message, fields.0);
    }

    fn on_new_span(&self, attributes: &Attributes, id: &Id, context: Context<S>) {
        let mut fields = Fields::default();
        attributes.record(&mut fields);
        if let (Some(name), Some(span)) = (fields.take_text("stage"), context.span(id)) {
            span.extensions_mut()
                .insert(StageStart(Instant::now(), name));
        }
    }

    fn on_close(&self, id: Id, context: Context<S>) {
        let start = context
            .span(&id)
            .and_then(|span| span.extensions_mut().remove::<StageStart>());
        if let Some(StageStart(began, name)) = start {
            let seconds = began.elapsed().as_secs_f64();
            let message = format!("{name} took {seconds:.3} s");
            self.0(
                "time",
                &message,
                Map::from_iter([
                    ("stage".into(), name.into()),
                    ("seconds".into(), seconds.into()),
                ]),
            );
        }
    }
}

impl Fields {
    fn take_text(&mut self, name: &str) -> Option<String> {
        self.0.shift_remove(name)?.as_str().map(str::to_owned)
    }
}

impl Visit for Fields {
    fn record_i64(&mut self, field: &Field, value: i64) {
        self.0.insert(field.name().into(), value.into());
    }

    fn record_u64(&mut self, field: &Field, value: u64) {
        self.0.insert(field.name().into(), value.into());
    }

    fn record_str(&mut self, field: &Field, value: &str) {
        self.0.insert(field.name().into(), value.into());
    }

    fn record_debug(&mut self, field: &Field, value: &dyn Debug) {
        self.0
            .insert(field.name().into(), format!("{value:?}").into());
    }
}
