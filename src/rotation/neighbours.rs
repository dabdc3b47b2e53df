//! The other poles, and the other numbers of turns between apparitions, that a period allows.

use nalgebra::Vector3;

use super::filter::{Filter, Peak};
use super::period::{SAME_PERIOD, are_same};
use super::race::{Race, Spin};

/// The peaks of at most this many periods are fitted.
const PERIODS: usize = 3;
/// So many peaks are tried for the best period, and so many for each of the others.
const STARTS: [usize; 2] = [20, 6];
/// The filter sees one harmonic of a simple body, so the true peak's power lags the best by about this much, plus this
/// share of that one's power.
const LAG: (f64, f64) = (1.0, 0.04);
/// A peak that lags by this many times as much is left out.
const MAX_LAGS: f64 = 8.0;
/// Prograde and retrograde spins with one synodic period differ by up to this many turns a day.
const SENSES_APART: f64 = 0.004;
/// Poles are tried at this many frequencies.
const TRIED: usize = 200;

/// The peaks near one period that may be the true one, but were not fitted. Short lightcurves that lie years apart give
/// hundreds, because the number of turns between them is not known.
#[derive(Clone, Copy, Default)]
pub struct Unfitted {
    pub frequency: f64,
    /// Their probability, divided by that of the fitted ones.
    pub odds: f64,
    pub frequency_variance: f64,
}

/// Fits the peaks near each of the best periods, and returns what is left of each.
///
/// The search's best spin counts among those even if the race has dropped it, for its fit may have gone astray.
pub fn explore(race: &mut Race, of_search: Spin) -> Vec<Unfitted> {
    let residuals = race.fitter.for_filter(&race.steady);
    let mut filters =
        [1, 2, 3, 4].map(|harmonic| Filter::new(race.fitter.photometry, &residuals, harmonic));
    let top_of = |peaks: &Vec<Peak>| peaks.first().map_or(0.0, |peak| peak.power);
    let mut unfitted = Vec::new();
    let mut spins = Vec::new();
    let bodies = race.distinct().into_iter().take(PERIODS);
    let mut best = Vec::from_iter(bodies.map(|body| (body.frequency, body.pole())));
    if !best.iter().any(|own| are_same(own.0, of_search.0)) {
        best.insert(0, of_search);
    }
    for (rank, (frequency, pole)) in best.into_iter().enumerate() {
        let reach = (SAME_PERIOD * frequency)
            .max(SENSES_APART)
            .min(frequency / 4.0);
        let of_harmonics = filters
            .iter_mut()
            .map(|filter| filter.peaks([frequency - reach, frequency + reach], TRIED));
        let mut peaks = of_harmonics
            .max_by(|a, b| top_of(a).total_cmp(&top_of(b)))
            .unwrap_or_default();
        let top = top_of(&peaks);
        let lags = |peak: &Peak| (top - peak.power) / (LAG.0 + LAG.1 * top);
        peaks.retain(|peak| lags(peak) < MAX_LAGS);
        let (fitted, rest) = peaks.split_at(STARTS[rank.min(1)].min(peaks.len()));
        spins.push((frequency, Vector3::new(-pole.x, -pole.y, pole.z)));
        spins.extend(fitted.iter().map(Peak::spin));

        let weight = |peak: &Peak| (-lags(peak)).exp();
        let [of_fitted, of_rest] =
            [fitted, rest].map(|peaks| peaks.iter().map(weight).sum::<f64>());
        let squares = rest
            .iter()
            .map(|peak| weight(peak) * (peak.frequency - frequency).powi(2));
        unfitted.push(Unfitted {
            frequency,
            odds: of_rest / of_fitted.max(1.0),
            frequency_variance: squares.sum::<f64>() / of_rest.max(1e-9),
        });
    }
    race.run(spins);
    unfitted
}
