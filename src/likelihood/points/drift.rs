//! Whether a series' zero point drifts from year to year, which would be taken for a change of aspect.
//!
//! The aspect repeats whenever the bisector comes back to the same line, so to first order it adds a wave in
//! twice the longitude. A drift is what a straight line in time explains beyond that.

use nalgebra::{Matrix5, Vector5};

use super::calibration::Residual;

/// The prior standard deviations of the mean, the wave's two terms and the slope of the phase curve, in
/// magnitudes, and of the drift in magnitudes a year.
const PRIORS: [f64; 5] = [10.0, 0.18, 0.18, 0.03, 0.2];
/// How far the mean of one view in one year may lie from the wave.
const SCATTER_MAG: f64 = 0.06;
/// Points that are closer in time than this have drifted little.
const SEASON_DAYS: f64 = 180.0;
/// The guess at a point's scatter, and the number of pairs that it is worth.
const GUESS: (f64, f64) = (0.25, 3.0);
const MAX_RATIO: f64 = 1e8;

/// Returns the likelihood of a series if it drifts, divided by that if it does not, from the calibrated points
/// of each of its views.
pub fn ratio_for_drift(views: &[Vec<Residual>]) -> f32 {
    let Some(origin) = views.iter().flatten().next() else {
        return 1.0;
    };
    let of_a_visit = variance_within_seasons(views);
    let mut precision = Matrix5::from_diagonal(&Vector5::from(PRIORS).map(|prior| prior.powi(-2)));
    let mut sums = Vector5::zeros();
    for view in views {
        for run in view.chunk_by(|a, b| b.point.jd - a.point.jd < SEASON_DAYS) {
            let count = run.len() as f64;
            let mean =
                |value: fn(&Residual) -> f32| f64::from(run.iter().map(value).sum::<f32>()) / count;
            let visits = run.chunk_by(|a, b| a.visit == b.visit).count() as f64;
            let variance = of_a_visit / visits + SCATTER_MAG.powi(2);
            let middle = run[run.len() / 2].point;
            let bisector = middle.geometry.bisector.cast::<f64>();
            let terms = Vector5::new(
                1.0,
                bisector.x.powi(2) - bisector.y.powi(2),
                2.0 * bisector.x * bisector.y,
                mean(|residual| residual.point.phase_deg) / 10.0,
                (middle.jd - origin.point.jd) / 365.25,
            );
            precision.ger(1.0 / variance, &terms, &terms, 1.0);
            sums += terms * mean(|residual| residual.mag) / variance;
        }
    }
    let Some(covariance) = precision.try_inverse() else {
        return 1.0;
    };
    // This is the ratio of the prior's density to the posterior's at no drift (Dickey 1971).
    let (drift, variance) = ((covariance * sums)[4], covariance.m55);
    let ratio = variance.sqrt() / PRIORS[4] * (0.5 * drift * drift / variance).exp();
    ratio.min(MAX_RATIO) as f32
}

/// Estimates the variance of a point from the differences between one night and the next.
fn variance_within_seasons(views: &[Vec<Residual>]) -> f64 {
    let mut points = Vec::from_iter(
        views
            .iter()
            .flatten()
            .map(|residual| (residual.point.jd, residual.mag)),
    );
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    let pairs = || {
        points
            .windows(2)
            .filter(|pair| (0.5..SEASON_DAYS).contains(&(pair[1].0 - pair[0].0)))
    };
    let squares: f64 = pairs()
        .map(|pair| f64::from(pair[1].1 - pair[0].1).powi(2) / 2.0)
        .sum();
    (squares + GUESS.1 * GUESS.0.powi(2)) / (pairs().count() as f64 + GUESS.1)
}
