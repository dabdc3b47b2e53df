//! What `/metrics` tells Prometheus.

use std::sync::atomic::AtomicU64;

use prometheus_client::encoding::text::encode;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::{ConstGauge, Gauge};
use prometheus_client::registry::Registry;

use super::locks::locked;
use super::server::Server;
use crate::refresh::health::seconds_since;

pub const CONTENT_TYPE: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

type OfSources = Family<[(&'static str, String); 1], Gauge<f64, AtomicU64>>;

pub fn text(server: &Server) -> Result<String, std::fmt::Error> {
    let served = server.served();
    let (running, waiting) = server.gate.load();
    let mut registry = Registry::with_prefix("spinshape");
    // What never happened is infinitely old, so that an alert on its age fires.
    let age = |seconds: Option<i64>| seconds.map_or(f64::INFINITY, |seconds| seconds as f64);
    let manifest = served.snapshot.manifest();
    let last_run = served.runs.last();
    for (name, help, value) in [
        (
            "store_version",
            "The version that is served",
            manifest.version as f64,
        ),
        (
            "store_age_seconds",
            "Since that version was committed",
            age(seconds_since(&manifest.created_utc)),
        ),
        (
            "store_failing",
            "1 if the newest version cannot be read",
            f64::from(server.health() != "ok"),
        ),
        (
            "run_age_seconds",
            "Since the newest run",
            age(last_run.and_then(|run| seconds_since(&run.created_utc))),
        ),
        ("queries_running", "Queries that run now", running as f64),
        (
            "queries_waiting",
            "Queries that wait for their turn",
            waiting as f64,
        ),
        (
            "query_memory_bytes",
            "What answers hold of serve.max_memory_mb",
            server.shared.answers.used() as f64,
        ),
    ] {
        registry.register(name, help, ConstGauge::new(value));
    }
    let [ages, failures]: [OfSources; 2] = Default::default();
    for (source, health) in locked(&server.shared.workers.sources).iter() {
        // The library writes a label as it is.
        let labels = [(
            "source",
            source
                .replace('\\', "\\\\")
                .replace('"', "\\\"")
                .replace('\n', "\\n"),
        )];
        ages.get_or_create(&labels).set(age(health.age_now()));
        failures
            .get_or_create(&labels)
            .set(health.last_error.is_some().into());
    }
    registry.register(
        "source_age_seconds",
        "Since each source was last known to be current",
        ages,
    );
    registry.register("source_failing", "1 if its last refresh failed", failures);
    registry.register(
        "queries",
        "Queries by how they ended",
        server.gate.counts.outcomes.clone(),
    );
    registry.register(
        "query_seconds",
        "From a query's arrival to its end",
        server.gate.counts.seconds.clone(),
    );
    let mut text = String::new();
    encode(&mut text, &registry).map(|()| text)
}
