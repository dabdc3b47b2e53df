//! Two-body heliocentric orbits, in the ecliptic frame of J2000.

use std::f64::consts::{PI, TAU};

use nalgebra::{Rotation3, Vector3};

/// Gauss's constant: the mean motion at 1 au, in radians a day.
pub(super) const GAUSS: f64 = 0.017_202_098_95;
pub(crate) const J2000_JD: f64 = 2_451_545.0;

/// Osculating elements of an ellipse. `trajectory` adds the planets' pull.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Orbit {
    pub epoch_jd: f64,
    pub a_au: f64,
    pub e: f64,
    pub i_deg: f64,
    pub node_deg: f64,
    pub perihelion_deg: f64,
    pub mean_anomaly_deg: f64,
}

impl Orbit {
    /// The Earth-Moon barycentre's mean orbit around `jd` (Standish's elements for 1800 to 2050;
    /// good to 0.01°).
    pub fn earth(jd: f64) -> Self {
        let centuries = (jd - J2000_JD) / 36_525.0;
        let perihelion_deg = 102.937_681_93 + 0.323_273_64 * centuries;
        Self {
            epoch_jd: jd,
            a_au: 1.000_002_61,
            e: 0.016_711_23 - 0.000_043_92 * centuries,
            i_deg: -0.012_946_68 * centuries,
            node_deg: 0.0,
            perihelion_deg,
            mean_anomaly_deg: 100.464_571_66 + 35_999.372_449_81 * centuries - perihelion_deg,
        }
    }

    pub fn is_ellipse(&self) -> bool {
        self.a_au > 0.0 && (0.0..1.0).contains(&self.e)
    }

    /// Returns the vector from the Sun to the body, in au.
    pub fn position(&self, jd: f64) -> Vector3<f64> {
        let (sin, cos) = self.anomaly(jd).sin_cos();
        self.in_space(
            self.a_au * Vector3::new(cos - self.e, (1.0 - self.e * self.e).sqrt() * sin, 0.0),
        )
    }

    /// Returns its velocity, in au a day.
    pub fn velocity(&self, jd: f64) -> Vector3<f64> {
        let (sin, cos) = self.anomaly(jd).sin_cos();
        let speed = GAUSS / self.a_au.sqrt() / (1.0 - self.e * cos);
        self.in_space(speed * Vector3::new(-sin, (1.0 - self.e * self.e).sqrt() * cos, 0.0))
    }

    fn anomaly(&self, jd: f64) -> f64 {
        let mean =
            self.mean_anomaly_deg.to_radians() + GAUSS / self.a_au.powf(1.5) * (jd - self.epoch_jd);
        eccentric_anomaly(mean.rem_euclid(TAU), self.e)
    }

    fn in_space(&self, in_plane: Vector3<f64>) -> Vector3<f64> {
        let turn = |axis, degrees: f64| Rotation3::from_axis_angle(&axis, degrees.to_radians());
        turn(Vector3::z_axis(), self.node_deg)
            * turn(Vector3::x_axis(), self.i_deg)
            * turn(Vector3::z_axis(), self.perihelion_deg)
            * in_plane
    }
}

/// Solves Kepler's equation by Newton's method, which converges from π for every ellipse.
pub(super) fn eccentric_anomaly(mean: f64, e: f64) -> f64 {
    let mut anomaly = PI;
    for _ in 0..60 {
        let step = (anomaly - e * anomaly.sin() - mean) / (1.0 - e * anomaly.cos());
        anomaly -= step;
        if step.abs() < 1e-13 {
            break;
        }
    }
    anomaly
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ceres_is_where_jpl_horizons_puts_it() {
        let ceres = Orbit {
            epoch_jd: 2_451_544.5,
            a_au: 2.766_494_289_6,
            e: 0.078_375_055_7,
            i_deg: 10.583_360_669,
            node_deg: 80.494_364_978,
            perihelion_deg: 73.922_787_206,
            mean_anomaly_deg: 6.069_622_714,
        };
        let horizons = Vector3::new(-2.377_530_298, 0.800_777_225, 0.462_837_614);
        assert!((ceres.position(ceres.epoch_jd) - horizons).norm() < 1e-8);
        let period_days = 1_680.711_199_557;
        assert!((ceres.position(ceres.epoch_jd - 3.0 * period_days) - horizons).norm() < 1e-7);
    }

    #[test]
    fn keplers_equation_holds_up_to_near_parabolas() {
        for e in [0.0, 0.3, 0.9, 0.9999] {
            for mean in [0.0, 1e-4, 1.0, PI, TAU - 1e-3] {
                let anomaly = eccentric_anomaly(mean, e);
                assert!((anomaly - e * anomaly.sin() - mean).abs() < 1e-12);
            }
        }
    }
}
