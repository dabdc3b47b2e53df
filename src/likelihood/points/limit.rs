//! A survey's detection limit, which its error bars reveal.
//!
//! Where the sky's noise dominates, a point's error tells how much fainter the point could have been.
//! A cut on the errors is a limit of the same kind.

use serde::{Deserialize, Serialize};

use super::point::{SinglePoint, SurveyPoints};
use crate::likelihood::rounding::{to_log_step, to_step};
use crate::model::photometry::MAG_PER_LOG;

/// The error of a point that is five times the noise, at which most surveys stop.
const USUAL_LIMIT_MAG: f32 = MAG_PER_LOG / 5.0;
/// The share of the points that may lie beyond the limit.
const STRAYS: f32 = 0.002;
/// The errors end at an edge if this share of them lies within a tenth of it.
const EDGE_SHARE: f32 = 0.02;
/// With a smaller slope than this, the error bars do not follow each point's own brightness.
const LEAST_SLOPE: f64 = 0.15;
/// Points are compared if they are less than this far apart.
const NEIGHBOUR_DAYS: f64 = 15.0;
const MIN_PAIRS: usize = 100;
/// Errors below this are mostly a floor, which does not change with the brightness.
const FLOOR_MAG: f32 = 0.025;
/// A point is near the limit if it would have been missed by being this much fainter.
const NEAR_MAG: f32 = 0.75;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct DetectionLimit {
    /// The greatest error that a detected point has.
    pub error_mag: f32,
    /// The change of a faint point's ln(error) for each magnitude.
    pub error_slope: f32,
}

impl DetectionLimit {
    /// Finds a survey's limit, or returns `None` if its errors do not follow its points' brightness.
    pub fn new(asteroids: &[SurveyPoints]) -> Option<Self> {
        let points = asteroids.iter().flat_map(|asteroid| &asteroid.points);
        let mut errors = Vec::from_iter(points.map(|point| point.error_mag));
        errors.sort_by(f32::total_cmp);
        let count = errors.len() as f32;
        let greatest = *errors.get((count * (1.0 - STRAYS)) as usize)?;
        let near_it = 1.0 - errors.partition_point(|&error| error < 0.9 * greatest) as f32 / count;
        let error_mag = match near_it > EDGE_SHARE {
            true => greatest,
            false => greatest.max(USUAL_LIMIT_MAG),
        };
        let slope = error_slope(asteroids, errors[errors.len() / 2].max(FLOOR_MAG))?;
        (slope > LEAST_SLOPE).then(|| Self {
            error_mag: to_log_step(error_mag.into(), 0.04) as f32,
            error_slope: to_step(slope.min(MAG_PER_LOG.recip().into()), 0.1) as f32,
        })
    }

    pub fn margin_mag(&self, point: &SinglePoint) -> f32 {
        MAG_PER_LOG * (self.error_mag / point.error_mag).ln().max(0.0)
    }

    pub fn share_near_it(&self, points: &[SinglePoint]) -> f64 {
        let is_near = |point: &&SinglePoint| self.margin_mag(point) < NEAR_MAG;
        points.iter().filter(is_near).count() as f64 / points.len().max(1) as f64
    }

    /// Returns the slope at a point's error. Near the limit it is that of the sky's noise, though the limit
    /// itself hides that from the fit.
    pub fn error_slope(&self, point: &SinglePoint) -> f32 {
        let nearness = (2.0 * point.error_mag / self.error_mag).min(1.0).powi(2);
        (self.error_slope + nearness * (MAG_PER_LOG.recip() - self.error_slope))
            / (1.0 + (FLOOR_MAG / point.error_mag).powi(2))
    }
}

/// Regresses ln(error) on the magnitude, over neighbouring points of one channel that have at least some error.
fn error_slope(asteroids: &[SurveyPoints], least_error_mag: f32) -> Option<f64> {
    let (mut products, mut squares, mut count) = (0.0, 0.0, 0);
    for asteroid in asteroids {
        let mut latest: Vec<Option<&SinglePoint>> = vec![None; asteroid.channels.len()];
        for point in &asteroid.points {
            let Some(before) = latest[point.channel].replace(point) else {
                continue;
            };
            let is_noisy = point.error_mag * before.error_mag >= least_error_mag.powi(2);
            let fading = f64::from(point.reduced_mag - before.reduced_mag);
            if is_noisy && point.jd - before.jd < NEIGHBOUR_DAYS && fading.abs() < 1.0 {
                products += fading * f64::from((point.error_mag / before.error_mag).ln());
                squares += fading * fading;
                count += 1;
            }
        }
    }
    (count >= MIN_PAIRS).then(|| products / squares)
}
