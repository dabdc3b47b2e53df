//! Where PyLEADER's `.obs` files differ from LEADER's.
//!
//! Its vectors run from the Sun and from WISE to the asteroid, in the Stonyhurst frame of each
//! row's own time: z lies along the Sun's spin axis, and the Earth in the xz plane at positive x.
//! Its times are the frames' own, with no light time taken off.

use nalgebra::{Matrix3, Vector3};

use crate::model::sky::{Direction, View, earth};

/// PyLEADER turns an error in magnitudes into one in flux without this factor.
pub const ERROR_FACTOR: f64 = 0.4;
/// The right ascension and declination of the Sun's north pole, in degrees.
const SOLAR_POLE: (f64, f64) = (286.13, 63.87);
/// The two vectors of a row must put the Earth within this distance of its place. LEADER's vectors,
/// read in this frame, never put it closer than 0.1 au.
const TOLERANCE_AU: f64 = 0.02;

/// Returns the view that a row's two vectors give, if they are PyLEADER's.
pub fn view(from_sun: Vector3<f64>, from_wise: Vector3<f64>, jd: f64) -> Option<View> {
    let earth = earth(jd);
    let z = Direction::from_equatorial(SOLAR_POLE.0, SOLAR_POLE.1).unit();
    let y = z.cross(&earth).normalize();
    let to_ecliptic = Matrix3::from_columns(&[y.cross(&z), y, z]);
    let miss = to_ecliptic * (from_sun - from_wise) - earth;
    (miss.norm() < TOLERANCE_AU).then(|| View {
        to_sun: -(to_ecliptic * from_sun),
        to_observer: -(to_ecliptic * from_wise),
    })
}
