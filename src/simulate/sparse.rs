//! Sparse surveys that are described, not taken from data: a few points a night, for years.

use rand::Rng;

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

/// A real survey whose cadence can be simulated.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum SparseSurvey {
    Gaia,
    Ztf,
    Atlas,
    Lsst,
}

struct Pattern {
    years: f64,
    /// The mean time between the nights on which an observable asteroid is seen.
    gap_days: f64,
    /// The range of the solar elongations that the survey covers.
    elongations_deg: std::ops::Range<f64>,
    /// The least and the greatest number of points in a night.
    points: std::ops::RangeInclusive<usize>,
    step_minutes: f64,
    bands: &'static [&'static str],
    /// Whether the band changes within a night.
    changes_band: bool,
    /// The relative error of a typical asteroid at opposition.
    relative_error: f64,
}

impl SparseSurvey {
    fn pattern(self) -> Pattern {
        match self {
            Self::Gaia => Pattern {
                years: 2.8,
                gap_days: 32.0,
                elongations_deg: 45.0..135.0,
                points: 1..=2,
                step_minutes: 106.0,
                bands: &["G"],
                changes_band: false,
                relative_error: 0.003,
            },
            Self::Ztf => Pattern {
                years: 5.0,
                gap_days: 6.0,
                elongations_deg: 85.0..180.0,
                points: 1..=2,
                step_minutes: 80.0,
                bands: &["g", "r"],
                changes_band: true,
                relative_error: 0.04,
            },
            Self::Atlas => Pattern {
                years: 5.0,
                gap_days: 8.0,
                elongations_deg: 75.0..180.0,
                points: 3..=4,
                step_minutes: 14.0,
                bands: &["o", "o", "o", "c"],
                changes_band: false,
                relative_error: 0.05,
            },
            Self::Lsst => Pattern {
                years: 10.0,
                gap_days: 12.0,
                elongations_deg: 80.0..180.0,
                points: 2..=2,
                step_minutes: 33.0,
                bands: &["g", "r", "i", "z"],
                changes_band: true,
                relative_error: 0.025,
            },
        }
    }

    /// Returns the epochs at which an asteroid is detected, from its orbit's epoch on, each with its
    /// band. The errors grow as the asteroid fades with distance and phase angle.
    pub fn observe(self, orbit: &Orbit, seed: u64, number: u64) -> Vec<(Epoch, &'static str)> {
        let pattern = self.pattern();
        let mut random = stream(seed, "sparse survey", number);
        let at_opposition =
            pattern.relative_error * BRIGHTNESS_RANGE.powf(random.random_range(-1.0..1.0));
        let opposition_distances = orbit.a_au * (orbit.a_au - 1.0);
        let mut epochs = Vec::new();
        let mut night = 0.0;
        loop {
            night += (-pattern.gap_days * random.random_range(1e-9..1.0_f64).ln()).ceil();
            if night > 365.25 * pattern.years {
                return epochs;
            }
            let first_jd = orbit.epoch_jd + night + random.random_range(-0.12..0.12);
            let view = View::predicted(orbit, first_jd);
            let distances = view.to_sun.norm() * view.to_observer.norm();
            let fading =
                (distances / opposition_distances).powi(2) / hg(view.phase_deg(), USUAL_SLOPE);
            let relative_error = FLOOR.hypot(at_opposition * fading.powf(0.7));
            if !pattern.elongations_deg.contains(&view.elongation_deg())
                || relative_error > DETECTION_LIMIT
            {
                continue;
            }
            let first_band = random.random_range(0..pattern.bands.len());
            for point in 0..random.random_range(pattern.points.clone()) {
                let jd = first_jd + point as f64 * pattern.step_minutes / 1440.0;
                let band = first_band + if pattern.changes_band { point } else { 0 };
                epochs.push((
                    Epoch::of(jd, view, relative_error),
                    pattern.bands[band % pattern.bands.len()],
                ));
            }
        }
    }
}
