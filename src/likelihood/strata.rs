//! Asteroids that are measured about equally well form a stratum, with a density of its own.
//!
//! With one density for all, the well measured would speak for the rest. They are the large and round ones, so
//! the result would be too round. The densities change smoothly from stratum to stratum. Every parameter is
//! scaled so that its prior is a standard Gaussian.

use itertools::Itertools;
use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use super::density::{Coefficients, Degrees, TERM_COUNT, TERMS};

/// The width of a stratum in quality, which is ln(1 + information).
const WIDTH: f64 = 0.7;
/// Asteroids of a higher quality than this are all well measured.
const GREATEST_QUALITY: f64 = 6.0;
/// The terms that change with the quality: the power of the quality, and the prior standard deviation.
const CHANGES: [(Degrees, i32, f64); 6] = [
    ([1, 0, 0], 1, 4.0),
    ([1, 0, 0], 2, 1.0),
    ([2, 0, 0], 1, 1.0),
    ([0, 1, 0], 1, 1.0),
    ([0, 1, 0], 2, 0.2),
    ([0, 0, 1], 1, 0.7),
];

pub type Parameters = DVector<f64>;

#[derive(Clone, Serialize, Deserialize)]
pub struct Stratum {
    /// Its share of the asteroids of all the strata.
    pub share: f64,
    /// Its place among all possible strata.
    level: usize,
    /// For each parameter, the term that it moves, and by how much.
    links: Vec<(usize, f64)>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Strata(pub Vec<Stratum>);

fn quality(information: f64) -> f64 {
    information.ln_1p().min(GREATEST_QUALITY)
}

fn level(information: f64) -> usize {
    (quality(information) / WIDTH) as usize
}

impl Strata {
    /// Sorts asteroids, each with its information and its weight. Only the terms that are `wanted` can vary.
    /// With no asteroids there is one stratum.
    pub fn new(asteroids: &[(f64, f64)], is_wanted: impl Fn(Degrees) -> bool) -> Self {
        let asteroids = if asteroids.is_empty() {
            &[(0.0, 1.0)]
        } else {
            asteroids
        };
        let total: f64 = asteroids.iter().map(|(_, weight)| weight).sum();
        let mut sums = vec![(0.0, 0.0); level(f64::MAX) + 1];
        for &(information, weight) in asteroids {
            let (share, sum) = &mut sums[level(information)];
            *share += weight / total;
            *sum += weight / total * quality(information);
        }
        let centre: f64 = sums.iter().map(|(_, sum)| sum).sum();
        let used = sums
            .into_iter()
            .enumerate()
            .filter(|(_, (share, _))| *share > 0.0);
        let used = used
            .map(|(level, (share, sum))| (level, share, sum / share - centre))
            .collect_vec();
        let mean_power = |power: i32| {
            used.iter()
                .map(|(_, share, x)| share * x.powi(power))
                .sum::<f64>()
        };

        let term_of = |wanted: Degrees| TERMS.iter().position(|term| term.0 == wanted);
        let stratum = |&(level, share, x): &(usize, f64, f64)| {
            let shared = TERMS.map(|(degrees, _, deviation)| (degrees, deviation));
            let changes = CHANGES.map(|(degrees, power, deviation)| {
                (degrees, deviation * (x.powi(power) - mean_power(power)))
            });
            let changes = changes.into_iter().filter(|_| used.len() > 1);
            let links = shared
                .into_iter()
                .chain(changes)
                .filter(|link| is_wanted(link.0));
            let links = links.filter_map(|(degrees, factor)| Some((term_of(degrees)?, factor)));
            Stratum {
                share,
                level,
                links: links.collect(),
            }
        };
        Self(used.iter().map(stratum).collect())
    }

    pub fn parameter_count(&self) -> usize {
        self.0[0].links.len()
    }

    /// Returns the number of the stratum of one of its asteroids.
    pub fn of(&self, information: f64) -> usize {
        let own = level(information);
        self.0
            .partition_point(|stratum| stratum.level < own)
            .min(self.0.len() - 1)
    }
}

impl Stratum {
    #[inline(always)]
    pub fn coefficients(&self, parameters: &[f64]) -> Coefficients {
        let mut coefficients = Coefficients::from(TERMS.map(|(_, mean, _)| mean));
        for (&(term, factor), parameter) in self.links.iter().zip(parameters) {
            coefficients[term] += factor * parameter;
        }
        coefficients
    }

    /// Adds a gradient with respect to the coefficients to one with respect to the parameters.
    #[inline(always)]
    pub fn add_gradient(&self, by_term: &Coefficients, gradient: &mut [f64]) {
        for (&(term, factor), sum) in self.links.iter().zip(gradient) {
            *sum += factor * by_term[term];
        }
    }

    /// Returns the matrix that does the same.
    pub fn jacobian(&self) -> DMatrix<f64> {
        let entry = |parameter: usize, term: usize| match self.links[parameter] {
            (own, factor) if own == term => factor,
            _ => 0.0,
        };
        DMatrix::from_fn(self.links.len(), TERM_COUNT, entry)
    }
}
