//! An asteroid that shows no period. Its mean magnitude changes smoothly, and its rotation counts as noise.

use super::fit::{Model, PHASE, Parameters, RESIDUAL, Row};
use super::photometry::Photometry;
use crate::model::phase::standard_phase_terms;

/// The prior standard deviations of each change with the aspect, in magnitudes, of a wrong reduction to unit
/// distances, as a share of it, and of a drift, in magnitudes a year.
const ASPECT_MAG: f32 = 0.15;
const DISTANCE_SHARE: f32 = 0.1;
const DRIFT_MAG: f32 = 0.02;

#[derive(Clone)]
pub struct Steady<'a> {
    photometry: &'a Photometry,
    parameters: Parameters,
}

impl<'a> Steady<'a> {
    pub fn new(photometry: &'a Photometry) -> Self {
        Self {
            photometry,
            parameters: Parameters::zeros(),
        }
    }
}

impl Model for Steady<'_> {
    #[inline(always)]
    fn linearize(&self, rows: &mut [Row]) {
        let parameters = self.parameters.cast::<f32>().data.0[0];
        for (row, point) in rows.iter_mut().zip(&self.photometry.points) {
            let [x, y, z] = point.bisector().into();
            let of_aspect = [x * x - y * y, 2.0 * x * y, 2.0 * x * z, 2.0 * y * z, z * z];
            *row = Row::default();
            row[..5].copy_from_slice(&of_aspect.map(|term| ASPECT_MAG * term));
            row[5] = DISTANCE_SHARE * point.distance_mag;
            row[6] = DRIFT_MAG * point.days as f32 / 365.25;
            row[PHASE].copy_from_slice(&standard_phase_terms(point.phase_deg));
            let terms = row[..PHASE.end].iter().zip(parameters);
            row[RESIDUAL] = point.mag - terms.map(|(a, b)| a * b).sum::<f32>();
        }
    }

    fn parameters(&self) -> Parameters {
        self.parameters
    }

    fn moved(&self, step: &Parameters) -> Self {
        Self {
            photometry: self.photometry,
            parameters: self.parameters + step,
        }
    }

    fn log_prior_ratio(&self) -> f64 {
        0.0
    }
}
