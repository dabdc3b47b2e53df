//! What the search for periods and poles has found of one asteroid.

use std::f64::consts::{PI, TAU};

use crate::likelihood::cells::{BETA_CELLS, BETA_STEP_DEG};

/// Its probabilities are those under the search's prior, in which both senses and all poles are equally likely.
#[derive(Clone, Debug, Default)]
pub struct SpinEvidence {
    /// Each candidate's period in hours and its probability, with the likeliest first.
    pub periods: Vec<(f64, f64)>,
    /// Slower rotations are hard or impossible to find in its data.
    pub longest_period_h: f64,
    pub prograde_probability: Option<f64>,
    pub pole: Option<PoleEvidence>,
    /// Whether it may speak for the unsolved. It may not if observers chose the asteroid, nor if the population knows nothing of the
    /// data that solved it.
    pub is_typical: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct PoleEvidence {
    /// The polar angle β, folded into 0° to 90°.
    pub polar_deg: f64,
    /// The root mean square of its distance from the true pole.
    pub error_deg: f64,
    /// The probability that it or its mirror is the true pole.
    pub probability: f64,
}

impl PoleEvidence {
    /// Returns its likelihood in each cell of β. That is Fisher's distribution, averaged over the longitude and over both
    /// hemispheres.
    pub(crate) fn likelihood(&self) -> [f64; BETA_CELLS] {
        let concentration = 2.0 / self.error_deg.to_radians().powi(2);
        let own = self.polar_deg.to_radians();
        std::array::from_fn(|cell| {
            let beta = (BETA_STEP_DEG * (cell as f64 + 0.5)).to_radians();
            let along = |pole: f64| (concentration * ((beta - pole).cos() - 1.0)).exp();
            let of_longitudes = (1.0 + TAU * concentration * beta.sin() * own.sin()).sqrt();
            (along(own) + along(PI - own)) / of_longitudes
        })
    }
}
