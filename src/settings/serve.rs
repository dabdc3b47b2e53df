//! The settings of the server. No result records them.

use serde::Deserialize;

#[derive(Clone, Debug, Deserialize)]
pub struct ServeSettings {
    pub password: String,
    pub password_file: String,
    pub no_password: bool,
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
