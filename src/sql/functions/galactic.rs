//! `galactic_lat_deg(lon_deg, lat_deg)`, of an ecliptic direction.

use datafusion::logical_expr::ScalarUDF;

use super::numbers::of_two_numbers;
use crate::model::sky::Direction;

/// The right ascension and the declination of the north Galactic pole (J2000), in degrees.
const GALACTIC_POLE: (f64, f64) = (192.859_48, 27.128_25);

pub fn function() -> ScalarUDF {
    let pole = Direction::from_equatorial(GALACTIC_POLE.0, GALACTIC_POLE.1).unit();
    let latitude = move |lon_deg, lat_deg| {
        90.0 - Direction { lon_deg, lat_deg }
            .unit()
            .angle(&pole)
            .to_degrees()
    };
    of_two_numbers("galactic_lat_deg", latitude)
}
