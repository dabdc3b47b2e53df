//! Sparse surveys that are described, not taken from data: a few points a night, for years.

use std::collections::BTreeMap;
use std::ops::{Range, RangeInclusive};
use std::sync::LazyLock;

use rand::Rng;
use serde::Deserialize;

use crate::model::Epoch;
use crate::model::orbit::Orbit;
use crate::model::phase::{USUAL_SLOPE, hg};
use crate::model::random::stream;
use crate::model::sky::View;

/// A point with a greater relative error than this is not detected.
const DETECTION_LIMIT: f64 = 0.22;
/// The error that no brightness takes away.
const FLOOR: f64 = 0.01;
/// Asteroids are up to this many times brighter or fainter than the survey's typical one.
const BRIGHTNESS_RANGE: f64 = 2.5;

static SURVEYS: LazyLock<BTreeMap<String, SparseSurvey>> = LazyLock::new(|| {
    toml::from_str(include_str!("../../config/cadences.toml"))
        .expect("the built-in cadences are valid")
});

/// The cadence of a real survey. `config/cadences.toml` explains each field.
#[derive(Deserialize)]
pub struct SparseSurvey {
    years: f64,
    gap_days: f64,
    elongations_deg: Range<f64>,
    points: RangeInclusive<usize>,
    step_minutes: f64,
    bands: Vec<String>,
    changes_band: bool,
    relative_error: f64,
}

impl SparseSurvey {
    pub fn named(name: &str) -> Option<&'static Self> {
        SURVEYS.get(name)
    }

    pub fn names() -> Vec<&'static str> {
        SURVEYS.keys().map(String::as_str).collect()
    }

    /// Returns the epochs at which an asteroid is detected, from its orbit's epoch on, each with its
    /// band. The errors grow as the asteroid fades with distance and phase angle.
    pub fn observe(&self, orbit: &Orbit, seed: u64, number: u64) -> Vec<(Epoch, &str)> {
        let mut random = stream(seed, "sparse survey", number);
        let at_opposition =
            self.relative_error * BRIGHTNESS_RANGE.powf(random.random_range(-1.0..1.0));
        let opposition_distances = orbit.a_au * (orbit.a_au - 1.0);
        let mut epochs = Vec::new();
        let mut night = 0.0;
        loop {
            night += (-self.gap_days * random.random_range(1e-9..1.0_f64).ln()).ceil();
            if night > 365.25 * self.years {
                return epochs;
            }
            let first_jd = orbit.epoch_jd + night + random.random_range(-0.12..0.12);
            let view = View::predicted(orbit, first_jd);
            let distances = view.to_sun.norm() * view.to_observer.norm();
            let fading =
                (distances / opposition_distances).powi(2) / hg(view.phase_deg(), USUAL_SLOPE);
            let relative_error = FLOOR.hypot(at_opposition * fading.powf(0.7));
            if !self.elongations_deg.contains(&view.elongation_deg())
                || relative_error > DETECTION_LIMIT
            {
                continue;
            }
            let first_band = random.random_range(0..self.bands.len());
            for point in 0..random.random_range(self.points.clone()) {
                let jd = first_jd + point as f64 * self.step_minutes / 1440.0;
                let band = first_band + if self.changes_band { point } else { 0 };
                epochs.push((
                    Epoch::of(jd, view, relative_error),
                    self.bands[band % self.bands.len()].as_str(),
                ));
            }
        }
    }
}
