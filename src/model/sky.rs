//! The triangle of Sun, observer and asteroid. Vectors are ecliptic (J2000) and in au.

use std::sync::LazyLock;

use nalgebra::{Rotation3, Vector3};

use super::orbit::Orbit;

/// The days that light takes to travel one au.
pub const LIGHT_DAYS_PER_AU: f64 = 499.004_784 / 86_400.0;
pub const KM_PER_AU: f64 = 149_597_870.7;
const OBLIQUITY_DEG: f64 = 23.439_291;
/// The north Galactic pole, from its right ascension and declination (J2000).
static GALACTIC_POLE: LazyLock<Vector3<f64>> =
    LazyLock::new(|| Direction::from_equatorial(192.859_48, 27.128_25).unit());

/// A direction in ecliptic coordinates.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Direction {
    pub lon_deg: f64,
    pub lat_deg: f64,
}

impl Direction {
    pub fn of(vector: Vector3<f64>) -> Self {
        Self {
            lon_deg: vector.y.atan2(vector.x).to_degrees().rem_euclid(360.0),
            lat_deg: vector.z.atan2(vector.xy().norm()).to_degrees(),
        }
    }

    pub fn from_equatorial(ra_deg: f64, dec_deg: f64) -> Self {
        Self::of(
            tilt().inverse()
                * Self {
                    lon_deg: ra_deg,
                    lat_deg: dec_deg,
                }
                .unit(),
        )
    }

    /// Returns the right ascension and the declination, in degrees.
    pub fn equatorial(self) -> (f64, f64) {
        let turned = Self::of(tilt() * self.unit());
        (turned.lon_deg, turned.lat_deg)
    }

    pub fn unit(self) -> Vector3<f64> {
        let lon = self.lon_deg.to_radians();
        let lat = self.lat_deg.to_radians();
        Vector3::new(lat.cos() * lon.cos(), lat.cos() * lon.sin(), lat.sin())
    }

    /// Returns a closed circle about it on the sky, in some steps.
    pub fn circle(self, radius_deg: f64, steps: u32) -> Vec<Self> {
        let lat_deg = self.lat_deg + radius_deg;
        let start = Self { lat_deg, ..self }.unit();
        let turn = |step| self.unit() * std::f64::consts::TAU * f64::from(step) / f64::from(steps);
        Vec::from_iter((0..=steps).map(|step| Self::of(Rotation3::new(turn(step)) * start)))
    }

    pub fn galactic_latitude_deg(self) -> f64 {
        90.0 - self.unit().angle(&GALACTIC_POLE).to_degrees()
    }

    /// Returns the angle from the Sun, as seen from the Earth.
    pub fn elongation_deg(self, jd: f64) -> f64 {
        self.unit().angle(&-earth(jd)).to_degrees()
    }
}

fn tilt() -> Rotation3<f64> {
    Rotation3::from_axis_angle(&Vector3::x_axis(), OBLIQUITY_DEG.to_radians())
}

pub fn earth(jd: f64) -> Vector3<f64> {
    Orbit::earth(jd).position(jd)
}

/// Where the Sun and the observer lie, as seen from the asteroid.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct View {
    pub to_sun: Vector3<f64>,
    pub to_observer: Vector3<f64>,
}

impl View {
    /// Returns the view of a body on a two-body orbit from the Earth.
    pub fn predicted(orbit: &Orbit, jd: f64) -> Self {
        Self::between(orbit.position(jd), earth(jd))
    }

    /// Returns the view between two heliocentric positions. Light time is ignored: it turns the line of
    /// sight by some seconds of arc.
    pub fn between(asteroid: Vector3<f64>, observer: Vector3<f64>) -> Self {
        Self {
            to_sun: -asteroid,
            to_observer: observer - asteroid,
        }
    }

    /// Finds the view from the measured direction. Only the distance from the Sun comes from the
    /// orbit: sin α = R sin ε / r.
    ///
    /// Returns `None` inside the observer's orbit, where two places on the line of sight have that
    /// distance.
    pub fn along(direction: Direction, sun_au: f64, observer: Vector3<f64>) -> Option<Self> {
        let sight = direction.unit();
        let outside = sun_au * sun_au - observer.norm_squared();
        (outside > 0.0).then(|| {
            let towards_sun = -observer.dot(&sight);
            let to_observer = -sight * (towards_sun + (towards_sun * towards_sun + outside).sqrt());
            Self {
                to_sun: to_observer - observer,
                to_observer,
            }
        })
    }

    pub fn phase_deg(&self) -> f64 {
        self.to_sun.angle(&self.to_observer).to_degrees()
    }

    pub fn elongation_deg(&self) -> f64 {
        (self.to_sun - self.to_observer)
            .angle(&-self.to_observer)
            .to_degrees()
    }

    /// Returns the direction from the observer to the asteroid.
    pub fn line_of_sight(&self) -> Direction {
        Direction::of(-self.to_observer)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    // (12) Victoria in a NEOWISE frame. IRSA's MOST gives r = 1.820 au, Δ = 1.538 au and α =
    // 33.770°.
    const JD: f64 = 2_456_798.799_27;

    #[test]
    fn the_measured_direction_gives_irsas_geometry() {
        let direction = Direction::from_equatorial(330.347_004, -2.774_481);
        let view = View::along(direction, 1.820, earth(JD)).unwrap();
        assert!(
            (view.phase_deg() - 33.773).abs() < 0.005,
            "{}",
            view.phase_deg()
        );
        assert!((view.to_observer.norm() - 1.538).abs() < 0.001);
        assert!((view.elongation_deg() - direction.elongation_deg(JD)).abs() < 1e-9);
        assert!(View::along(direction, 0.9, earth(JD)).is_none());
    }

    #[test]
    fn the_orbit_alone_gives_irsas_geometry() {
        let victoria = Orbit {
            epoch_jd: 2_456_778.5,
            a_au: 2.333_774_6,
            e: 0.221_364_5,
            i_deg: 8.368_662,
            node_deg: 235.490_912,
            perihelion_deg: 69.552_209,
            mean_anomaly_deg: 349.752_561,
        };
        let view = View::predicted(&victoria, JD);
        assert!(
            (view.phase_deg() - 33.770).abs() < 0.005,
            "{}",
            view.phase_deg()
        );
        let (ra, dec) = view.line_of_sight().equatorial();
        assert!(
            (ra - 330.347).abs() < 0.02 && (dec + 2.774).abs() < 0.02,
            "{ra} {dec}"
        );
    }
}
