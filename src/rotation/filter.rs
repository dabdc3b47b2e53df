//! The matched filter of every pole at every sidereal frequency.
//!
//! Let u be the phase angle bisector, and x and y two axes of the body's equator. Harmonic m of a lightcurve goes as
//! (u·x + i u·y)^m exp(−imωt). For a pole at the polar angle θ and the longitude λ,
//!
//! ```text
//! u·x + i u·y = a² (u₁ + iu₂) − 2ab u₃ − b² (u₁ − iu₂),   a = cos(θ/2) exp(−iλ/2),   b = sin(θ/2) exp(iλ/2)
//! ```
//!
//! So its power m has 2m + 1 terms, each a function of the pole times a function of u. One Fourier sum for each term
//! serves all poles, and the sum of their squares bounds what any pole can give.

use std::f64::consts::FRAC_PI_2;
use std::sync::LazyLock;

use itertools::Itertools;
use nalgebra::{Complex, DMatrix, Vector3};

use super::period::log_prior;
use super::photometry::Photometry;
use super::transform::{BAND, Spectrum, Transform};
use crate::model::interrupt;
use crate::model::vector_math::sin_cos_of_turns;
use crate::model::wide::widest;

/// The number of frequencies in the width of a peak.
const OVERSAMPLING: f64 = 3.0;
/// A shorter span is searched as finely as this one.
const LEAST_SPAN_DAYS: f64 = 2.0;
/// The number of terms of harmonic 4, which is the highest that is searched.
const MAX_TERMS: usize = 9;
/// Each octant of the sky has a peak of its own, so that mirror poles and both senses are found.
const OCTANTS: usize = 8;
const IN_AN_OCTANT: usize = 24;
const POLE_COUNT: usize = OCTANTS * IN_AN_OCTANT;
/// A combination of the terms that has less than this share of the strongest one's weight is left out.
const LEAST_WEIGHT_SHARE: f32 = 0.004;
/// The prior standard deviation of a harmonic's amplitude, in magnitudes.
const AMPLITUDE_MAG: f32 = 0.3;
/// Zero points hide slow waves. What they leave is tabulated at this step, up to this many cycles a day.
const HIDDEN: (f64, f64) = (0.25, 10.0);
/// They hide next to nothing if their points span more than this.
const HIDING_DAYS: f64 = 3.0;

static POLES: LazyLock<[Vector3<f64>; POLE_COUNT]> = LazyLock::new(|| {
    std::array::from_fn(|number| {
        let (octant, at) = (number / IN_AN_OCTANT, number % IN_AN_OCTANT);
        let height = (at as f64 + 0.5) / IN_AN_OCTANT as f64 * [1.0, -1.0][octant / 4];
        let longitude = FRAC_PI_2 * (octant as f64 + (0.5 + 0.618_034 * at as f64).fract());
        let radius = (1.0 - height * height).sqrt();
        Vector3::new(radius * longitude.cos(), radius * longitude.sin(), height)
    })
});

#[derive(Clone, Copy)]
pub struct Peak {
    /// In turns a day.
    pub frequency: f64,
    pub pole: Vector3<f64>,
    /// The gain in log-likelihood.
    pub power: f64,
    /// That plus the logarithm of the period's prior.
    pub score: f64,
}

impl Peak {
    pub fn spin(&self) -> (f64, Vector3<f64>) {
        (self.frequency, self.pole)
    }
}

pub struct Filter {
    harmonic: f64,
    transform: Transform,
    /// The step of the wave's frequency, in cycles a day.
    step: f64,
    /// For each independent combination of the terms: its value at each point, times the weighted residual.
    signals: Vec<Vec<Complex<f32>>>,
    /// For each of those, the real and the imaginary part of its coefficient at each pole.
    coefficients: Vec<[[f32; POLE_COUNT]; 2]>,
    /// The share of a wave's weight that the zero points leave, at each step of [`HIDDEN`].
    left: Vec<f32>,
}

/// Returns the terms of the power of a bisector's quadratic in a and b, in ascending powers of b.
fn terms(bisector: Vector3<f32>, harmonic: usize) -> [Complex<f32>; MAX_TERMS] {
    let around = Complex::new(bisector.x, bisector.y);
    let factors = [around, (-2.0 * bisector.z).into(), -around.conj()];
    let mut terms = [Complex::ZERO; MAX_TERMS];
    terms[0] = Complex::ONE;
    for power in 1..=harmonic {
        for at in (2..2 * power + 1).rev() {
            terms[at] =
                factors[0] * terms[at] + factors[1] * terms[at - 1] + factors[2] * terms[at - 2];
        }
        terms[1] = factors[0] * terms[1] + factors[1] * terms[0];
        terms[0] *= factors[0];
    }
    terms
}

