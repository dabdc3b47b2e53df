//! Hapke's bidirectional reflectance, with his correction for roughness of 1984.

use std::f64::consts::PI;

use serde::{Deserialize, Serialize};

/// The parameters of Hapke's law. The default is LEADER's.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Hapke {
    /// The single-scattering albedo, w.
    pub albedo: f64,
    /// The asymmetry g of the Henyey-Greenstein function. Below 0, grains scatter backwards.
    pub asymmetry: f64,
    /// The height of the opposition surge, B₀.
    pub surge: f64,
    /// The width of the opposition surge, h.
    pub surge_width: f64,
    /// The mean slope of the unresolved surface.
    pub roughness_deg: f64,
}

impl Default for Hapke {
    fn default() -> Self {
        Self {
            albedo: 0.63,
            asymmetry: -0.4,
            surge: 1.4,
            surge_width: 0.04,
            roughness_deg: 20.0,
        }
    }
}

impl Hapke {
    /// Returns the reflectance at one phase angle, as a function of the cosines of incidence and
    /// emergence.
    pub(super) fn at(self, phase: f64) -> impl Fn(f64, f64) -> f64 {
        let g = self.asymmetry;
        let cos_phase = phase.cos();
        let gamma = (1.0 - self.albedo).sqrt();
        let grain = (1.0 - g * g) / (1.0 + 2.0 * g * cos_phase + g * g).powf(1.5);
        let single = grain * (1.0 + self.surge / (1.0 + (phase / 2.0).tan() / self.surge_width));
        let multiple = move |cos: f64| (1.0 + 2.0 * cos) / (1.0 + 2.0 * cos * gamma);
        let slope = self.roughness_deg.to_radians().tan();
        move |lit, seen| {
            let (lit, seen, shadowing) = roughened(lit, seen, cos_phase, slope);
            self.albedo / (4.0 * PI) * lit / (lit + seen)
                * (single + multiple(lit) * multiple(seen) - 1.0)
                * shadowing
        }
    }
}

/// Returns the effective cosines of incidence and emergence, and the shadowing function.
fn roughened(lit: f64, seen: f64, cos_phase: f64, slope: f64) -> (f64, f64, f64) {
    let chi = 1.0 / (1.0 + PI * slope * slope).sqrt();
    // For each ray: its cosine, its sine, E₁, E₂ and η.
    let ray = |cos: f64| {
        let sin = (1.0 - cos * cos).max(1e-18).sqrt();
        let cotangents = cos / (sin * slope);
        let e1 = (-2.0 / PI * cotangents).exp();
        let e2 = (-cotangents * cotangents / PI).exp();
        (
            cos,
            sin,
            e1,
            e2,
            chi * (cos + sin * slope * e2 / (2.0 - e1)),
        )
    };
    let high = ray(lit.max(seen));
    let low = ray(lit.min(seen));
    let cos_azimuth = ((cos_phase - lit * seen) / (high.1 * low.1)).clamp(-1.0, 1.0);
    let azimuth = cos_azimuth.acos();
    let half_sin_squared = (1.0 - cos_azimuth) / 2.0;
    let tilt = slope / (2.0 - low.2 - azimuth / PI * high.2);
    let high_cos =
        chi * (high.0 + high.1 * tilt * (cos_azimuth * low.3 + half_sin_squared * high.3));
    let low_cos = chi * (low.0 + low.1 * tilt * (low.3 - half_sin_squared * high.3));
    let (lit_cos, seen_cos) = if lit >= seen {
        (high_cos, low_cos)
    } else {
        (low_cos, high_cos)
    };
    let hidden = (-2.0 * (half_sin_squared / (1.0 - half_sin_squared)).sqrt()).exp();
    (
        lit_cos,
        seen_cos,
        seen_cos * lit / (high.4 * low.4) * chi / (1.0 - hidden + hidden * chi * high.0 / high.4),
    )
}
