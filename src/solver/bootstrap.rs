//! Bootstrap intervals: how far a solution would move with another draw of as many asteroids.

use rand::Rng;
use rayon::prelude::*;

use super::options::Options;
use super::refit::{Binned, Refit};
use super::sample::Sample;
use crate::model::interrupt;
use crate::model::random::stream;
use crate::results::{Band, Bands, SolveError, cumulative_of};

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
