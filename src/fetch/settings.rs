//! The settings of requests to archives.

use serde::Deserialize;

/// The group `[network]`.
#[derive(Clone, Debug, Deserialize)]
pub struct NetworkSettings {
    pub connections: usize,
    pub mpc_requests_per_s: f64,
    pub attempts: u32,
    pub first_wait_s: f64,
    pub max_wait_s: f64,
    pub max_retry_after_s: f64,
    pub stall_s: f64,
    pub max_job_s: f64,
}
