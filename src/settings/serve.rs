//! The settings of the server. No result records them.

use serde::Deserialize;

#[derive(Clone, Debug, Deserialize)]
pub struct ServeSettings {
    pub password: String,
    pub password_file: String,
    pub tls_cert: String,
    pub tls_key: String,
    pub poll_s: f64,
    pub max_seconds: f64,
    pub max_memory_mb: usize,
    pub max_rows: usize,
    pub max_queries: usize,
    pub max_waiting: usize,
    pub max_connections: usize,
}

impl ServeSettings {
    /// Describes the first setting that is out of range, if there is one.
    pub(super) fn fault(&self) -> Option<String> {
        let rules = [
            (
                self.password.is_empty() || self.password_file.is_empty(),
                "password or serve.password_file: give one",
            ),
            (
                self.tls_cert.is_empty() == self.tls_key.is_empty(),
                "tls_cert and serve.tls_key go together",
            ),
            (
                (0.01..=1e6).contains(&self.poll_s),
                "poll_s must be from 0.01 to 1e6",
            ),
            (
                (0.01..=1e6).contains(&self.max_seconds),
                "max_seconds must be from 0.01 to 1e6",
            ),
            (
                (1..=1 << 24).contains(&self.max_memory_mb),
                "max_memory_mb must be from 1 to 16777216",
            ),
            (self.max_rows > 0, "max_rows must be above 0"),
            (
                (1..=256).contains(&self.max_queries),
                "max_queries must be from 1 to 256",
            ),
            (
                self.max_waiting <= 100_000,
                "max_waiting must be at most 100000",
            ),
            (
                (1..=100_000).contains(&self.max_connections),
                "max_connections must be from 1 to 100000",
            ),
        ];
        rules
            .iter()
            .find(|rule| !rule.0)
            .map(|rule| format!("serve.{}", rule.1))
    }
}
