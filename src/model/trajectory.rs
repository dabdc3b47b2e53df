//! An asteroid's path from its osculating orbit, under the pull of the Sun, Jupiter and Saturn.
//!
//! The body follows an exact ellipse between fixed dates, and at each of those gets the planets' pull for
//! one step at once (Wisdom and Holman 1991). So a position does not depend on which others were asked for.

use std::f64::consts::TAU;
use std::sync::LazyLock;

use nalgebra::Vector3;

use super::orbit::{GAUSS, J2000_JD, Orbit, eccentric_anomaly};

const STEP_DAYS: f64 = 32.0;
/// The planets pull at this many dates on either side of J2000, which is 175 years.
const STEPS_EACH_WAY: i64 = 2000;
/// A step cannot follow an encounter that is closer than this, so the pull is softened there.
const SOFTENING_AU: f64 = 0.1;

/// The Sun's mass divided by the planet's, the planet's mean orbit at J2000, and its motion in degrees a
/// century. The elements are Standish's, for 1800 to 2050.
const PLANETS: [(f64, Orbit, f64); 2] = [
    (
        1047.349,
        Orbit {
            epoch_jd: J2000_JD,
            a_au: 5.202_887,
            e: 0.048_386,
            i_deg: 1.304_397,
            node_deg: 100.473_909,
            perihelion_deg: 274.254_571,
            mean_anomaly_deg: 19.667_961,
        },
        3_034.746_128,
    ),
    (
        3497.902,
        Orbit {
            epoch_jd: J2000_JD,
            a_au: 9.536_676,
            e: 0.053_862,
            i_deg: 2.485_992,
            node_deg: 113.662_424,
            perihelion_deg: 338.936_454,
            mean_anomaly_deg: 317.355_366,
        },
        1_222.493_622,
    ),
];

/// The planets' positions at each date, from the earliest.
static PLACES: LazyLock<Vec<[Vector3<f64>; 2]>> = LazyLock::new(|| {
    let at_date = |date: i64| {
        let centuries = date as f64 * STEP_DAYS / 36_525.0;
        PLANETS.map(|(_, mut orbit, motion)| {
            orbit.mean_anomaly_deg += motion * centuries;
            orbit.position(J2000_JD)
        })
    };
    (-STEPS_EACH_WAY..=STEPS_EACH_WAY).map(at_date).collect()
});

pub struct Trajectory {
    at_epoch: State,
    /// The state after the pull at each date before the epoch, and at each after it, as far as needed yet.
    pulled: [Vec<State>; 2],
}

/// A heliocentric position in au, and a velocity in au a day.
#[derive(Clone, Copy)]
struct State {
    jd: f64,
    position: Vector3<f64>,
    velocity: Vector3<f64>,
}

impl Trajectory {
    pub fn new(orbit: &Orbit) -> Self {
        let at_epoch = State {
            jd: orbit.epoch_jd,
            position: orbit.position(orbit.epoch_jd),
            velocity: orbit.velocity(orbit.epoch_jd),
        };
        Self {
            at_epoch,
            pulled: Default::default(),
        }
    }

    pub fn epoch_jd(&self) -> f64 {
        self.at_epoch.jd
    }

    /// Returns the vector from the Sun to the body, in au.
    pub fn position(&mut self, jd: f64) -> Vector3<f64> {
        let is_later = jd > self.at_epoch.jd;
        let sign = if is_later { 1.0 } else { -1.0 };
        // Dates are counted in the direction of travel.
        let last_date_by = |jd: f64| {
            let date = (sign * (jd - J2000_JD) / STEP_DAYS).floor() as i64;
            date.clamp(-STEPS_EACH_WAY - 1, STEPS_EACH_WAY)
        };
        let first = last_date_by(self.at_epoch.jd) + 1;
        let count = (last_date_by(jd) + 1 - first).max(0) as usize;
        let states = &mut self.pulled[usize::from(is_later)];
        while states.len() < count {
            let date = sign as i64 * (first + states.len() as i64);
            let from = states.last().unwrap_or(&self.at_epoch);
            let arrived = from.drifted_to(J2000_JD + date as f64 * STEP_DAYS);
            // The first pull also stands for the time since the epoch.
            let days = match states.len() {
                0 => (arrived.jd - from.jd).abs().min(STEP_DAYS) + STEP_DAYS / 2.0,
                _ => STEP_DAYS,
            };
            states.push(arrived.pulled(&PLACES[(date + STEPS_EACH_WAY) as usize], sign * days));
        }
        let nearest = states[..count].last().unwrap_or(&self.at_epoch);
        nearest.drifted_to(jd).position
    }
}

impl State {
    /// Returns the reciprocal of the semimajor axis, which is positive for an ellipse.
    fn binding(&self) -> f64 {
        2.0 / self.position.norm() - self.velocity.norm_squared() / (GAUSS * GAUSS)
    }

