//! What a window gives the solver, and what weight that has. Real and simulated windows both come
//! through here.

use super::settings::{AmplitudeOrigin, SamplingSettings, Weighting};
use crate::model::{Amplitude, Epoch, dense_amplitude, two_point_ratios};

/// Whether these settings need the points themselves, because the table `windows` does not hold
/// enough.
pub fn needs_points(settings: &SamplingSettings) -> bool {
    settings.takes_ratios || settings.sample.takes(AmplitudeOrigin::Lightcurve)
}

pub struct WindowValues {
    /// What the window gives: one amplitude, several two-point ratios, or nothing.
    pub values: Vec<f64>,
    pub is_dense: bool,
}

pub fn read(
    epochs: &[Epoch],
    fluxes: &[f64],
    period_h: Option<f64>,
    source: &str,
    settings: &SamplingSettings,
) -> WindowValues {
    let reduction = &settings.rule.of(source).1.reduction;
    let sample = &settings.sample;
    let fluxes = reduction.corrected(epochs, fluxes);
    let days = || epochs.iter().map(|epoch| epoch.jd).collect::<Vec<_>>();
    if settings.takes_ratios {
        return WindowValues {
            values: two_point_ratios(&days(), &fluxes, sample.min_pair_hours / 24.0),
            is_dense: false,
        };
    }
    let period_days = period_h.map(|hours| hours / 24.0);
    let dense = sample
        .takes(AmplitudeOrigin::Lightcurve)
        .then(|| dense_amplitude(&days(), &fluxes, period_days))
        .flatten();
    let amplitude = dense.or_else(|| {
        Amplitude::from_eta(
            reduction
                .eta(&fluxes)
                .filter(|_| sample.takes(AmplitudeOrigin::Eta))?,
        )
    });
    WindowValues {
        values: amplitude.into_iter().map(Amplitude::ratio).collect(),
        is_dense: dense.is_some(),
    }
}

/// Turns one asteroid's readings, given with the best first, into values with weights. The values
/// of one reading share its weight.
pub fn weighted(
    mut readings: Vec<Vec<f64>>,
    weighting: Weighting,
) -> impl Iterator<Item = (f64, f64)> {
    readings.retain(|values| !values.is_empty());
    readings.truncate(if weighting == Weighting::Single {
        1
    } else {
        usize::MAX
    });
    let whole = if weighting == Weighting::Asteroid {
        1.0 / readings.len() as f64
    } else {
        1.0
    };
    readings.into_iter().flat_map(move |values| {
        let weight = whole / values.len() as f64;
        values.into_iter().map(move |value| (value, weight))
    })
}
