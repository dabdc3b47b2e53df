//! Magnitudes, fluxes and sizes.

/// A change of 1 in ln(flux) is this many magnitudes.
pub const MAG_PER_LOG: f32 = 1.085_736;

/// Converts a magnitude to a flux, in units of the flux of magnitude 0.
pub fn flux_of(mag: f64) -> f64 {
    10f64.powf(-0.4 * mag)
}

/// Converts an error in magnitudes to σF/F, to first order.
pub fn relative_error(mag_err: f64) -> f64 {
    0.4 * std::f64::consts::LN_10 * mag_err
}

/// Returns the diameter in km of a body with absolute magnitude H and a geometric albedo in (0, 1].
pub fn diameter_km(h_mag: f64, albedo: f64) -> f64 {
    1329.0 / albedo.sqrt() * 10f64.powf(-0.2 * h_mag)
}

/// Returns the geometric albedo of a body with absolute magnitude H and this diameter.
pub(crate) fn albedo(h_mag: f64, diameter_km: f64) -> f64 {
    (self::diameter_km(h_mag, 1.0) / diameter_km).powi(2)
}
