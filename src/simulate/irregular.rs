//! Random bodies that stand in for real shape models. `docs/methods/simulations.md` sets their lightcurves
//! beside the real ones'.

use std::f64::consts::PI;
use std::ops::Range;

use nalgebra::Vector3;
use rand::Rng;
use rand_distr::{Distribution, UnitSphere};

use super::Shape;
use crate::model::random::stream;

const VERTICES: usize = 200;
const BUMPS: usize = 24;
/// With this sharpness, a bump falls to 1/e at about 30° from its centre.
const SHARPNESS: f64 = 7.0;

/// The ranges that random bodies are drawn from.
struct Build {
    /// The greatest height of a body's bumps, in ln(radius), is the first value plus an exponential
    /// draw whose mean is the second. Most real models are smooth, and a few are very lopsided.
    height: (f64, f64),
    /// The range of c/b.
    flattening: Range<f64>,
    /// The range of the exponent of the body's norm: 1 gives a diamond, 2 an ellipsoid, and more a
    /// box.
    power: Range<f64>,
    /// The range of the exponent between the equator and the poles, if that has its own.
    polar_power: Option<Range<f64>>,
}

impl Shape {
    /// Makes the convex hull of a flattened, more or less boxy ball with random hills and hollows.
    /// The same seed gives the same body.
    pub fn irregular(seed: u64) -> Self {
        Self::random(
            seed,
            &Build {
                height: (0.05, 0.16),
                flattening: 0.65..1.05,
                power: 1.6..4.0,
                polar_power: None,
            },
        )
    }

    /// Makes an irregular body from other ranges. They are fitted so that the bodies' amplitudes and
    /// mean brightness change with aspect, and scatter, as those of real models do.
    pub(crate) fn varied(seed: u64) -> Self {
        Self::random(
            !seed,
            &Build {
                height: (0.03, 0.15),
                flattening: 0.66..1.2,
                power: 1.3..3.8,
                polar_power: Some(1.4..3.4),
            },
        )
    }

    /// Makes a body for tests. Such bodies are smoother than those of the forward table.
    #[cfg(test)]
    pub(crate) fn smooth(seed: u64) -> Self {
        Self::random(
            !seed,
            &Build {
                height: (0.045, 0.1),
                flattening: 0.66..1.2,
                power: 1.1..3.2,
                polar_power: Some(1.1..2.9),
            },
        )
    }

    fn random(seed: u64, build: &Build) -> Self {
        let mut random = stream(seed, "shape", 0);
        loop {
            let height = build.height.0 - build.height.1 * random.random_range(0.01..1.0_f64).ln();
            let mut bump = || {
                (
                    Vector3::from(UnitSphere.sample(&mut random)),
                    random.random_range(-height..height),
                )
            };
            let bumps: Vec<(Vector3<f64>, f64)> = (0..BUMPS).map(|_| bump()).collect();
            let axes = Vector3::new(1.35, 1.0, random.random_range(build.flattening.clone()));
            let power: f64 = random.random_range(build.power.clone());
            let polar_power = build
                .polar_power
                .clone()
                .map_or(power, |range| random.random_range(range));
            let vertex = |direction: Vector3<f64>| {
                let heights = bumps
                    .iter()
                    .map(|(at, height)| height * (SHARPNESS * (at.dot(&direction) - 1.0)).exp());
                let parts = direction.abs();
                let equatorial =
                    (parts.x.powf(power) + parts.y.powf(power)).powf(polar_power / power);
                let norm = (equatorial + parts.z.powf(polar_power)).powf(1.0 / polar_power);
                (direction.component_mul(&axes) * heights.sum::<f64>().exp() / norm).into()
            };
            if let Some(shape) =
                Self::from_vertices(&directions(VERTICES).map(vertex).collect::<Vec<_>>())
            {
                return shape;
            }
        }
    }
}

/// Returns directions that are spread evenly over the sphere, on a Fibonacci spiral.
pub fn directions(count: usize) -> impl Iterator<Item = Vector3<f64>> {
    (0..count).map(move |i| {
        let z = 1.0 - (2 * i + 1) as f64 / count as f64;
        let (sin, cos) = (PI * (3.0 - 5f64.sqrt()) * i as f64).sin_cos();
        Vector3::new(cos * (1.0 - z * z).sqrt(), sin * (1.0 - z * z).sqrt(), z)
    })
}
