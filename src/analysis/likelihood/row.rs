//! What a row of likelihoods says.

use crate::derived::{DerivedRow, Identity, InputHash};
use crate::likelihood::{AsteroidSummary, Cells, Evidence};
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

/// Returns the columns `likelihood`, `likelihood_low_noise` and `likelihood_high_noise`.
pub fn lists(evidence: &Evidence) -> [Option<Vec<f32>>; 3] {
    let [low, high] = evidence
        .cells_by_noise()
        .map_or([None; 2], |both| both.map(Some));
    [Some(evidence.cells()), low, high]
        .map(|cells: Option<Cells>| Some(cells?.as_flattened().to_vec()))
}

impl Likelihood {
    /// Returns what the inference needs besides the likelihood.
    pub fn summary(&self) -> AsteroidSummary {
        let used = self
            .part_points
            .iter()
            .zip(&self.part_eta)
            .filter(|(points, _)| **points > 0);
        let source = self.noisiest_source.as_deref().unwrap_or_default();
        AsteroidSummary {
            id: self.object_key,
            windows: self.windows as usize,
            single_points: self.single_points as usize,
            apparitions: self.apparitions as usize,
            thermal_apparitions: self.thermal_apparitions as usize,
            has_direction: self.has_direction,
            information: self.information.unwrap_or_default(),
            near_limit_share: self.near_limit_share.unwrap_or_default(),
            has_one_aspect: self.has_one_aspect.unwrap_or_default(),
            noise_source: InputHash::default().text(source).stored() as u64,
            etas: used.map(|(_, &eta)| eta).collect(),
        }
    }
}
