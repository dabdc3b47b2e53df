//! The ranges that the settings of the analysis must lie in.

use crate::analysis::settings::AnalysisSettings;
use crate::likelihood::CLASSES;

/// Describes the first setting that is out of range, if there is one.
pub fn first_fault(settings: &AnalysisSettings) -> Option<String> {
    let compare = &settings.compare;
    let simulate = &settings.simulate;
    let cadence = &simulate.cadence;
    let hapke = &simulate.hapke;
    let likelihood = &settings.likelihood.options;
    let table = &settings.likelihood.table;
    let ranges = [
        ("likelihood.draws", likelihood.draws as f64, 60.0, 1e5),
        (
            "likelihood.outlier_share",
            likelihood.outlier_share,
            1e-4,
            0.3,
        ),
        (
            "likelihood.trusted_asteroids",
            likelihood.trusted_asteroids,
            if likelihood.trusted_asteroids == 0.0 {
                0.0
            } else {
                10.0
            },
            1e5,
        ),
        (
            "likelihood.difference_error",
            likelihood.difference_error,
            0.0,
            0.5,
        ),
        (
            "likelihood.amplitude_error",
            likelihood.amplitude_error,
            0.0,
            0.5,
        ),
        (
            "likelihood.thermal_amplitude_error",
            likelihood.thermal_amplitude_error,
            0.0,
            0.5,
        ),
        (
            "likelihood.lone_amplitude_error",
            likelihood.lone_amplitude_error,
            0.0,
            0.5,
        ),
        (
            "likelihood.beta_error_deg",
            likelihood.beta_error_deg,
            0.0,
            10.0,
        ),
        (
            "warnings.max_noise_factor",
            settings.sampling.warnings.max_noise_factor,
            1.0,
            1e6,
        ),
        (
            "likelihood.points_amplitude_error",
            likelihood.points_amplitude_error,
            0.0,
            0.3,
        ),
        (
            "likelihood.points_beta_error",
            likelihood.points_beta_error,
            0.0,
            0.3,
        ),
        ("likelihood.pools", likelihood.pools as f64, 32.0, 1e4),
        (
            "likelihood.unknown_error",
            settings.likelihood.unknown_error,
            1e-4,
            1.0,
        ),
        (
            "likelihood.table.bodies",
            table.bodies as f64,
            24.0,
            12_000.0,
        ),
        ("likelihood.table.lambert", table.lambert, 0.0, 100.0),
        ("likelihood.table.night_share", table.night_share, 0.0, 1.0),
        ("simulate.night_share", simulate.night_share, 0.0, 1.0),
        ("bootstrap.draws", settings.bootstrap.draws as f64, 0.0, 1e5),
        (
            "deconvolution.wise_p_shift",
            settings.deconvolution.wise_p_shift,
            0.0,
            0.5,
        ),
        (
            "deconvolution.other_p_shift",
            settings.deconvolution.other_p_shift,
            0.0,
            0.5,
        ),
        ("compare.shuffles", compare.shuffles as f64, 19.0, 1e5),
        (
            "compare.level",
            compare.level,
            1.0 / (compare.shuffles + 1) as f64,
            0.5,
        ),
        ("compare.controls", compare.controls as f64, 0.0, 1e3),
        ("simulate.asteroids", simulate.asteroids.into(), 0.0, 4e9),
        ("simulate.p_spread", simulate.p_spread, 0.0, 1.0),
        (
            "simulate.beta_spread_deg",
            simulate.beta_spread_deg,
            0.0,
            90.0,
        ),
        ("simulate.lambert", simulate.lambert, 0.0, 100.0),
        ("simulate.noise_scale", simulate.noise_scale, 0.0, 100.0),
        ("simulate.unknown_error", simulate.unknown_error, 0.0, 1.0),
        (
            "simulate.min_period_h",
            simulate.min_period_h,
            0.01,
            simulate.max_period_h,
        ),
        ("simulate.max_period_h", simulate.max_period_h, 0.01, 1e5),
        ("simulate.max_shapes", simulate.max_shapes as f64, 1.0, 1e5),
        (
            "simulate.basis_trials",
            simulate.basis_trials as f64,
            20.0,
            2e4,
        ),
        ("simulate.cadence.visits", cadence.visits.into(), 1.0, 50.0),
        ("simulate.cadence.points", cadence.points.into(), 2.0, 1e4),
        (
            "simulate.cadence.step_days",
            cadence.step_days,
            1e-4,
            1e3 / f64::from(cadence.points),
        ),
        (
            "simulate.cadence.elongation_deg",
            cadence.elongation_deg,
            20.0,
            175.0,
        ),
        (
            "simulate.cadence.relative_error",
            cadence.relative_error,
            0.0,
            1.0,
        ),
        ("simulate.cadence.a_au", cadence.a_au, 1.6, 1e3),
        (
            "simulate.cadence.max_inclination_deg",
            cadence.max_inclination_deg,
            0.0,
            90.0,
        ),
        ("simulate.hapke.albedo", hapke.albedo, 0.001, 1.0),
        ("simulate.hapke.asymmetry", hapke.asymmetry, -0.99, 0.99),
        ("simulate.hapke.surge", hapke.surge, 0.0, 10.0),
        ("simulate.hapke.surge_width", hapke.surge_width, 1e-4, 10.0),
        (
            "simulate.hapke.roughness_deg",
            hapke.roughness_deg,
            0.0,
            60.0,
        ),
        (
            "sample.min_pair_hours",
            settings.sampling.sample.min_pair_hours,
            0.0,
            1e6,
        ),
    ];
    let broken = ranges
        .into_iter()
        .find(|(_, value, least, greatest)| !(least..=greatest).contains(&value));
    let others = [
        (
            (1..20).contains(&settings.bootstrap.draws),
            "bootstrap.draws must be 0, or at least 20",
        ),
        (
            !table.bodies.is_multiple_of(CLASSES),
            "likelihood.table.bodies must be a multiple of 12",
        ),
    ];
    let other = others
        .into_iter()
        .find(|rule| rule.0)
        .map(|rule| rule.1.into());
    broken
        .map(|(key, _, least, greatest)| format!("{key} must be from {least} to {greatest}"))
        .or(other)
}
