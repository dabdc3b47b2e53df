//! The blind search for the periods that are worth a closer look.

use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::body::{Body, Views};
use super::filter::{Filter, Peak};
use super::fit::Fitter;
use super::period::are_same;
use super::photometry::Photometry;
use super::race::{Race, Spin};
use crate::model::sky::Direction;

/// Poles are tried at this many frequencies.
const TRIED: usize = 1500;
/// Bodies are fitted from at most this many periods, and from this many peaks of each.
const STARTS: (usize, usize) = (30, 2);
/// A peak is worth a fit unless it lags the best by this much, plus this share of the best one's power.
const LAG: (f64, f64) = (8.0, 0.5);
/// An elongated body shows harmonic 2 most. A nearly round one may show any of these instead.
const OTHER_HARMONICS: [usize; 3] = [1, 3, 4];
/// Those are tried for this many of the likeliest periods.
const WAVES: usize = 2;
/// No asteroid's motion about the Sun moves a wave by more than this many cycles a day, or by more than this share.
const MOTION: (f64, f64) = (0.01, 0.1);
/// If the strongest peak lies this far below what noise can give, only this many periods are fitted.
const FAINT: (f64, usize) = (10.0, 4);
/// A period whose lead over having none is less than this gets no closer look.
pub const LEAST_LEAD: f64 = -4.0;
const MAX_CANDIDATES: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Candidate {
    pub period_h: f64,
    pub pole_lon_deg: f64,
    pub pole_lat_deg: f64,
}

impl Candidate {
    pub(super) fn spin(&self) -> Spin {
        let (lon_deg, lat_deg) = (self.pole_lon_deg, self.pole_lat_deg);
        (24.0 / self.period_h, Direction { lon_deg, lat_deg }.unit())
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Candidates {
    /// The best spin of each period, with the likeliest first.
    pub spins: Vec<Candidate>,
    /// The amplitude of the strongest wave that the likeliest one leaves, as a share of that of the strongest wave in the
    /// data. What noise would give is taken off. A tumbler has two frequencies, and so leaves a strong one.
    pub second_wave: f64,
}

/// Searches all periods and poles. Also returns how long the matched filter took.
pub fn search(photometry: &Photometry) -> Option<(Candidates, Duration)> {
    let views = Views::of(&photometry.points);
    let mut race = Race::new(Fitter::new(photometry), &views)?;
    let residuals = race.fitter.for_filter(&race.steady);
    let frequencies = photometry.periods.frequencies();
    let start = Instant::now();
    let peaks = Filter::new(photometry, &residuals, 2).peaks(frequencies, TRIED);
    let filter_time = start.elapsed();
    let mut periods = by_period(&peaks);
    let strongest = *periods.first()?.first()?;
    if strongest.power < power_of_noise(photometry) - FAINT.0 {
        periods.truncate(FAINT.1);
    }

    race.open(periods.iter().flatten().map(Peak::spin))?;
    if race.lead() > LEAST_LEAD {
        let leader = race.bodies[0].model.frequency;
        race.run(other_harmonics(&race, &residuals));
        // Another harmonic may have won only because harmonic 2 was fitted with a wrong pole.
        if !are_same(race.bodies.first()?.model.frequency, leader) {
            let range = near_wave(photometry, leader, 2);
            let peaks = Filter::new(photometry, &residuals, 2).peaks(range, TRIED / 10);
            race.run(peaks.iter().take(STARTS.0).map(Peak::spin));
        }
    }

    let candidate = |body: &&Body| {
        let pole = Direction::of(body.pole());
        Candidate {
            period_h: 24.0 / body.frequency,
            pole_lon_deg: pole.lon_deg,
            pole_lat_deg: pole.lat_deg,
        }
    };
    let spins = race
        .distinct()
        .iter()
        .take(MAX_CANDIDATES)
        .map(candidate)
        .collect();
    let best = race.bodies.first()?;
    let second_wave = match race.lead() > 0.0 {
        true => {
            let square = strongest.power / total_weight(&residuals);
            (square_of_wave(photometry, &race.fitter.for_filter(best)) / square).sqrt()
        }
        false => 0.0,
    };
    Some((Candidates { spins, second_wave }, filter_time))
}

/// Returns the spins for which the waves of the best periods would be other harmonics.
fn other_harmonics(race: &Race, residuals: &[(f32, f32)]) -> Vec<Spin> {
    let photometry = race.fitter.photometry;
    let mut spins = Vec::new();
    for harmonic in OTHER_HARMONICS {
        let mut filter = Filter::new(photometry, residuals, harmonic);
        for body in race.distinct().iter().take(WAVES) {
            let range = near_wave(photometry, body.frequency, harmonic);
            spins.extend(
                filter
                    .peaks(range, 20)
                    .iter()
                    .take(STARTS.1)
                    .map(Peak::spin),
            );
        }
    }
    spins
}

/// Returns the frequencies of rotation at which a harmonic is the wave that harmonic 2 of one frequency gives.
fn near_wave(photometry: &Photometry, frequency: f64, harmonic: usize) -> [f64; 2] {
    let wave = 2.0 * frequency;
    let reach = (MOTION.0 + 1.0 / photometry.span_days).min(MOTION.1 * wave);
    [wave - reach, wave + reach].map(|wave| wave / harmonic as f64)
}

/// Returns about the greatest power that noise gives, among all frequencies and poles.
fn power_of_noise(photometry: &Photometry) -> f64 {
    const OF_POLES: f64 = 5.0;
    (2.0 * photometry.periods.frequencies()[1] * photometry.span_days).ln_1p() + OF_POLES
}

fn total_weight(residuals: &[(f32, f32)]) -> f64 {
    residuals.iter().map(|&(_, weight)| f64::from(weight)).sum()
}

/// Returns a quarter of the squared amplitude of the strongest wave in some residuals, less what noise would give.
fn square_of_wave(photometry: &Photometry, residuals: &[(f32, f32)]) -> f64 {
    let frequencies = photometry.periods.frequencies();
    let peaks = Filter::new(photometry, residuals, 2).peaks(frequencies, TRIED / 10);
    let power = peaks.iter().map(|peak| peak.power).fold(0.0, f64::max);
    (power - power_of_noise(photometry)).max(0.0) / total_weight(residuals)
}

/// Returns the best peaks of each period that is worth a fit.
fn by_period(peaks: &[Peak]) -> Vec<Vec<Peak>> {
    let least = peaks
        .first()
        .map_or(0.0, |best| best.score - LAG.0 - LAG.1 * best.power);
    let mut periods: Vec<Vec<Peak>> = Vec::new();
    for &peak in peaks.iter().take_while(|peak| peak.score > least) {
        match periods
            .iter()
            .position(|own| are_same(own[0].frequency, peak.frequency))
        {
            Some(at) if periods[at].len() < STARTS.1 => periods[at].push(peak),
            None if periods.len() < STARTS.0 => periods.push(vec![peak]),
            _ => {}
        }
    }
    periods
}
