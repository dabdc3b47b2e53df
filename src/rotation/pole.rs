//! What the fitted bodies say of the pole and the sense of rotation.

use nalgebra::{Matrix2, Vector2, Vector3};

use super::body::{Body, SPIN, TILT_RAD};
use super::fit::Fit;
use super::period::gaussian_share_below;
use crate::model::sky::Direction;

/// Real shapes are not the model's. That adds this error to each coordinate of a pole, and this factor to the rest.
const MODEL_ERROR: (f64, f64) = (3.5, 1.5);
/// Poles within this angle count as one.
const SAME_POLE_DEG: f64 = 30.0;
/// A pole is given if it and its mirror have this probability together, and its error is below this.
const KNOWN: (f64, f64) = (0.7, 25.0);

/// One peak of the posterior.
pub struct Mode {
    pub probability: f64,
    pub frequency: f64,
    pub frequency_variance: f64,
    pub pole: Vector3<f64>,
    /// The variances of the pole in all, and in latitude, in square degrees.
    pub pole_variance: f64,
    latitude_variance: f64,
}

impl Mode {
    pub fn new(fit: &Fit<Body>, probability: f64) -> Self {
        let body = &fit.model;
        let of_spin =
            fit.covariance().fixed_view::<3, 3>(SPIN.start, SPIN.start) * MODEL_ERROR.1.powi(2);
        let of_tilts = of_spin.fixed_view::<2, 2>(0, 0) * TILT_RAD.to_degrees().powi(2)
            + Matrix2::from_diagonal_element(MODEL_ERROR.0.powi(2));
        let north = body.frame.inverse() * Vector3::z();
        let northwards = Vector2::new(-north.y, north.x)
            .try_normalize(1e-9)
            .unwrap_or(Vector2::x());
        Self {
            probability,
            frequency: body.frequency,
            frequency_variance: of_spin.m33 * body.frequency_unit.powi(2),
            pole: body.pole(),
            pole_variance: of_tilts.trace(),
            latitude_variance: northwards.dot(&(of_tilts * northwards)),
        }
    }

    pub fn prograde_probability(&self) -> f64 {
        gaussian_share_below(self.pole.z.asin().to_degrees() / self.latitude_variance.sqrt())
    }

    fn distance_deg(&self, pole: &Vector3<f64>) -> f64 {
        self.pole.angle(pole).to_degrees()
    }
}

#[derive(Clone, Copy)]
pub struct Pole {
    /// The direction of the angular momentum.
    pub direction: Direction,
    /// The root mean square of its distance from the truth, if it is not the mirror that is right.
    pub error_deg: f64,
    /// The pole about 180° away in longitude, and its probability.
    pub mirror: Option<(Direction, f64)>,
}

impl Pole {
    /// Finds the pole among the modes of one period, which are in descending order of probability. `total` is the
    /// probability that all of that period's modes have, with those that were not fitted.
    pub fn among(modes: &[&Mode], total: f64) -> Option<Self> {
        let best = modes.first()?;
        let is_near = |mode: &&&Mode| mode.distance_deg(&best.pole) < SAME_POLE_DEG;
        let (near, far): (Vec<&Mode>, Vec<&Mode>) = modes.iter().partition(is_near);
        let opposite = Vector3::new(-best.pole.x, -best.pole.y, best.pole.z);
        let mirrors = Vec::from_iter(
            far.into_iter()
                .filter(|mode| mode.distance_deg(&opposite) < 1.5 * SAME_POLE_DEG),
        );
        let [own, of_mirrors] =
            [&near, &mirrors].map(|modes| modes.iter().map(|mode| mode.probability).sum::<f64>());
        let square = |mode: &&Mode| {
            mode.probability * (mode.pole_variance + mode.distance_deg(&best.pole).powi(2))
        };
        let error_deg = (near.iter().map(square).sum::<f64>() / own).sqrt();
        ((own + of_mirrors) / total > KNOWN.0 && error_deg < KNOWN.1).then(|| Self {
            direction: Direction::of(best.pole),
            error_deg,
            mirror: mirrors
                .first()
                .map(|mode| (Direction::of(mode.pole), of_mirrors / total)),
        })
    }
}