/// Returns the factor of each term at each pole, apart from a phase that they share.
fn pole_factors(harmonic: usize) -> DMatrix<Complex<f32>> {
    let mut factors = DMatrix::zeros(POLE_COUNT, 2 * harmonic + 1);
    for (mut row, pole) in factors.row_iter_mut().zip(POLES.iter()) {
        let pole = pole.cast::<f32>();
        let b_over_a = Complex::new(pole.x, pole.y) / (1.0 + pole.z);
        let mut factor = Complex::from(((1.0 + pole.z) / 2.0).powi(harmonic as i32));
        for entry in row.iter_mut() {
            *entry = factor;
            factor *= b_over_a;
        }
    }
    factors
}

impl Filter {
    /// Each point has its residual and its weight.
    pub fn new(photometry: &Photometry, residuals: &[(f32, f32)], harmonic: usize) -> Self {
        let points = &photometry.points;
        let terms = Vec::from_iter(points.iter().map(|point| terms(point.bisector(), harmonic)));
        let count = 2 * harmonic + 1;
        let mut gram = [[Complex::<f32>::ZERO; MAX_TERMS]; MAX_TERMS];
        for (at, terms) in terms.iter().enumerate() {
            for row in 0..count {
                for column in 0..row + 1 {
                    gram[row][column] += terms[row] * terms[column].conj() * residuals[at].1;
                }
            }
        }
        let eigen =
            DMatrix::from_fn(count, count, |row, column| gram[row][column]).symmetric_eigen();
        let least = LEAST_WEIGHT_SHARE * eigen.eigenvalues.max();
        let combinations = eigen
            .eigenvalues
            .iter()
            .zip(eigen.eigenvectors.column_iter());
        let of_poles = pole_factors(harmonic);
        let mut signals = Vec::new();
        let mut coefficients = Vec::new();
        let mut weights = [AMPLITUDE_MAG.powi(-2); POLE_COUNT];
        for (&weight, combination) in combinations.filter(|(weight, _)| **weight > least) {
            let whitening = Vec::from_iter(
                combination
                    .iter()
                    .map(|factor| factor.conj() / weight.sqrt()),
            );
            let signal = |(at, terms): (usize, &[Complex<f32>; MAX_TERMS])| {
                let mut sum = Complex::ZERO;
                for term in 0..count {
                    sum += whitening[term] * terms[term];
                }
                sum * (residuals[at].0 * residuals[at].1)
            };
            signals.push(terms.iter().enumerate().map(signal).collect());
            let own = &of_poles * combination * Complex::from(weight.sqrt());
            coefficients.push([
                std::array::from_fn(|pole| own[pole].re),
                std::array::from_fn(|pole| own[pole].im),
            ]);
            for (sum, coefficient) in weights.iter_mut().zip(&own) {
                *sum += coefficient.norm_sqr();
            }
        }
        for part in coefficients.as_flattened_mut() {
            for (coefficient, weight) in part.iter_mut().zip(weights) {
                *coefficient /= weight.sqrt();
            }
        }
        let step = 1.0 / (OVERSAMPLING * photometry.span_days.max(LEAST_SPAN_DAYS));
        let times = points
            .iter()
            .map(|point| point.days - photometry.first_days);
        Self {
            harmonic: harmonic as f64,
            transform: Transform::new(times, step),
            step,
            signals,
            coefficients,
            left: left_by_zero_points(photometry, residuals),
        }
    }

    /// Returns the peaks between two frequencies of rotation, with the best first. Poles are tried at about `tried`
    /// frequencies: those whose bound is greatest within each band.
    pub fn peaks(&mut self, frequencies: [f64; 2], tried: usize) -> Vec<Peak> {
        let [least, greatest] = frequencies.map(|frequency| self.harmonic * frequency);
        let count = ((greatest - least) / self.step) as usize + 1;
        let in_a_band = tried.div_ceil(count.div_ceil(BAND));
        let mut spectra = vec![[[0.0; BAND]; 2]; self.signals.len()];
        let mut peaks = Vec::new();
        for first in (0..count).step_by(BAND) {
            interrupt::check();
            let frequency = least + first as f64 * self.step;
            widest(
                #[inline(always)]
                || {
                    self.transform.tune(frequency);
                    for (signal, spectrum) in self.signals.iter().zip(&mut spectra) {
                        self.transform.sum(signal, spectrum);
                    }
                    let bounds = &self.bounds(&spectra, frequency)[..BAND.min(count - first)];
                    let best = greatest_of(bounds, in_a_band);
                    self.add_peaks(&spectra, frequency, &best, &mut peaks);
                },
            );
        }
        peaks.sort_unstable_by(|a, b| b.score.total_cmp(&a.score));
        peaks
    }

    #[inline(always)]
    fn left_at(&self, frequency: f64) -> f32 {
        let place = frequency / HIDDEN.0;
        match self.left.get(place as usize..place as usize + 2) {
            Some(&[low, high]) => low + (high - low) * place.fract() as f32,
            _ => 1.0,
        }
    }

    #[inline(always)]
    fn bounds(&self, spectra: &[Spectrum], first_frequency: f64) -> [f32; BAND] {
        let mut bounds = [0.0; BAND];
        for part in spectra.as_flattened() {
            for at in 0..BAND {
                bounds[at] = part[at].mul_add(part[at], bounds[at]);
            }
        }
        if !self.left.is_empty() && first_frequency < HIDDEN.1 {
            for (at, bound) in bounds.iter_mut().enumerate() {
                *bound /= self.left_at(first_frequency + at as f64 * self.step);
            }
        }
        bounds
    }

