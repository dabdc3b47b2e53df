//! How much each asteroid of a population counts.

use serde::{Deserialize, Serialize};

/// Each asteroid's key and weight, in order of key. With none, all asteroids count alike.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Weights(pub Vec<(i64, f64)>);

impl Weights {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn of(&self, key: i64) -> f64 {
        let place = self.0.binary_search_by_key(&key, |&(key, _)| key);
        place.map_or(1.0, |at| self.0[at].1)
    }

    /// Returns the weights of some asteroids, scaled so that their sum is Kish's effective number:
    /// that of the unweighted asteroids which would tell as much.
    pub fn scaled(&self, keys: impl Iterator<Item = i64>) -> Vec<f64> {
        let mut weights = Vec::from_iter(keys.map(|key| self.of(key)));
        let greatest = weights.iter().copied().fold(0.0, f64::max);
        let sum: f64 = weights.iter().map(|weight| weight / greatest).sum();
        let squares: f64 = weights
            .iter()
            .map(|weight| (weight / greatest).powi(2))
            .sum();
        for weight in &mut weights {
            *weight = *weight / greatest * sum / squares;
        }
        weights
    }

    /// Returns the effective number of some asteroids, if they are weighted.
    pub fn effective_number(&self, keys: impl Iterator<Item = i64>) -> Option<f64> {
        (!self.is_empty()).then(|| self.scaled(keys).iter().sum())
    }
}
