//! The posterior of what may be wrong with the forward model.
//!
//! A departure changes each asteroid's likelihood. Most of that change is one that another population would
//! also make, and the data cannot tell the two apart: there it moves the population. The rest is evidence about
//! the departure itself. But that evidence is fine detail, in which any other flaw of the model shows too. So each
//! departure has a part that the data can see, and a part that they cannot.

use nalgebra::{DMatrix, DVector};
use rand::Rng;
use rand_distr::StandardNormal;
use serde::{Deserialize, Serialize};

use super::cells::dot;
use super::density::Weighed;
use super::evidence::{Departure, Evidence};
use super::options::Options;
use super::summary::AsteroidSummary;
use crate::model::random::{mixed, stream};

/// The prior standard deviation of the two departures that are shares of the bodies.
const SHARE_DEVIATION: f64 = 0.7;
/// The share of each departure's variance that well measured asteroids can see.
const SEEN: f64 = 0.3;
/// They move a departure by at most this many of its prior standard deviations.
const REACH: f64 = 0.75;
/// Asteroids with this much information see half as much. With few points, the fine detail is mostly that of the
/// simple model of their rotation.
const HALF_SEEN_INFORMATION: f64 = 20.0;
/// The prior standard deviation of mean c/b, for asteroids that cannot tell it.
const FLATTENING_DEVIATION: f64 = 0.07;
const FIRST_NOISE: usize = Departure::Noise as usize;

/// The departures of one population, each in units of its prior standard deviation. The noise has one for each
/// survey.
#[derive(Clone, Serialize, Deserialize)]
pub struct Departures {
    /// The surveys, in ascending order.
    noise_sources: Vec<u64>,
    thermal_deviation: f64,
    /// How well the asteroids are measured, from 0 to 1.
    sight: f64,
    pub means: Vec<f64>,
    /// The symmetric square root of the covariance.
    root: Vec<f64>,
    /// The scatter that the data alone would choose, where 1 means that all bodies stray, and its standard error.
    pub likeliest_scatter: Option<(f64, f64)>,
}

impl Departures {
    /// Returns the prior.
    pub fn new(summaries: &[&AsteroidSummary], options: &Options) -> Self {
        let sources = summaries.iter().map(|summary| summary.noise_source);
        let noise_sources = Vec::from_iter(std::collections::BTreeSet::from_iter(sources));
        let count = FIRST_NOISE + noise_sources.len();
        let telling = || summaries.iter().filter(|summary| !summary.has_one_aspect);
        let sight = |summary: &&AsteroidSummary| {
            1.0 / (1.0 + (HALF_SEEN_INFORMATION / summary.information).powi(2))
        };
        let sight = telling().map(sight).sum::<f64>() / telling().count().max(1) as f64;
        Self {
            sight: sight.max(0.01),
            noise_sources,
            thermal_deviation: options.thermal_amplitude_error,
            means: vec![0.0; count],
            root: DMatrix::identity(count, count).as_slice().into(),
            likeliest_scatter: None,
        }
    }

    pub fn count(&self) -> usize {
        self.means.len()
    }

    /// Fills `scores` with the derivatives of the logarithm of an asteroid's likelihood under some density.
    #[inline(always)]
    pub fn score(
        &self,
        evidence: &Evidence,
        weighed: &Weighed,
        summary: &AsteroidSummary,
        scores: &mut [f64],
    ) {
        let source = self
            .noise_sources
            .partition_point(|&source| source < summary.noise_source);
        let places = [0, 1, 2, 3, FIRST_NOISE + source];
        let deviations = [
            SHARE_DEVIATION,
            SHARE_DEVIATION,
            self.thermal_deviation,
            FLATTENING_DEVIATION,
            1.0,
        ];
        scores.fill(0.0);
        for ((place, deviation), of_cells) in
            places.into_iter().zip(deviations).zip(&evidence.scores)
        {
            scores[place] = deviation * f64::from(dot(&weighed.cells, of_cells) / weighed.total);
        }
    }

    /// Takes in the gradient and the curvature of the log-likelihood that no other population could explain.
    pub fn learn(&mut self, mut gradient: DVector<f64>, mut curvature: DMatrix<f64>) {
        let unseen = Departure::Flattening as usize;
        gradient[unseen] = 0.0;
        curvature.row_mut(unseen).fill(0.0);
        curvature.column_mut(unseen).fill(0.0);
        let (share, reach) = (SEEN * self.sight, REACH * self.sight);
        let identity = DMatrix::identity(self.count(), self.count());
        let Some(seen) = (&curvature + &identity / share).try_inverse() else {
            return;
        };
        let means = (&seen * &gradient).map(|mean| reach * (mean / reach).tanh());
        let mut covariance = (seen + identity * (1.0 - share)).symmetric_eigen();
        covariance.eigenvalues.apply(|value| *value = value.sqrt());
        self.means = means.as_slice().into();
        self.root = covariance.recompose().as_slice().into();
        let at = Departure::Scatter as usize;
        let precision = curvature[(at, at)];
        self.likeliest_scatter = (precision > 0.0).then(|| {
            (
                SHARE_DEVIATION * gradient[at] / precision,
                SHARE_DEVIATION / precision.sqrt(),
            )
        });
    }

    pub fn root(&self) -> DMatrix<f64> {
        DMatrix::from_column_slice(self.count(), self.count(), &self.root)
    }

    /// Draws the departures. Draws of one number share their random numbers in all populations, so that what
    /// those have in common cancels in their differences.
    pub fn draw(&self, seed: u64, number: usize) -> DVector<f64> {
        let names = (0..FIRST_NOISE as u64)
            .chain(self.noise_sources.iter().map(|&source| mixed(1, source)));
        let normals = names.map(|name| paired_normal(mixed(seed, name), "departure", number));
        DVector::from_column_slice(&self.means)
            + self.root() * DVector::from_iterator(self.count(), normals)
    }
}

/// Returns a standard Gaussian number. Draws come in opposite pairs, so that they move no mean.
pub fn paired_normal(seed: u64, purpose: &str, number: usize) -> f64 {
    let normal: f64 = stream(seed, purpose, number as u64 / 2).sample(StandardNormal);
    if number.is_multiple_of(2) {
        normal
    } else {
        -normal
    }
}
