//! A population's prograde share and median period, and its distributions of signed pole latitude and of periods.

use std::collections::BTreeMap;

use nalgebra::DVector;
use rayon::prelude::*;

use super::classes::FittedClasses;
use super::sample::{SpinSample, Traits};
use crate::likelihood::departures::paired_normal;
use crate::likelihood::posterior::QuantityDraws;
use crate::model::random::mixed;
use crate::results::{Measurement, Quantity};

/// The standard deviation of a stretch of the prograde share about one half, for senses that are surer or less sure than
/// they seem. Then that of the logarithm of the median period, for halves and doubles.
pub(super) const MODEL_ERRORS: [f64; 2] = [0.04, 0.02];
/// A slow rotation is a little easier to find in poor data, so the median comes out too long. Its logarithm is lowered by this
/// times the squared logarithm of the solved share, with an error as great.
const SELECTION: f64 = 0.03;
/// The data do not tell the prograde share if its 95% interval is wider than this, nor the median period if the ends of
/// its interval are in a greater ratio than this.
const WIDEST: (f64, f64) = (0.5, 2.5);
/// Asteroids whose traits differ by less than these steps are taken together.
const TRAIT_STEPS: Traits = [1.0, 0.1, 30.0];
/// The number of bins of latitude in each hemisphere.
pub const LATITUDE_BINS: usize = 6;
const PERIOD_BORDERS_H: [f64; 11] = [1.0, 3.0, 4.0, 5.0, 6.0, 8.0, 12.0, 24.0, 50.0, 100.0, 300.0];

/// The share of a population between two latitudes in degrees, or two periods in hours.
#[derive(Clone, Debug)]
pub struct RotationBin {
    pub range: [f64; 2],
    pub share: Measurement,
}

#[derive(Clone)]
pub struct PopulationRotation {
    pub sample: SpinSample,
    /// Those of the prograde share and the median period that the data tell.
    pub quantities: Vec<(Quantity, QuantityDraws)>,
    /// From the south pole to the north pole. It is empty unless the prograde share is told.
    pub latitudes: Vec<RotationBin>,
    /// The share of each class of periods, in each draw. It is empty unless the median period is told.
    period_draws: Vec<DVector<f64>>,
}

impl PopulationRotation {
    /// `polar_shares` gives, for each of `count` draws, the share of each of [`LATITUDE_BINS`] equal bins of β. The first seed is the
    /// population's own, and the second is common to all.
    pub fn new(
        sample: SpinSample,
        count: usize,
        polar_shares: impl FnOnce() -> Vec<[f64; LATITUDE_BINS]>,
        [seed, common_seed]: [u64; 2],
    ) -> Self {
        let groups = sample.groups();
        let of_population = |fit: &FittedClasses, coefficients: &DVector<f64>| {
            let parts = groups
                .iter()
                .map(|(share, traits)| *share * fit.shares(coefficients, traits));
            parts.reduce(|sum, part| sum + part).unwrap_or_default()
        };
        let drawn = |fit: &FittedClasses, purpose: &str| -> Vec<DVector<f64>> {
            let of_draw = |draw: usize| {
                let normal = |at: usize, _| paired_normal(mixed(seed, at as u64), purpose, draw);
                &fit.coefficients + &fit.errors * DVector::from_fn(fit.errors.ncols(), normal)
            };
            (0..count).map(of_draw).collect()
        };
        let normal = |at: u64, draw: usize| paired_normal(mixed(common_seed, at), "rotation", draw);

        let (mut quantities, mut latitudes, mut period_draws) =
            (Vec::new(), Vec::new(), Vec::new());
        if let Some(fit) = sample.fit_senses(&sample.traits) {
            let draws = drawn(&fit, "senses");
            let with_error = |(draw, coefficients)| {
                let shares = of_population(&fit, coefficients);
                let stretched = 0.5 + (shares[1] - 0.5) * (1.0 + MODEL_ERRORS[0] * normal(0, draw));
                [stretched.clamp(0.0, 1.0), shares[1]]
            };
            let share = QuantityDraws::new(draws.iter().enumerate().map(with_error).collect());
            if 2.0 * share.measurement.half_width() < WIDEST.0 {
                let polar_shares = polar_shares();
                let of_draw = |draw: usize| {
                    sample.signed(&fit, &draws[draw], share.values[draw], &polar_shares[draw])
                };
                latitudes = latitude_bins(&Vec::from_iter((0..count).map(of_draw)));
                quantities.push((Quantity::PROGRADE_SHARE, share));
            }
        }
        if let Some(fit) = sample.fit_periods(&sample.traits) {
            let median_h = |shares: &DVector<f64>| sample.periods.median_h(shares.as_slice());
            // The model's errors move the first term, so that the whole distribution goes with the median.
            let moved = |coefficients: &DVector<f64>, step: f64| {
                let mut moved = coefficients.clone();
                moved[0] += step;
                of_population(&fit, &moved)
            };
            let [below, above] =
                [-0.25, 0.25].map(|step| median_h(&moved(&fit.coefficients, step)));
            let step_for_log = 0.5 / (above / below).ln();
            let selection = SELECTION * sample.solved_share().ln().powi(2);
            let of_draw = |(draw, coefficients)| {
                let error = selection.hypot(MODEL_ERRORS[1]) * normal(1, draw);
                let [whole, plain] = [error, 0.0]
                    .map(|error| moved(coefficients, step_for_log * (error - selection)));
                ([&whole, &plain].map(median_h), whole)
            };
            let (medians, draws) = drawn(&fit, "periods")
                .par_iter()
                .enumerate()
                .map(of_draw)
                .unzip();
            let median = QuantityDraws::new(medians);
            let [low, high] = median.measurement.range();
            if high / low < WIDEST.1 {
                period_draws = draws;
                quantities.push((Quantity::PERIOD_MEDIAN, median));
            }
        }
        Self {
            sample,
            quantities,
            latitudes,
            period_draws,
        }
    }

