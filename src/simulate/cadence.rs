//! A survey that is described, not taken from data.

use rand::Rng;
use serde::{Deserialize, Serialize};

use crate::model::Epoch;
use crate::model::orbit::Orbit;
use crate::model::random::stream;
use crate::model::sky::View;

/// Every simulated survey starts at this date, which is the middle of WISE's cryogenic survey.
const START_JD: f64 = 2_455_300.5;

/// When and how well asteroids on random orbits are measured from the Earth. The default is one
/// visit of WISE.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Cadence {
    /// The number of visits to each asteroid. They are at least 200 days apart.
    pub visits: u32,
    /// The number of points in a visit.
    pub points: u32,
    /// The time between the points of a visit.
    pub step_days: f64,
    /// The angle from the Sun at which a visit starts.
    pub elongation_deg: f64,
    /// The relative error of each flux, σF/F.
    pub relative_error: f64,
    /// Semi-major axes lie within 18% of this value. Eccentricities are below 0.15.
    pub a_au: f64,
    /// Inclinations lie between 0 and this value.
    pub max_inclination_deg: f64,
}

impl Default for Cadence {
    fn default() -> Self {
        Self {
            visits: 1,
            points: 14,
            step_days: 0.132,
            elongation_deg: 92.0,
            relative_error: 0.02,
            a_au: 2.7,
            max_inclination_deg: 8.0,
        }
    }
}

impl Cadence {
    /// Returns the epochs of each visit to one asteroid. There are fewer visits if its orbit seldom
    /// reaches the elongation.
    pub fn visits(&self, seed: u64, number: u64) -> Vec<Vec<Epoch>> {
        self.visits_on(&self.orbit(seed, number))
    }

    pub(crate) fn orbit(&self, seed: u64, number: u64) -> Orbit {
        let [a, e, i, node, perihelion, anomaly]: [f64; 6] = stream(seed, "orbit", number).random();
        Orbit {
            epoch_jd: START_JD,
            a_au: self.a_au * (0.82 + 0.36 * a),
            e: 0.15 * e,
            i_deg: self.max_inclination_deg * i,
            node_deg: 360.0 * node,
            perihelion_deg: 360.0 * perihelion,
            mean_anomaly_deg: 360.0 * anomaly,
        }
    }

    pub(crate) fn visits_on(&self, orbit: &Orbit) -> Vec<Vec<Epoch>> {
        let mut jd = START_JD;
        let visit = |_| {
            let start = (0..200).find_map(|_| {
                let miss =
                    (View::predicted(orbit, jd).elongation_deg() - self.elongation_deg).abs();
                // The elongation changes by little more than a degree a day, so this step does not
                // pass the mark.
                jd += miss / 1.5;
                (miss < 1.0).then_some(jd)
            })?;
            jd += f64::from(self.points) * self.step_days + 200.0;
            let times = (0..self.points).map(|point| start + f64::from(point) * self.step_days);
            Some(
                times
                    .map(|jd| Epoch::of(jd, View::predicted(orbit, jd), self.relative_error))
                    .collect(),
            )
        };
        (0..self.visits).filter_map(visit).collect()
    }
}
