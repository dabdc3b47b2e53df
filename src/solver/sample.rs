//! Amplitudes grouped by asteroid, which is the unit that resampling draws.

use super::options::Options;
use super::solve::solve_weighted;
use crate::model::random::mixed;
use crate::results::{Solution, SolveError};

/// A population's amplitudes, asteroid by asteroid.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Sample {
    pub(super) asteroids: Vec<AsteroidAmplitudes>,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct AsteroidAmplitudes {
    pub id: i64,
    /// Each amplitude with its weight.
    pub values: Vec<(f64, f64)>,
}

impl Sample {
    /// Adds one asteroid's amplitudes, each with its weight. The `id` tells which asteroids two
    /// samples share.
    pub fn push(&mut self, id: i64, values: impl IntoIterator<Item = (f64, f64)>) {
        let values: Vec<_> = values.into_iter().collect();
        self.asteroids
            .extend((!values.is_empty()).then_some(AsteroidAmplitudes { id, values }));
    }

    /// Multiplies the weights of each asteroid's amplitudes by a factor for its id.
    pub(crate) fn weigh(&mut self, factor_of: impl Fn(i64) -> f64) {
        for asteroid in &mut self.asteroids {
            let factor = factor_of(asteroid.id);
            for (_, weight) in &mut asteroid.values {
                *weight *= factor;
            }
        }
    }

    pub(crate) fn append(&mut self, later: Self) {
        self.asteroids.extend(later.asteroids);
    }

    /// The number of asteroids that have an amplitude.
    pub fn asteroids(&self) -> usize {
        self.asteroids.len()
    }

    /// Returns a hash of the values, and of which asteroid each belongs to.
    pub(crate) fn checksum(&self) -> u64 {
        let mut hash = 0;
        for asteroid in &self.asteroids {
            hash = mixed(hash, asteroid.id as u64);
            for (amplitude, weight) in &asteroid.values {
                hash = mixed(mixed(hash, amplitude.to_bits()), weight.to_bits());
            }
        }
        hash
    }

    pub(crate) fn ids(&self) -> impl Iterator<Item = i64> {
        self.asteroids.iter().map(|asteroid| asteroid.id)
    }

    /// Returns every amplitude with its weight.
    pub fn values(&self) -> impl Iterator<Item = (f64, f64)> {
        self.asteroids
            .iter()
            .flat_map(|asteroid| asteroid.values.iter().copied())
    }

    /// Solves the sample, as [`solve_weighted`] does.
    pub fn solve(&self, options: &Options) -> Result<Solution, SolveError> {
        let (amplitudes, weights): (Vec<f64>, Vec<f64>) = self.values().unzip();
        solve_weighted(&amplitudes, &weights, options)
    }
}

/// Collects pairs of id and amplitude, with one amplitude for each asteroid.
impl FromIterator<(i64, f64)> for Sample {
    fn from_iter<I: IntoIterator<Item = (i64, f64)>>(pairs: I) -> Self {
        let asteroid = |(id, amplitude)| AsteroidAmplitudes {
            id,
            values: vec![(amplitude, 1.0)],
        };
        Self {
            asteroids: pairs.into_iter().map(asteroid).collect(),
        }
    }
}
