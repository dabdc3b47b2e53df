//! Main-belt ellipsoids, seen as WISE and as ground observers see them.

use std::f64::consts::TAU;

use nalgebra::Vector3;
use rand::Rng;
use rand_distr::StandardNormal;

use super::Ellipsoid;
use crate::model::PolarAngle;
use crate::model::orbit::Orbit;
use crate::model::sky::{Direction, View};

/// The middle of WISE's cryogenic survey.
pub const EPOCH_JD: f64 = 2_455_300.5;

/// A population with one Gaussian peak in p and β.
#[derive(Clone, Copy)]
pub struct Peak {
    pub p: f64,
    pub beta_polar_deg: f64,
}

pub struct Asteroid {
    pub orbit: Orbit,
    pub p: f64,
    pub beta: PolarAngle,
    pole: Vector3<f64>,
    period_days: f64,
}

/// When and how well an asteroid is measured.
pub struct Cadence {
    elongation_deg: f64,
    points: u32,
    step_days: f64,
    pub relative_error: f64,
}

/// One visit of WISE: a point every second orbit, near quadrature.
pub const WISE_VISIT: Cadence = Cadence { elongation_deg: 92.0, points: 14, step_days: 0.132, relative_error: 0.02 };
/// One night at a small telescope, near opposition.
pub const NIGHT: Cadence = Cadence { elongation_deg: 155.0, points: 40, step_days: 0.008, relative_error: 0.01 };

pub struct Measurement {
    pub jd: f64,
    pub view: View,
    /// 1 at the brightest, before noise.
    pub brightness: f64,
}

impl Asteroid {
    pub fn draw(peak: Peak, random: &mut impl Rng) -> Self {
        let p = (peak.p + 0.07 * gaussian(random)).clamp(0.1, 1.0);
        let beta = PolarAngle::from_radians((peak.beta_polar_deg + 10.0 * gaussian(random)).to_radians());
        let mut angle = || random.random_range(0.0..360.0);
        let (node_deg, perihelion_deg, mean_anomaly_deg, lon_deg) = (angle(), angle(), angle(), angle());
        let (a_au, e, i_deg) =
            (random.random_range(2.2..3.2), random.random_range(0.0..0.15), random.random_range(0.0..8.0));
        Self {
            orbit: Orbit { epoch_jd: EPOCH_JD, a_au, e, i_deg, node_deg, perihelion_deg, mean_anomaly_deg },
            p,
            beta,
            pole: Direction { lon_deg, lat_deg: beta.latitude_degrees() }.unit(),
            period_days: random.random_range(3.0..12.0) / 24.0,
        }
    }

    /// The first visit after the epoch at which the asteroid stands at the cadence's elongation.
    pub fn observe(&self, cadence: &Cadence, random: &mut impl Rng) -> Vec<Measurement> {
        let in_view =
            |jd: &f64| (View::predicted(&self.orbit, *jd).elongation_deg() - cadence.elongation_deg).abs() < 1.5;
        // Every main-belt asteroid passes every elongation within two years.
        let start = (0..365).map(|step| EPOCH_JD + 2.0 * f64::from(step)).find(in_view);
        let (Some(start), Some(shape)) = (start, Ellipsoid::new(self.p)) else { return Vec::new() };
        let measure = |point: u32| {
            let jd = start + f64::from(point) * cadence.step_days;
            let view = View::predicted(&self.orbit, jd);
            let exact = shape.brightness(self.pole.angle(&view.to_observer), TAU * (jd / self.period_days).fract());
            Measurement { jd, view, brightness: exact * (1.0 + cadence.relative_error * gaussian(random)) }
        };
        (0..cadence.points).map(measure).collect()
    }
}

fn gaussian(random: &mut impl Rng) -> f64 {
    random.sample(StandardNormal)
}
