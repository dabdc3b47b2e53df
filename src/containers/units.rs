//! The units that files declare, and the factors that turn them into those that a format takes.

use crate::model::sky::KM_PER_AU;

/// The unit in which a format takes a column.
#[derive(Clone, Copy, PartialEq)]
pub enum Unit {
    Degree,
    Au,
    Magnitude,
    /// A Julian date in UTC, modified or not.
    Time,
    /// Janskys, or else the flux's own unit.
    Flux,
    /// The unit that the flux in this column comes to have.
    ErrorOfFlux(usize),
}

type Sizes = &'static [(&'static str, f64)];

const DEGREES: Sizes = &[
    ("deg degree degrees ° h:m:s d:m:s", 1.0),
    ("rad radian radians", 180.0 / std::f64::consts::PI),
    ("hourangle h hr hour hours", 15.0),
    ("arcmin", 1.0 / 60.0),
    ("arcsec", 1.0 / 3600.0),
];
const AU: Sizes = &[
    ("au", 1.0),
    ("km", 1.0 / KM_PER_AU),
    ("m", 1e-3 / KM_PER_AU),
];
const MAGNITUDES: Sizes = &[
    ("mag mags magnitude magnitudes abmag stmag ab vega", 1.0),
    ("mmag", 1e-3),
];
const DAYS: Sizes = &[("d day days jd mjd utc", 1.0)];
/// These can only count from a declared date.
const SHORTER_TIMES: Sizes = &[
    ("s sec", 1.0 / 86_400.0),
    ("min", 1.0 / 1440.0),
    ("h", 1.0 / 24.0),
];
const JANSKYS: Sizes = &[
    ("jy", 1.0),
    ("mjy", 1e-3),
    ("ujy µjy μjy", 1e-6),
    ("njy", 1e-9),
];

fn size_in(sizes: Sizes, unit: &str) -> Option<f64> {
    // astropy adds a magnitude's system, as in mag(AB).
    let unit = unit.split('(').next().unwrap_or(unit).trim().to_lowercase();
    sizes
        .iter()
        .find(|(names, _)| names.split(' ').any(|name| name == unit))
        .map(|&(_, size)| size)
}

pub fn is_unit(text: &str) -> bool {
    [DEGREES, AU, MAGNITUDES, DAYS, JANSKYS]
        .iter()
        .any(|sizes| size_in(sizes, text).is_some())
}

/// Returns the factor for a column whose unit is `declared`, or else what it would have to be turned into.
/// `unit_of` gives another column's declared unit.
pub fn factor<'a>(
    declared: &str,
    wanted: Unit,
    has_zero: bool,
    unit_of: impl Fn(usize) -> &'a str,
) -> Result<f64, &'static str> {
    let of_flux = |unit| size_in(JANSKYS, unit).unwrap_or(1.0);
    match wanted {
        Unit::ErrorOfFlux(flux) if declared.is_empty() || declared == unit_of(flux) => {
            Ok(of_flux(unit_of(flux)))
        }
        _ if declared.is_empty() => Ok(1.0),
        Unit::Degree => size_in(DEGREES, declared).ok_or("degrees"),
        Unit::Au => size_in(AU, declared).ok_or("au"),
        Unit::Magnitude => size_in(MAGNITUDES, declared).ok_or("magnitudes"),
        Unit::Time => size_in(DAYS, declared)
            .or(size_in(SHORTER_TIMES, declared).filter(|_| has_zero))
            .ok_or("a Julian date"),
        Unit::Flux => {
            size_in(MAGNITUDES, declared).map_or(Ok(of_flux(declared)), |_| Err("a flux"))
        }
        Unit::ErrorOfFlux(flux) => size_in(JANSKYS, unit_of(flux))
            .and(size_in(JANSKYS, declared))
            .ok_or("the unit of the flux"),
    }
}
