//! Pairs of neighbouring points, whose differences measure a survey's noise.

use super::correlation::USUAL;
use super::point::{SinglePoint, SurveyPoints, deepening};

/// Two points are a close pair up to this lag. At longer ones the unknown period matters too much.
const CLOSE_DAYS: f64 = 0.5 / 24.0;
/// Two points are of one night up to this lag.
const NIGHT_DAYS: f64 = 0.4;
/// Points of different nights are a pair up to this lag, over which the phase angle changes little.
const FAR_DAYS: f64 = 15.0;
/// An asteroid's amplitude is taken to be constant for this long.
const STRETCH_DAYS: f64 = 90.0;

#[derive(Clone, Copy, PartialEq)]
pub enum Lag {
    /// The rotation adds little to the difference.
    Close,
    /// What the rotation adds rests on the asteroid's period.
    SameNight,
    /// The two rotation phases are independent.
    Far,
}

pub struct Pair {
    /// The squared difference of the two magnitudes.
    pub square: f64,
    /// The sum of the two squared error bars.
    pub stated: f64,
    /// What a lightcurve of unit variance and a usual period adds to the expected `square`.
    pub rotation: f64,
    /// The magnitude that the later point would have without rotation and noise.
    pub mag: f64,
    pub phase_deg: f64,
    pub lag: Lag,
    stretch: i64,
}

impl Pair {
    /// Returns a key that is the same for an asteroid's pairs if their `rotation` has the same
    /// unknown factor. The period gives the pairs of one night a factor of their own.
    pub fn group(&self) -> (i64, bool) {
        (self.stretch, self.lag == Lag::SameNight)
    }
}

/// Pairs each point with the one before it, among the points of the channels that `is_wanted`.
/// The pairs of a [`Pair::group`] are neighbours.
pub fn pairs(asteroid: &SurveyPoints, is_wanted: impl Fn(usize) -> bool) -> Vec<Pair> {
    let medians = asteroid.median_mags();
    let offset = |point: &SinglePoint| point.reduced_mag - medians[point.channel];
    let pair = |(before, point): (&SinglePoint, &SinglePoint)| {
        let mut lag_days = point.jd - before.jd;
        if before.channel != point.channel {
            // The error of a colour does not shrink with the lag, so such a pair is never close.
            lag_days = lag_days.max(CLOSE_DAYS);
        }
        let lag = match lag_days {
            ..CLOSE_DAYS => Lag::Close,
            ..NIGHT_DAYS => Lag::SameNight,
            ..FAR_DAYS => Lag::Far,
            _ => return None,
        };
        let correlation = USUAL.at(lag_days);
        Some(Pair {
            square: (offset(point) - offset(before)).powi(2).into(),
            stated: (point.error_mag.powi(2) + before.error_mag.powi(2)).into(),
            rotation: (2.0 * (1.0 - correlation) * deepening(point.phase_deg).powi(2)).into(),
            mag: (medians[point.channel] + point.dimming_mag).into(),
            phase_deg: point.phase_deg.into(),
            lag,
            stretch: (point.jd / STRETCH_DAYS) as i64,
        })
    };
    let points = || {
        asteroid
            .points
            .iter()
            .filter(|point| is_wanted(point.channel))
    };
    let mut pairs = Vec::from_iter(points().zip(points().skip(1)).filter_map(pair));
    pairs.sort_by_key(Pair::group);
    pairs
}
