//! What a row of likelihoods says.

use crate::derived::{DerivedRow, Identity};
use crate::likelihood::AsteroidSummary;
use crate::store::tables::Likelihood;

impl DerivedRow for Likelihood {
    const RESULT_COLUMN: &str = "apparitions";

    fn identity(&self) -> Identity {
        (self.object_key, self.inputs_checksum)
    }

    fn has_result(&self) -> bool {
        self.likelihood.is_some()
    }
}

impl Likelihood {
    /// Returns its distinct likelihoods: none, one for all cases of the noise, or one for each.
    pub fn cases(&self) -> impl Iterator<Item = &Vec<f32>> {
        [
            &self.likelihood_low_noise,
            &self.likelihood,
            &self.likelihood_high_noise,
        ]
        .into_iter()
        .flatten()
    }

    /// Returns what the inference needs besides the likelihood.
    pub fn summary(&self) -> AsteroidSummary {
        let parts = self
            .part_points
            .iter()
            .zip(&self.part_eta)
            .zip(&self.part_noise);
        let used = || parts.clone().filter(|((points, _), _)| **points > 0);
        let series_noises = used().skip(self.windows as usize).map(|(_, &noise)| noise);
        AsteroidSummary {
            id: self.object_key,
            windows: self.windows as usize,
            single_points: self.single_points as usize,
            apparitions: self.apparitions as usize,
            thermal_apparitions: self.thermal_apparitions as usize,
            has_direction: self.has_direction,
            series_noise: series_noises.reduce(f64::max),
            etas: used().map(|((_, &eta), _)| eta).collect(),
        }
    }
}