    /// Tries every pole at some of a band's frequencies, and adds those at which an octant's power has a maximum.
    #[inline(always)]
    fn add_peaks(
        &self,
        spectra: &[Spectrum],
        first_frequency: f64,
        tried: &[usize],
        peaks: &mut Vec<Peak>,
    ) {
        let mut best = Vec::with_capacity(tried.len());
        for &at in tried {
            best.push(self.best_poles(spectra, at));
        }
        for (number, &at) in tried.iter().enumerate() {
            let wave_frequency = first_frequency + at as f64 * self.step;
            let frequency = wave_frequency / self.harmonic;
            let (left, log_prior) = (self.left_at(wave_frequency), log_prior(frequency));
            let neighbours = [number.wrapping_sub(1), number + 1].map(|other| {
                let is_next = tried.get(other).is_some_and(|next| next.abs_diff(at) == 1);
                is_next.then(|| &best[other])
            });
            for (octant, &(power, pole)) in best[number].iter().enumerate() {
                if neighbours
                    .iter()
                    .flatten()
                    .all(|next| next[octant].0 <= power)
                {
                    let power = f64::from(power / left);
                    peaks.push(Peak {
                        frequency,
                        pole: POLES[pole],
                        power,
                        score: power + log_prior,
                    });
                }
            }
        }
    }

    /// Returns the greatest power in each octant at one frequency, with the number of its pole.
    #[inline(always)]
    fn best_poles(&self, spectra: &[Spectrum], at: usize) -> [(f32, usize); OCTANTS] {
        let [mut real, mut imaginary] = [[0.0_f32; POLE_COUNT]; 2];
        for (number, [of_real, of_imaginary]) in self.coefficients.iter().enumerate() {
            let (x, y) = (spectra[number][0][at], spectra[number][1][at]);
            for pole in 0..POLE_COUNT {
                real[pole] = of_real[pole].mul_add(x, of_imaginary[pole].mul_add(-y, real[pole]));
                imaginary[pole] =
                    of_real[pole].mul_add(y, of_imaginary[pole].mul_add(x, imaginary[pole]));
            }
        }
        // Positive floats sort as their bits do, so with the pole in its low bits one maximum finds both.
        const LOW: u32 = 0xff;
        let mut keys = [0; POLE_COUNT];
        for pole in 0..POLE_COUNT {
            let power = real[pole].mul_add(real[pole], imaginary[pole] * imaginary[pole]);
            keys[pole] = power.to_bits() & !LOW | pole as u32;
        }
        let mut best = [(0.0, 0); OCTANTS];
        for (octant, keys) in keys.as_chunks::<IN_AN_OCTANT>().0.iter().enumerate() {
            let mut key = 0;
            for &other in keys {
                key = key.max(other);
            }
            best[octant] = (f32::from_bits(key & !LOW), (key & LOW) as usize);
        }
        best
    }
}

/// Returns the indexes of about `count` of the greatest values, in ascending order.
#[inline(always)]
fn greatest_of(values: &[f32], count: usize) -> Vec<usize> {
    const HALVINGS: usize = 8;
    let mut top = 0;
    for value in values {
        top = top.max(value.to_bits());
    }
    let (mut low, mut high) = (0.0, f32::from_bits(top));
    for _ in 0..HALVINGS {
        let middle = (low + high) / 2.0;
        let mut above = 0_u32;
        for &value in values {
            above = above.wrapping_add((value > middle).into());
        }
        match above as usize >= count {
            true => low = middle,
            false => high = middle,
        }
    }
    values.iter().positions(|&value| value > low).collect()
}

fn left_by_zero_points(photometry: &Photometry, residuals: &[(f32, f32)]) -> Vec<f32> {
    /// A wave that is all but hidden must not be raised without limit.
    const LEAST_LEFT: f32 = 0.03;
    let points = &photometry.points;
    let is_short = |own: &std::ops::Range<usize>| {
        points[own.end - 1].days - points[own.start].days < HIDING_DAYS
    };
    let short = photometry.channels().filter(is_short).collect_vec();
    let total: f32 = residuals.iter().map(|(_, weight)| weight).sum();
    let left_at = |step: usize| {
        let hidden = |own: &std::ops::Range<usize>| {
            let [mut sines, mut cosines, mut weights] = [0.0; 3];
            for (point, (_, weight)) in points[own.clone()].iter().zip(&residuals[own.clone()]) {
                let (sin, cos) = sin_cos_of_turns(step as f64 * HIDDEN.0 * point.days);
                sines += weight * sin;
                cosines += weight * cos;
                weights += weight;
            }
            (sines * sines + cosines * cosines) / weights
        };
        (1.0 - short.iter().map(hidden).sum::<f32>() / total).max(LEAST_LEFT)
    };
    match short.is_empty() {
        true => Vec::new(),
        false => (0..=(HIDDEN.1 / HIDDEN.0) as usize).map(left_at).collect(),
    }
}
