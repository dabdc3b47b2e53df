//! The errors of the forward model that are exactly a change of the population. No data can show them, so their
//! posterior is their prior, and they are drawn from it directly.

use std::f64::consts::TAU;

use super::departures::paired_normal;
use super::options::Options;

/// The standard deviations of the shares by which the model stretches or shrinks differences in p, and in β. Lumpy
/// bodies never look quite round or pole-on, so families of shapes differ in that.
pub const CONTRAST_DEVIATIONS: [f64; 2] = [0.08, 0.13];
/// The p that a stretch leaves as it is.
const MIDDLE_P: f64 = 0.7;
/// A stretch fades within this distance of p = 1.
const FADING_P: f64 = 0.15;
/// Photometry sees areas, and c/b is a ratio of extents. Families of shapes with the same areas differ in mean c/b
/// by this standard deviation.
const C_OVER_B_DEVIATION: f64 = 0.025;

#[derive(Clone, Copy, Default)]
pub struct CalibrationError {
    /// The logarithm of the factor by which real amplitudes exceed the table's.
    pub log_gain: f64,
    contrasts: [f64; 2],
    /// The true c/b less the apparent one.
    pub c_over_b: f64,
}

impl CalibrationError {
    /// Draws of one number are the same for all populations.
    pub fn draw(options: &Options, number: usize) -> Self {
        let normal = |purpose| paired_normal(options.seed, purpose, number);
        Self {
            log_gain: options.amplitude_error * normal("gain"),
            contrasts: [
                CONTRAST_DEVIATIONS[0] * normal("contrast of p"),
                CONTRAST_DEVIATIONS[1] * normal("contrast of beta"),
            ],
            c_over_b: C_OVER_B_DEVIATION * normal("extent"),
        }
    }

    /// Returns the p that bodies of a true p seem to have. Amplitudes go as −ln p.
    pub fn apparent_p(&self, p: f64) -> f64 {
        let p = p.powf(self.log_gain.exp());
        p + self.contrasts[0] * (p - MIDDLE_P) * ((1.0 - p) / FADING_P).min(1.0)
    }

    /// Returns the polar angle that axes seem to have. It is right at 0°, 45° and 90°.
    pub fn apparent_beta_deg(&self, beta_deg: f64) -> f64 {
        beta_deg - self.contrasts[1] * 90.0 / TAU * (TAU * beta_deg / 90.0).sin()
    }
}
