//! What a row of likelihoods says, and whether it is whole.

use datafusion::arrow::datatypes::ToByteSlice;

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

    fn is_whole(&self) -> bool {
        self.row_checksum == self.checksum()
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

    /// Gives the row its `row_checksum`.
    pub fn sealed(self) -> Self {
        Self {
            row_checksum: self.checksum(),
            ..self
        }
    }

    fn checksum(&self) -> i64 {
        let numbers = [
            self.object_key,
            self.windows,
            self.single_points,
            self.apparitions,
            self.thermal_apparitions,
            self.has_direction.into(),
            self.series_without_geometry,
            self.inputs_checksum,
        ];
        let mut hasher = crc32fast::Hasher::new();
        hasher.update(numbers.to_byte_slice());
        hasher.update(self.object_id.as_bytes());
        hasher.update(self.photometry.as_bytes());
        hasher.update(self.part_points.to_byte_slice());
        hasher.update(self.part_eta.to_byte_slice());
        hasher.update(self.part_noise.to_byte_slice());
        for cells in self.cases() {
            hasher.update(cells.to_byte_slice());
        }
        hasher.finalize().into()
    }
}
