//! Draws asteroids and measures them.

use std::f64::consts::TAU;
use std::sync::Arc;

use nalgebra::{Rotation3, Unit, Vector3};
use rand::Rng;
use rand_distr::StandardNormal;

use super::scattering::Facets;
use super::{Distribution, Scattering, Shape};
use crate::model::random::stream;
use crate::model::{Epoch, PolarAngle};

/// At most this many shapes are tried, to find one that can be stretched to the drawn p.
const TRIES: usize = 12;
/// A stretched shape is accepted if its p is this near to the drawn one.
const NEAR: f64 = 0.005;

/// Simulates asteroids from shapes, a scattering law and a seed. An asteroid depends only on those
/// and on its number.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Simulator {
    shapes: Arc<[Shape]>,
    /// The seed of every draw.
    pub seed: u64,
    /// The scattering law. The default is Lommel-Seeliger with a tenth of Lambert.
    pub scattering: Scattering,
    /// The range that periods are drawn from. The default is 3 to 12 hours.
    pub periods_h: [f64; 2],
    /// The share of the bodies whose pole has a positive latitude. The default is one half.
    pub prograde_share: f64,
}

/// A simulated body with its spin.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Asteroid {
    /// The elongation, as measured on the stretched shape.
    pub p: f64,
    /// The extent along the spin axis, divided by the width b.
    pub c_over_b: f64,
    /// The polar angle of the spin axis.
    pub beta: PolarAngle,
    /// The rotation period.
    pub period_h: f64,
    number: u64,
    facets: Facets,
    pole_lon: f64,
    is_retrograde: bool,
    first_turn: f64,
}

impl Asteroid {
    /// Returns the direction of the angular momentum, in ecliptic coordinates.
    pub(crate) fn pole(&self) -> Vector3<f64> {
        self.to_equator().inverse() * Vector3::z()
    }

    /// Whether its pole has a positive latitude.
    pub fn is_prograde(&self) -> bool {
        !self.is_retrograde
    }

    fn to_equator(&self) -> Rotation3<f64> {
        let tilt = self.beta.radians() + f64::from(self.is_retrograde) * TAU / 2.0;
        about(Vector3::y_axis(), tilt) * about(Vector3::z_axis(), self.pole_lon)
    }

    /// Stretches the body along its spin axis to this c/b, which must be positive.
    pub fn with_c_over_b(self, c_over_b: f64) -> Self {
        Self {
            facets: self.facets.stretched_along_z(c_over_b / self.c_over_b),
            c_over_b,
            ..self
        }
    }
}

/// Returns the rotation that gives a vector in axes that have been turned by an angle.
fn about(axis: Unit<Vector3<f64>>, angle: f64) -> Rotation3<f64> {
    Rotation3::from_axis_angle(&axis, -angle)
}

impl Simulator {
    /// Makes a simulator, or returns `None` if there are no shapes.
    pub fn new(shapes: Vec<Shape>, seed: u64) -> Option<Self> {
        let scattering = Scattering::LommelSeeligerLambert(0.1);
        (!shapes.is_empty()).then(|| Self {
            shapes: shapes.into(),
            seed,
            scattering,
            periods_h: [3.0, 12.0],
            prograde_share: 0.5,
        })
    }

    /// Draws one asteroid of a population. Its period is random unless one is given.
    pub fn asteroid(
        &self,
        number: u64,
        distribution: &Distribution,
        period_h: Option<f64>,
    ) -> Asteroid {
        let (p, beta) = distribution.draw(&mut stream(self.seed, "p and beta", number));
        self.asteroid_at(number, p, beta, period_h)
    }

    /// Draws an asteroid with this p and β. It has a random shape, stretched to p, and a random
    /// pole longitude, sense of rotation and rotation phase.
    pub fn asteroid_at(
        &self,
        number: u64,
        p: f64,
        beta: PolarAngle,
        period_h: Option<f64>,
    ) -> Asteroid {
        let mut random = stream(self.seed, "asteroid", number);
        let [lon, sense, turn, period]: [f64; 4] = random.random();
        let mut candidate = || {
            let shape = &self.shapes[random.random_range(0..self.shapes.len())];
            (shape, shape.stretch_for(p))
        };
        let (mut shape, (mut stretch, mut reached)) = candidate();
        for _ in 1..TRIES {
            if (reached - p).abs() < NEAR {
                break;
            }
            let other = candidate();
            if (other.1.1 - p).abs() < (reached - p).abs() {
                (shape, (stretch, reached)) = other;
            }
        }
        Asteroid {
            p: reached,
            c_over_b: shape.c_over_b(stretch),
            beta,
            period_h: period_h
                .unwrap_or(self.periods_h[0] + period * (self.periods_h[1] - self.periods_h[0])),
            number,
            facets: shape.facets(stretch),
            pole_lon: TAU * lon,
            is_retrograde: sense < 1.0 - self.prograde_share,
            first_turn: turn,
        }
    }

    /// Fills `out` with the brightness at equal steps of one rotation, in an arbitrary unit. The
    /// directions are unit vectors, with z along the spin axis.
    pub(crate) fn rotation(
        &self,
        asteroid: &Asteroid,
        [to_sun, to_observer]: [Vector3<f64>; 2],
        out: &mut [f64],
    ) {
        let phase_deg = to_sun.angle(&to_observer).to_degrees();
        let step = Rotation3::from_axis_angle(&Vector3::z_axis(), -TAU / out.len() as f64);
        let mut to_sun = to_sun;
        let mut to_observer = to_observer;
        for brightness in out {
            *brightness =
                asteroid
                    .facets
                    .unscaled(&self.scattering, to_sun, to_observer, phase_deg);
            to_sun = step * to_sun;
            to_observer = step * to_observer;
        }
    }

    /// Returns the flux at each epoch, with Gaussian noise of the epoch's relative error. Noise
    /// that would leave no flux is drawn again.
    pub fn fluxes(&self, asteroid: &Asteroid, epochs: &[Epoch]) -> Vec<f64> {
        let Some(first) = epochs.first() else {
            return Vec::new();
        };
        // Each run of epochs has noise of its own, whichever sample it is met in.
        let run = first.jd.to_bits() ^ first.relative_error.to_bits().rotate_left(32);
        let mut random = stream(self.seed ^ run, "noise", asteroid.number);
        let to_equator = asteroid.to_equator();
        let measure = |epoch: &Epoch| {
            let turns = (epoch.jd * 24.0 / asteroid.period_h).fract() + asteroid.first_turn;
            let to_body = about(Vector3::z_axis(), TAU * turns) * to_equator;
            let to_sun = to_body * epoch.view.to_sun;
            let to_observer = to_body * epoch.view.to_observer;
            let brightness =
                asteroid
                    .facets
                    .brightness(&self.scattering, to_sun, to_observer, epoch.phase_deg);
            let mut factors = (0..100)
                .map(|_| 1.0 + epoch.relative_error * random.sample::<f64, _>(StandardNormal));
            brightness / (epoch.sun_au * epoch.observer_au).powi(2)
                * factors.find(|&factor| factor > 0.0).unwrap_or(1.0)
        };
        epochs.iter().map(measure).collect()
    }
}
