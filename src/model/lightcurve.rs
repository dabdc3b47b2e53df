//! Amplitudes that do not go through η: read off a dense lightcurve, or as ratios of single points.

use nalgebra::{Matrix3, Vector3};

use super::Amplitude;

/// A lightcurve with fewer points than this does not count as dense.
const MIN_POINTS: usize = 20;
/// The period that the smoothing assumes when the real one is unknown. It is shorter than most, so
/// it flattens few lightcurves.
const SHORT_PERIOD_DAYS: f64 = 4.0 / 24.0;
/// The most ratios taken from one window.
const MAX_PAIRS: usize = 64;

/// The amplitude of a dense lightcurve, from the extremes of a running parabola. `days` must
/// ascend.
///
/// `None` unless there are 20 points, typically at most a sixteenth of the period apart, and the
/// curve has turned. With a period, that means that the points leave no gap in half a rotation;
/// without one, that both extremes lie inside the run of points.
///
/// ```
/// let days: Vec<f64> = (0..100).map(|i| f64::from(i) / 400.0).collect();
/// let fluxes: Vec<f64> = days.iter().map(|day| 4.0 + (50.0 * day).sin()).collect();
/// let amplitude = spinshape::model::dense_amplitude(&days, &fluxes, None).unwrap();
/// assert!((amplitude.ratio() - 0.6).abs() < 0.005);
/// ```
pub fn dense_amplitude(
    days: &[f64],
    fluxes: &[f64],
    period_days: Option<f64>,
) -> Option<Amplitude> {
    let count = days.len();
    let reach = period_days.unwrap_or(SHORT_PERIOD_DAYS) / 16.0;
    let mut steps: Vec<f64> = days.windows(2).map(|pair| pair[1] - pair[0]).collect();
    steps.sort_by(f64::total_cmp);
    if count < MIN_POINTS
        || fluxes.len() != count
        || !(steps[0] >= 0.0 && steps[steps.len() / 2] <= reach)
    {
        return None;
    }
    let smoothed = |at: usize| {
        let first = days
            .partition_point(|&day| day < days[at] - reach)
            .min(at.saturating_sub(2));
        let end = days
            .partition_point(|&day| day <= days[at] + reach)
            .max(at + 3)
            .min(count);
        let mut gram = Matrix3::zeros();
        let mut projection = Vector3::zeros();
        for (day, flux) in days[first..end].iter().zip(&fluxes[first..end]) {
            let x = (day - days[at]) / reach;
            let powers = Vector3::new(1.0, x, x * x);
            gram += powers * powers.transpose();
            projection += powers * *flux;
        }
        (
            gram.cholesky()
                .map_or(fluxes[at], |factor| factor.solve(&projection).x),
            days[at],
        )
    };
    let curve: Vec<(f64, f64)> = (0..count).map(smoothed).collect();
    let by_flux = |a: &&(f64, f64), b: &&(f64, f64)| a.0.total_cmp(&b.0);
    let least = curve.iter().min_by(by_flux)?;
    let greatest = curve.iter().max_by(by_flux)?;
    let has_turned = match period_days {
        Some(period) => widest_gap(days, period / 2.0) <= 1.5 * reach,
        None => [least.1, greatest.1]
            .iter()
            .all(|&day| day - days[0] > reach && days[count - 1] - day > reach),
    };
    Amplitude::new(least.0 / greatest.0).filter(|_| has_turned)
}

/// Returns the longest stretch without a point, once the times are folded at the period `fold`.
fn widest_gap(days: &[f64], fold: f64) -> f64 {
    let mut folded: Vec<f64> = days
        .iter()
        .map(|day| (day - days[0]) % fold)
        .chain([fold])
        .collect();
    folded.sort_by(f64::total_cmp);
    folded
        .windows(2)
        .map(|pair| pair[1] - pair[0])
        .fold(0.0, f64::max)
}

/// Returns the ratio of the dimmer flux to the brighter for pairs of a window's points that are at
/// least `min_days` apart. If there are over 64 such pairs, an evenly spread 64 are used. Close
/// pairs are left out because the basis takes the two rotation phases to be independent.
pub fn two_point_ratios(days: &[f64], fluxes: &[f64], min_days: f64) -> Vec<f64> {
    let points: Vec<(f64, f64)> = days.iter().copied().zip(fluxes.iter().copied()).collect();
    let points: Vec<_> = points
        .iter()
        .step_by(points.len().div_ceil(MAX_PAIRS).max(1))
        .collect();
    let pairs = points
        .iter()
        .enumerate()
        .flat_map(|(i, a)| points[i + 1..].iter().map(move |b| (a, b)));
    let apart = pairs.filter(|(a, b)| (b.0 - a.0).abs() >= min_days);
    let ratios: Vec<f64> = apart.map(|(a, b)| a.1.min(b.1) / a.1.max(b.1)).collect();
    let kept = ratios.len().min(MAX_PAIRS);
    (0..kept).map(|i| ratios[i * ratios.len() / kept]).collect()
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;

    /// Returns the times and fluxes of an ellipsoid with A = 0.6 and a period of 0.3 days, starting
    /// just after its minimum.
    fn night(points: u32, step_days: f64) -> (Vec<f64>, Vec<f64>) {
        let days: Vec<f64> = (0..points)
            .map(|i| 0.02 + f64::from(i) * step_days)
            .collect();
        let fluxes = days
            .iter()
            .map(|day| (1.0 - 0.64 * (TAU * day / 0.3).cos().powi(2)).sqrt())
            .collect();
        (days, fluxes)
    }

    #[test]
    fn only_a_dense_curve_that_has_turned_gives_its_amplitude() {
        for period in [Some(0.3), None] {
            let read =
                |(days, fluxes): (Vec<f64>, Vec<f64>)| dense_amplitude(&days, &fluxes, period);
            assert!((read(night(45, 0.004)).unwrap().ratio() - 0.6).abs() < 0.01);
            assert_eq!(read(night(45, 0.002)), None, "a third of a rotation");
            assert_eq!(read(night(45, 0.066)), None, "too coarse");
            assert_eq!(read(night(19, 0.01)), None, "too few");
        }
    }

    #[test]
    fn ratios_come_from_points_that_are_far_enough_apart() {
        assert_eq!(
            two_point_ratios(&[0.0, 0.05, 1.0], &[1.0, 2.0, 4.0], 0.1),
            [0.25, 0.5]
        );
        assert!(two_point_ratios(&[], &[], 0.1).is_empty());
        let (days, fluxes) = night(5000, 0.001);
        assert_eq!(two_point_ratios(&days, &fluxes, 0.1).len(), MAX_PAIRS);
    }
}
