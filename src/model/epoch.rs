use nalgebra::Vector3;

use super::sky::{Direction, View};

/// The time, geometry and error of one measurement of an asteroid.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Epoch {
    /// The Julian date.
    pub jd: f64,
    /// The angle between the Sun and the observer, as seen from the asteroid.
    pub phase_deg: f64,
    /// The asteroid's distance from the Sun.
    pub sun_au: f64,
    /// The asteroid's distance from the observer.
    pub observer_au: f64,
    /// The relative error of the flux, σF/F.
    pub relative_error: f64,
    /// The directions to the Sun and to the observer, as unit vectors.
    pub(crate) view: View,
}

impl Epoch {
    /// Makes an epoch from ecliptic vectors in au that start at the asteroid. Returns `None` if a
    /// vector is zero, or a number is not finite.
    pub fn new(
        jd: f64,
        to_sun: [f64; 3],
        to_observer: [f64; 3],
        relative_error: f64,
    ) -> Option<Self> {
        let epoch = Self::of(
            jd,
            View {
                to_sun: to_sun.into(),
                to_observer: to_observer.into(),
            },
            relative_error,
        );
        (epoch.sun_au.is_normal()
            && epoch.observer_au.is_normal()
            && (jd + relative_error).is_finite())
        .then_some(epoch)
    }

    pub(crate) fn of(jd: f64, view: View, relative_error: f64) -> Self {
        let sun_au = view.to_sun.norm();
        let observer_au = view.to_observer.norm();
        let units = View {
            to_sun: view.to_sun / sun_au,
            to_observer: view.to_observer / observer_au,
        };
        Self {
            jd,
            phase_deg: view.phase_deg(),
            sun_au,
            observer_au,
            relative_error,
            view: units,
        }
    }

    /// Makes an epoch at unit distances from the line of sight and the phase angle. The Sun lies in
    /// the plane of that line and the Earth.
    pub(crate) fn along(jd: f64, sight: Direction, phase_deg: f64) -> Self {
        let to_observer = -sight.unit();
        let (sin, cos) = phase_deg.to_radians().sin_cos();
        let to_sun = cos * to_observer + sin * sunward(to_observer, jd);
        Self {
            phase_deg,
            ..Self::of(
                jd,
                View {
                    to_sun,
                    to_observer,
                },
                0.0,
            )
        }
    }

    /// Makes an epoch at unit distances from the phase angle and its bisector.
    pub(crate) fn around(jd: f64, bisector: Direction, phase_deg: f64) -> Self {
        let (sin, cos) = (phase_deg / 2.0).to_radians().sin_cos();
        let middle = -cos * bisector.unit();
        let aside = sin * sunward(-bisector.unit(), jd);
        Self {
            phase_deg,
            ..Self::of(
                jd,
                View {
                    to_sun: middle + aside,
                    to_observer: middle - aside,
                },
                0.0,
            )
        }
    }
}

/// Returns the unit vector at right angles to `direction`, on the side where the Earth sees the
/// Sun.
fn sunward(direction: Vector3<f64>, jd: f64) -> Vector3<f64> {
    let sun = -super::sky::earth(jd);
    (sun - direction * sun.dot(&direction))
        .try_normalize(1e-12)
        .unwrap_or(Vector3::z())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::orbit::Orbit;

    #[test]
    fn a_direction_and_a_phase_angle_give_back_the_orbits_own_geometry() {
        let orbit = Orbit {
            a_au: 2.4,
            e: 0.2,
            i_deg: 20.0,
            ..Orbit::earth(2_455_000.0)
        };
        for jd in (0..20).map(|step| 2_455_100.0 + 57.0 * f64::from(step)) {
            let exact = Epoch::of(jd, View::predicted(&orbit, jd), 0.0);
            let bisector = Direction::of(-exact.view.to_sun - exact.view.to_observer);
            for found in [
                Epoch::along(jd, exact.view.line_of_sight(), exact.phase_deg),
                Epoch::around(jd, bisector, exact.phase_deg),
            ] {
                assert!((found.view.to_sun - exact.view.to_sun).norm() < 1e-9);
                assert!((found.view.to_observer - exact.view.to_observer).norm() < 1e-9);
            }
        }
    }
}
