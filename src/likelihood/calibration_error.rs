//! The errors of the forward model that are exactly a change of the population. No data can show them, so their
//! posterior is their prior, and they are drawn from it directly.

use std::f64::consts::TAU;

use super::departures::paired_normal;
use super::options::Options;

/// The standard deviations of the shares by which the model stretches or shrinks differences in p, and in β. Lumpy
/// bodies never look quite round or pole-on, so families of shapes differ in that.
pub const CONTRAST_DEVIATIONS: [f64; 2] = [0.08, 0.13];
/// Near a detection limit, part of what a lightcurve's extremes tell is lost, and differences shrink. These are the
/// means and the standard deviations of that stretch in p and in β, if all points lie near the limit.
pub const NEAR_LIMIT_CONTRASTS: [(f64, f64); 2] = [(-0.17, 0.09), (-0.3, 0.2)];
/// A greater stretch could turn the order of values round.
const GREATEST_CONTRAST: f64 = 0.8;
/// The p that a stretch leaves as it is.
const MIDDLE_P: f64 = 0.7;
/// A stretch fades within this distance of p = 1.
const FADING_P: f64 = 0.15;
/// Photometry sees areas, and c/b is a ratio of extents. Families of shapes with the same areas differ in mean c/b
/// by this standard deviation.
const C_OVER_B_DEVIATION: f64 = 0.025;

#[derive(Clone, Copy)]
pub struct CalibrationError {
    /// The logarithm of the factor by which real amplitudes exceed the table's.
    pub log_gain: f64,
    contrasts: [f64; 2],
    /// The true c/b less the apparent one.
    pub c_over_b: f64,
}

impl CalibrationError {
    /// Returns the mean error of a population that has this share of its points near a detection limit.
    pub fn mean(near_limit_share: f64) -> Self {
        Self {
            log_gain: 0.0,
            contrasts: NEAR_LIMIT_CONTRASTS.map(|(mean, _)| near_limit_share * mean),
            c_over_b: 0.0,
        }
    }

    /// Draws such a population's error. Draws of one number use the same random numbers for all populations.
    pub fn draw(near_limit_share: f64, options: &Options, number: usize) -> Self {
        let normal = |purpose| paired_normal(options.seed, purpose, number);
        let contrast = |axis: usize, [of_shapes, of_limit]: [&'static str; 2]| {
            let (mean, deviation) = NEAR_LIMIT_CONTRASTS[axis];
            let contrast = CONTRAST_DEVIATIONS[axis] * normal(of_shapes)
                + near_limit_share * (mean + deviation * normal(of_limit));
            contrast.clamp(-GREATEST_CONTRAST, GREATEST_CONTRAST)
        };
        Self {
            log_gain: options.amplitude_error * normal("gain"),
            contrasts: [
                contrast(0, ["contrast of p", "limit in p"]),
                contrast(1, ["contrast of beta", "limit in beta"]),
            ],
            c_over_b: C_OVER_B_DEVIATION * normal("extent"),
        }
    }

    /// Returns the p that bodies of a true p seem to have. Amplitudes go as −ln p.
    pub fn apparent_p(&self, p: f64) -> f64 {
        let p = p.powf(self.log_gain.exp());
        p + self.contrasts[0] * stretch_of_p(p)
    }

    /// Returns the polar angle that axes seem to have.
    pub fn apparent_beta_deg(&self, beta_deg: f64) -> f64 {
        beta_deg + self.contrasts[1] * stretch_of_beta_deg(beta_deg)
    }
}

/// Returns how far a contrast of 1 moves a p.
pub fn stretch_of_p(p: f64) -> f64 {
    (p - MIDDLE_P) * ((1.0 - p) / FADING_P).min(1.0)
}

/// The same for β. It leaves 0°, 45° and 90° as they are.
pub fn stretch_of_beta_deg(beta_deg: f64) -> f64 {
    -90.0 / TAU * (TAU * beta_deg / 90.0).sin()
}
