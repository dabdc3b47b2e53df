//! The options of the likelihood method.

use serde::{Deserialize, Serialize};

/// The settings of the likelihood method. `config/default.toml` explains each one.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Options {
    pub draws: usize,
    pub seed: u64,
    pub outlier_share: f64,
    pub amplitude_error: f64,
    pub thermal_amplitude_error: f64,
    pub pools: usize,
}
