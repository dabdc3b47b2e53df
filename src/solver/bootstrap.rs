//! Bootstrap intervals: how far a solution would move with another draw of as many asteroids.

use rand::Rng;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::cdf::{cumulative_of, running_sums};
use super::error::SolveError;
use super::options::Options;
use super::refit::{Binned, Refit};
use super::sample::Sample;
use crate::model::interrupt;
use crate::model::random::stream;

/// The central 68% and 95% of a quantity's values.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Interval {
    /// The 16th percentile.
    pub low68: f64,
    /// The 84th percentile.
    pub high68: f64,
    /// The 2.5th percentile.
    pub low95: f64,
    /// The 97.5th percentile.
    pub high95: f64,
}

impl Interval {
    /// Finds the percentiles of some values, of which there must be at least one.
    pub(crate) fn of(values: impl Iterator<Item = f64>) -> Self {
        let mut values: Vec<f64> = values.collect();
        values.sort_by(f64::total_cmp);
        let at = |share: f64| {
            let rank =
                (share * (values.len() + 1) as f64 - 1.0).clamp(0.0, (values.len() - 1) as f64);
            values[rank as usize]
                + rank.fract() * (values[rank.ceil() as usize] - values[rank as usize])
        };
        Self {
            low68: at(0.16),
            high68: at(0.84),
            low95: at(0.025),
            high95: at(0.975),
        }
    }
}

/// The intervals along one axis: p, or the polar angle β in degrees.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Band {
    /// The interval of the mean.
    pub mean: Interval,
    /// The interval of the marginal at each node.
    pub shares: Vec<Interval>,
    /// The interval of the cumulative marginal at each node.
    pub cumulative: Vec<Interval>,
}

impl Band {
    /// Finds the intervals from draws of a marginal on these nodes.
    pub(crate) fn of(draws: &[&Vec<f64>], nodes: &[f64]) -> Self {
        let sums: Vec<Vec<f64>> = draws.iter().map(|shares| running_sums(shares)).collect();
        Self {
            mean: Interval::of(
                draws
                    .iter()
                    .map(|shares| shares.iter().zip(nodes).map(|(w, node)| w * node).sum()),
            ),
            shares: (0..nodes.len())
                .map(|at| Interval::of(draws.iter().map(|shares| shares[at])))
                .collect(),
            cumulative: (0..nodes.len())
                .map(|at| Interval::of(sums.iter().map(|sums| sums[at])))
                .collect(),
        }
    }
}

/// A solution's bootstrap intervals. They show chance alone, and not the bias of the method.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Bands {
    /// The intervals of p.
    pub p: Band,
    /// The intervals of β in degrees, or `None` for a model of shape alone.
    pub beta_polar_deg: Option<Band>,
}

impl Sample {
    /// Solves `draws` samples of as many asteroids, drawn from this one with replacement.
    ///
    /// ```
    /// use spinshape::solver::{Model, Options, Sample};
    ///
    /// let sample: Sample = (0..500).map(|i| (i, (0.36 + 0.64 * (i as f64 / 500.0).powi(2)).sqrt())).collect();
    /// let mut options = Options::default();
    /// options.model = Model::Shape;
    /// let (mean, found) = (sample.bootstrap(&options, 100, 1)?.p.mean, sample.solve(&options)?.p_mean());
    /// assert!(mean.low95 < found && found < mean.high95);
    /// # Ok::<(), spinshape::solver::SolveError>(())
    /// ```
    pub fn bootstrap(
        &self,
        options: &Options,
        draws: usize,
        seed: u64,
    ) -> Result<Bands, SolveError> {
        if draws < 2 || self.asteroids() < 2 {
            return Err(SolveError::Invalid(
                "a bootstrap needs at least two asteroids and two draws".into(),
            ));
        }
        let cdf = cumulative_of(self.values())?;
        let refit = Refit::new(&cdf, cdf.len(), options)?;
        let asteroids: Vec<Binned> = self
            .asteroids
            .iter()
            .map(|asteroid| refit.bin(asteroid))
            .collect();
        let draw = |number: usize| {
            interrupt::check();
            let mut random = stream(seed, "bootstrap", number as u64);
            refit.marginals(
                (0..asteroids.len()).map(|_| &asteroids[random.random_range(0..asteroids.len())]),
            )
        };
        let drawn: Vec<[Vec<f64>; 2]> = (0..draws)
            .into_par_iter()
            .map(draw)
            .collect::<Result<_, _>>()?;
        let band = |axis: usize, nodes: &[f64]| {
            Band::of(
                &drawn
                    .iter()
                    .map(|marginals| &marginals[axis])
                    .collect::<Vec<_>>(),
                nodes,
            )
        };
        let degrees: Vec<f64> = refit.grid.beta.iter().map(|beta| beta.degrees()).collect();
        Ok(Bands {
            p: band(0, &refit.grid.p),
            beta_polar_deg: refit.grid.is_joint().then(|| band(1, &degrees)),
        })
    }
}