    /// Follows the ellipse, by Gauss's f and g functions.
    fn drifted_to(&self, jd: f64) -> Self {
        let a = self.binding().recip();
        let motion = GAUSS / (a * a.sqrt());
        // Distances from the Sun are in units of a.
        let start = self.position.norm() / a;
        let e_cos = 1.0 - start;
        let e_sin = self.position.dot(&self.velocity) / (motion * a * a);
        let anomaly = e_sin.atan2(e_cos);
        let mean = (anomaly - e_sin + motion * (jd - self.jd)).rem_euclid(TAU);
        let (sin, cos) = (eccentric_anomaly(mean, e_sin.hypot(e_cos)) - anomaly).sin_cos();
        let end = 1.0 - e_cos * cos + e_sin * sin;
        Self {
            jd,
            position: (1.0 - (1.0 - cos) / start) * self.position
                + (start * sin + e_sin * (1.0 - cos)) / motion * self.velocity,
            velocity: -motion * sin / (start * end) * self.position
                + (1.0 - (1.0 - cos) / end) * self.velocity,
        }
    }

    /// Adds the planets' pull over some days, less their pull on the Sun. The body stays on an ellipse.
    fn pulled(self, planets: &[Vector3<f64>; 2], days: f64) -> Self {
        let towards = |offset: Vector3<f64>| {
            let square = offset.norm_squared().max(SOFTENING_AU * SOFTENING_AU);
            offset / (square * square.sqrt())
        };
        let mut pulled = self;
        for (place, (mass_ratio, ..)) in planets.iter().zip(PLANETS) {
            let pull = towards(place - self.position) - towards(*place);
            pulled.velocity += GAUSS * GAUSS / mass_ratio * days * pull;
        }
        if pulled.binding() > 0.0 { pulled } else { self }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn orbit(a_au: f64, e: f64) -> Orbit {
        Orbit {
            epoch_jd: 2_458_100.5,
            a_au,
            e,
            i_deg: 10.5,
            node_deg: 1.8,
            perihelion_deg: 114.4,
            mean_anomaly_deg: 198.0,
        }
    }

    #[test]
    fn a_drift_follows_the_ellipse() {
        for orbit in [orbit(2.7, 0.0), orbit(3.2, 0.06), orbit(1.27, 0.89)] {
            for days in [-5000.0, -3.0, 0.0, 32.0, 777.0] {
                let jd = orbit.epoch_jd + days;
                let drifted = Trajectory::new(&orbit).at_epoch.drifted_to(jd);
                assert!((drifted.position - orbit.position(jd)).norm() < 1e-9);
                assert!((drifted.velocity - orbit.velocity(jd)).norm() < 1e-10);
            }
        }
    }

    /// Integrates the same forces in steps of six hours, with no ellipses and no table.
    fn by_small_steps(orbit: &Orbit, days: f64) -> Vector3<f64> {
        let step = 0.25 * days.signum();
        let State {
            mut position,
            mut velocity,
            ..
        } = Trajectory::new(orbit).at_epoch;
        let towards = |offset: Vector3<f64>| offset / offset.norm().powi(3);
        for number in 0..(days / step) as usize {
            position += velocity * step / 2.0;
            let mut pull = towards(-position);
            let since_j2000 = orbit.epoch_jd + (number as f64 + 0.5) * step - J2000_JD;
            for (mass_ratio, mut planet, motion) in PLANETS {
                planet.mean_anomaly_deg += motion * since_j2000 / 36_525.0;
                let place = planet.position(J2000_JD);
                pull += (towards(place - position) - towards(place)) / mass_ratio;
            }
            velocity += GAUSS * GAUSS * step * pull;
            position += velocity * step / 2.0;
        }
        position
    }

    #[test]
    fn it_agrees_with_small_steps_both_ways_and_in_any_order() {
        for orbit in [orbit(2.3, 0.18), orbit(3.2, 0.06)] {
            let mut trajectory = Trajectory::new(&orbit);
            for days in [3000.0, -3000.0, 1500.0] {
                let jd = orbit.epoch_jd + days;
                let (found, exact) = (trajectory.position(jd), by_small_steps(&orbit, days));
                assert_eq!(found, Trajectory::new(&orbit).position(jd));
                let of_the_ellipse = (orbit.position(jd) - exact).norm();
                let miss = (found - exact).norm();
                assert!(
                    miss < 3e-4 && miss < of_the_ellipse / 10.0,
                    "{miss} {of_the_ellipse}"
                );
            }
        }
    }

    #[test]
    fn any_epoch_and_date_give_a_position() {
        for epoch_jd in [0.0, 2_458_100.5, 1e12] {
            let mut trajectory = Trajectory::new(&Orbit {
                epoch_jd,
                ..orbit(5.0, 0.3)
            });
            for jd in [2e6, 3e6] {
                assert!(trajectory.position(jd).norm().is_finite());
            }
        }
    }
}
