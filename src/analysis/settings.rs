//! The settings of what is done with a sample once it is drawn.

use serde::{Deserialize, Serialize};

use crate::population::settings::SamplingSettings;
use crate::simulate::{Cadence, Hapke, Peak, Scattering};

/// All the settings of this folder.
#[derive(Clone, Debug)]
pub struct AnalysisSettings {
    /// How real windows are sampled. Simulated ones are treated in the same way.
    pub sampling: SamplingSettings,
    pub solver: crate::solver::Options,
    pub bootstrap: BootstrapSettings,
    pub likelihood: LikelihoodSettings,
    pub spins: SpinSettings,
    pub deconvolution: DeconvolutionSettings,
    pub compare: CompareSettings,
    pub simulate: SimulateSettings,
    /// The most that an archive of shapes may unpack to.
    pub max_unpacked_bytes: u64,
}

/// The group `[bootstrap]`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct BootstrapSettings {
    pub draws: usize,
    pub seed: u64,
}

/// The group `[likelihood]`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct LikelihoodSettings {
    pub in_runs: bool,
    /// Conditions whose shares every solution gives.
    pub shares: Vec<String>,
    #[serde(flatten)]
    pub options: crate::likelihood::Options,
    pub thermal_bands: Vec<String>,
    pub unknown_error: f64,
    #[serde(skip_serializing)]
    pub cache: String,
    pub table: ForwardTableSettings,
}

/// The group `[likelihood.table]`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ForwardTableSettings {
    pub real_shapes: bool,
    pub bodies: usize,
    pub lambert: f64,
    pub night_share: f64,
}

/// The group `[spins]`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SpinSettings {
    pub enabled: bool,
    #[serde(flatten)]
    pub periods: crate::rotation::PeriodRange,
    pub min_points: i64,
    #[serde(skip_serializing)]
    pub max_figures: usize,
}

/// The group `[deconvolution]`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct DeconvolutionSettings {
    pub enabled: bool,
}

/// The group `[compare]`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CompareSettings {
    pub populations: Vec<String>,
    #[serde(rename = "match")]
    pub matched_on: Vec<String>,
    pub shuffles: usize,
    pub level: f64,
    pub controls: usize,
    pub seed: u64,
}

/// The group `[simulate]`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SimulateSettings {
    pub asteroids: u32,
    pub seed: u64,
    pub survey: String,
    pub p_spread: f64,
    pub beta_spread_deg: f64,
    pub scattering: ScatteringLaw,
    pub lambert: f64,
    pub night_share: f64,
    pub noise_scale: f64,
    pub unknown_error: f64,
    pub prograde_share: f64,
    pub catalog_periods: bool,
    pub min_period_h: f64,
    pub max_period_h: f64,
    pub shapes: Vec<String>,
    pub max_shapes: usize,
    pub basis_trials: usize,
    pub cadence: Cadence,
    pub hapke: Hapke,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum ScatteringLaw {
    LommelSeeliger,
    Hapke,
    Thermal,
}

impl SimulateSettings {
    pub fn peak(&self, p: f64, beta_polar_deg: Option<f64>) -> Peak {
        Peak {
            p_spread: self.p_spread,
            beta_spread_deg: self.beta_spread_deg,
            ..Peak::new(p, beta_polar_deg)
        }
    }

    pub fn scattering(&self) -> Scattering {
        match self.scattering {
            ScatteringLaw::LommelSeeliger => Scattering::LommelSeeligerLambert(self.lambert),
            ScatteringLaw::Hapke => Scattering::Hapke(self.hapke),
            ScatteringLaw::Thermal => Scattering::Thermal(self.night_share),
        }
    }
}
