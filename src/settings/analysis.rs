//! The settings of what is done with a sample once it is drawn.

use serde::{Deserialize, Serialize};

use crate::likelihood::CLASSES;
use crate::simulate::{Cadence, Hapke, Peak, Scattering};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Bootstrap {
    pub draws: usize,
    pub seed: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Likelihood {
    pub in_runs: bool,
    #[serde(flatten)]
    pub options: crate::likelihood::Options,
    pub thermal_bands: Vec<String>,
    pub unknown_error: f64,
    #[serde(skip_serializing)]
    pub cache: String,
    pub table: ForwardTable,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ForwardTable {
    pub real_shapes: bool,
    pub bodies: usize,
    pub lambert: f64,
    pub night_share: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Deconvolution {
    pub enabled: bool,
    pub wise_p_shift: f64,
    pub other_p_shift: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Compare {
    pub populations: Vec<String>,
    pub shuffles: usize,
    pub level: f64,
    pub controls: usize,
    pub seed: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Simulate {
    pub asteroids: u32,
    pub seed: u64,
    pub p_spread: f64,
    pub beta_spread_deg: f64,
    pub scattering: Law,
    pub lambert: f64,
    pub night_share: f64,
    pub noise_scale: f64,
    pub unknown_error: f64,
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
pub enum Law {
    LommelSeeliger,
    Hapke,
    Thermal,
}

impl Simulate {
    pub fn peak(&self, p: f64, beta_polar_deg: Option<f64>) -> Peak {
        Peak { p_spread: self.p_spread, beta_spread_deg: self.beta_spread_deg, ..Peak::new(p, beta_polar_deg) }
    }

    pub fn scattering(&self) -> Scattering {
        match self.scattering {
            Law::LommelSeeliger => Scattering::LommelSeeligerLambert(self.lambert),
            Law::Hapke => Scattering::Hapke(self.hapke),
            Law::Thermal => Scattering::Thermal(self.night_share),
        }
    }
}

/// The first rule that they break.
pub(super) fn fault(settings: &super::Settings) -> Option<String> {
    let (compare, simulate) = (&settings.compare, &settings.simulate);
    let (cadence, hapke) = (&simulate.cadence, &simulate.hapke);
    let (likelihood, table) = (&settings.likelihood.options, &settings.likelihood.table);
    let ranges = [
        ("likelihood.draws", likelihood.draws as f64, 60.0, 1e5),
        ("likelihood.outlier_share", likelihood.outlier_share, 1e-4, 0.3),
        ("likelihood.trusted_asteroids", likelihood.trusted_asteroids, 10.0, 1e5),
        ("likelihood.amplitude_error", likelihood.amplitude_error, 0.0, 0.5),
        ("likelihood.thermal_amplitude_error", likelihood.thermal_amplitude_error, 0.0, 0.5),
        ("likelihood.lone_amplitude_error", likelihood.lone_amplitude_error, 0.0, 0.5),
        ("likelihood.beta_error_deg", likelihood.beta_error_deg, 0.0, 10.0),
        ("likelihood.pools", likelihood.pools as f64, 32.0, 1e4),
        ("likelihood.unknown_error", settings.likelihood.unknown_error, 1e-4, 1.0),
        ("likelihood.table.bodies", table.bodies as f64, 24.0, 12_000.0),
        ("likelihood.table.lambert", table.lambert, 0.0, 100.0),
        ("likelihood.table.night_share", table.night_share, 0.0, 1.0),
        ("simulate.night_share", simulate.night_share, 0.0, 1.0),
        ("bootstrap.draws", settings.bootstrap.draws as f64, 0.0, 1e5),
        ("deconvolution.wise_p_shift", settings.deconvolution.wise_p_shift, 0.0, 0.5),
        ("deconvolution.other_p_shift", settings.deconvolution.other_p_shift, 0.0, 0.5),
        ("compare.shuffles", compare.shuffles as f64, 19.0, 1e5),
        ("compare.level", compare.level, 1.0 / (compare.shuffles + 1) as f64, 0.5),
        ("compare.controls", compare.controls as f64, 0.0, 1e3),
        ("simulate.asteroids", simulate.asteroids.into(), 0.0, 4e9),
        ("simulate.p_spread", simulate.p_spread, 0.0, 1.0),
        ("simulate.beta_spread_deg", simulate.beta_spread_deg, 0.0, 90.0),
        ("simulate.lambert", simulate.lambert, 0.0, 100.0),
        ("simulate.noise_scale", simulate.noise_scale, 0.0, 100.0),
        ("simulate.unknown_error", simulate.unknown_error, 0.0, 1.0),
        ("simulate.min_period_h", simulate.min_period_h, 0.01, simulate.max_period_h),
        ("simulate.max_period_h", simulate.max_period_h, 0.01, 1e5),
        ("simulate.max_shapes", simulate.max_shapes as f64, 1.0, 1e5),
        ("simulate.basis_trials", simulate.basis_trials as f64, 20.0, 2e4),
        ("simulate.cadence.visits", cadence.visits.into(), 1.0, 50.0),
        ("simulate.cadence.points", cadence.points.into(), 2.0, 1e4),
        ("simulate.cadence.step_days", cadence.step_days, 1e-4, 1e3 / f64::from(cadence.points)),
        ("simulate.cadence.elongation_deg", cadence.elongation_deg, 20.0, 175.0),
        ("simulate.cadence.relative_error", cadence.relative_error, 0.0, 1.0),
        ("simulate.cadence.a_au", cadence.a_au, 1.6, 1e3),
        ("simulate.cadence.max_inclination_deg", cadence.max_inclination_deg, 0.0, 90.0),
        ("simulate.hapke.albedo", hapke.albedo, 0.001, 1.0),
        ("simulate.hapke.asymmetry", hapke.asymmetry, -0.99, 0.99),
        ("simulate.hapke.surge", hapke.surge, 0.0, 10.0),
        ("simulate.hapke.surge_width", hapke.surge_width, 1e-4, 10.0),
        ("simulate.hapke.roughness_deg", hapke.roughness_deg, 0.0, 60.0),
        ("windows.slope_g", settings.windows.reduction.slope_g, 0.0, 1.0),
        ("sample.min_pair_hours", settings.sample.min_pair_hours, 0.0, 1e6),
    ];
    let broken = ranges.into_iter().find(|(_, value, least, greatest)| !(least..=greatest).contains(&value));
    let others = [
        ((1..20).contains(&settings.bootstrap.draws), "bootstrap.draws must be 0, or at least 20"),
        (!table.bodies.is_multiple_of(CLASSES), "likelihood.table.bodies must be a multiple of 12"),
    ];
    let other = others.into_iter().find(|rule| rule.0).map(|rule| rule.1.into());
    broken.map(|(key, _, least, greatest)| format!("{key} must be from {least} to {greatest}")).or(other)
}