    /// Returns the share between two periods, if the data tell the periods.
    pub fn period_share(&self, range_h: [f64; 2]) -> Option<Measurement> {
        let of_draw = |shares: &DVector<f64>| {
            self.sample
                .periods
                .share_between(shares.as_slice(), range_h)
        };
        Measurement::of_draws(&Vec::from_iter(self.period_draws.iter().map(of_draw)))
    }

    /// Returns the distribution of periods, with the shortest first.
    pub fn periods(&self) -> Vec<RotationBin> {
        let [least_h, greatest_h] = self.sample.periods.range_h();
        let inner = PERIOD_BORDERS_H
            .into_iter()
            .filter(|&border| least_h < border && border < greatest_h);
        let borders = Vec::from_iter([least_h].into_iter().chain(inner).chain([greatest_h]));
        let bin = |pair: &[f64]| {
            let range = [pair[0], pair[1]];
            Some(RotationBin {
                range,
                share: self.period_share(range)?,
            })
        };
        borders.windows(2).filter_map(bin).collect()
    }
}

impl SpinSample {
    /// Returns the share and the mean traits of each group of similar asteroids.
    fn groups(&self) -> Vec<(f64, Traits)> {
        let mut groups = BTreeMap::<[i32; 3], (f64, Traits)>::new();
        for (weight, traits) in self.weights.iter().zip(self.traits.column_iter()) {
            let place = std::array::from_fn(|at| (traits[at] / TRAIT_STEPS[at]).round() as i32);
            let (total, sums) = groups.entry(place).or_default();
            *total += weight;
            *sums = std::array::from_fn(|at| sums[at] + weight * traits[at]);
        }
        let all: f64 = self.weights.iter().sum();
        let mean = |(total, sums): (f64, Traits)| (total / all, sums.map(|sum| sum / total));
        groups.into_values().map(mean).collect()
    }

    /// Splits each bin of β between the senses, so that they add up to a prograde share. Returns the shares from south to north.
    fn signed(
        &self,
        fit: &FittedClasses,
        coefficients: &DVector<f64>,
        prograde_share: f64,
        polar_shares: &[f64; LATITUDE_BINS],
    ) -> Vec<f64> {
        let at_bin = |bin: usize| {
            let polar_deg = 90.0 * (bin as f64 + 0.5) / LATITUDE_BINS as f64;
            polar_shares[bin]
                * fit.shares(coefficients, &[0.0, 0.0, polar_deg - self.mean_traits[2]])
        };
        let parts = Vec::from_iter((0..LATITUDE_BINS).map(at_bin));
        let of_sense = |sense: usize, share: f64| {
            let total: f64 = parts.iter().map(|part| part[sense]).sum();
            parts.iter().map(move |part| share * part[sense] / total)
        };
        of_sense(0, 1.0 - prograde_share)
            .chain(of_sense(1, prograde_share).rev())
            .collect()
    }
}

fn latitude_bins(draws: &[Vec<f64>]) -> Vec<RotationBin> {
    let bin = |at: usize| {
        Some(RotationBin {
            range: [at, at + 1]
                .map(|border| 90.0 * (border as f64 / LATITUDE_BINS as f64 - 1.0))
                .map(f64::round),
            share: Measurement::of_draws(&Vec::from_iter(draws.iter().map(|shares| shares[at])))?,
        })
    };
    (0..2 * LATITUDE_BINS).filter_map(bin).collect()
}
