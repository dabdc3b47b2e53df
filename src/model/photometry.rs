//! Magnitudes, fluxes and sizes.

/// Flux in units of that of magnitude 0.
pub fn flux_of(mag: f64) -> f64 {
    10f64.powf(-0.4 * mag)
}

/// σF/F for an error in magnitudes, to first order.
pub fn relative_error(mag_err: f64) -> f64 {
    0.4 * std::f64::consts::LN_10 * mag_err
}

/// The diameter in km of a body of absolute magnitude H and geometric albedo in (0, 1].
pub fn diameter_km(h_mag: f64, albedo: f64) -> f64 {
    1329.0 / albedo.sqrt() * 10f64.powf(-0.2 * h_mag)
}
