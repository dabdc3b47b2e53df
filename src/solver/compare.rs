//! Whether two populations differ by more than chance: the paper's distances, with a permutation
//! test.

use std::collections::HashMap;

use rand::seq::SliceRandom;
use rayon::prelude::*;

use super::options::{Model, Options};
use super::refit::{Binned, Refit};
use super::sample::{AsteroidAmplitudes, Sample};
use crate::model::interrupt;
use crate::model::random::stream;
use crate::results::{
    Comparison, Difference, Solution, SolveError, correct_for_multiple_tests, cumulative_of,
    distances, pairs_among,
};

/// Compares every pair of the samples, shuffling whole asteroids between the two `shuffles` times.
///
/// The hypothesis tested is that both are draws from one distribution of amplitudes. Noise and
/// cadence change that distribution too, and a difference in p leaks into β. The correction is
/// Westfall and Young's step-down max-T.
pub fn compare(
    samples: &[&Sample],
    options: &Options,
    shuffles: usize,
    seed: u64,
) -> Result<Vec<Comparison>, SolveError> {
    if options.model == Model::Numerical {
        let cause =
            "populations cannot be compared with a numerical basis, which is each one's own";
        return Err(SolveError::Invalid(cause.into()));
    }
    let solutions: Vec<Solution> = samples
        .par_iter()
        .map(|sample| sample.solve(options))
        .collect::<Result<_, _>>()?;
    let test = |pair: [usize; 2]| {
        let pooled = Pooled::new(pair.map(|at| samples[at]), options)?;
        let shuffled = |number: usize| {
            interrupt::check();
            let mut order: Vec<&Binned> = pooled.asteroids.iter().collect();
            // Trial 0 is the pair without any shuffle.
            if number > 0 {
                order.shuffle(&mut stream(
                    seed,
                    "shuffle",
                    ((pair[0] << 48) + (pair[1] << 32) + number) as u64,
                ));
            }
            pooled.distances(&order)
        };
        let drawn: Vec<_> = (0..=shuffles)
            .into_par_iter()
            .map(shuffled)
            .collect::<Result<_, _>>()?;
        let [first, second] = pair.map(|at| solutions[at].marginals());
        let difference = |axis: usize| Difference {
            d: distances(&first[axis], &second[axis]),
            d_matched: drawn[0][axis],
            ..Difference::default()
        };
        let axes = (0..drawn[0].len()).map(difference).collect();
        Ok((
            Comparison {
                pair,
                shared_asteroids: pooled.shared,
                matched_size: pooled.matched_size,
                axes,
            },
            drawn,
        ))
    };
    Ok(correct_for_multiple_tests(
        pairs_among(samples.len())
            .map(test)
            .collect::<Result<_, SolveError>>()?,
    ))
}

/// Returns only `d_matched`, for each axis.
pub(crate) fn matched_distances(
    pair: [&Sample; 2],
    options: &Options,
) -> Result<Vec<[f64; 3]>, SolveError> {
    let pooled = Pooled::new(pair, options)?;
    pooled.distances(&pooled.asteroids.iter().collect::<Vec<_>>())
}

/// Two samples' asteroids in three groups: those of the first alone, those of both, and those of
/// the second alone.
///
/// A shuffle keeps those three counts, so the test also holds for a population and a part of it.
struct Pooled {
    refit: Refit,
    asteroids: Vec<Binned>,
    sizes: [usize; 2],
    shared: usize,
    matched_size: usize,
}

impl Pooled {
    fn new(pair @ [first, second]: [&Sample; 2], options: &Options) -> Result<Self, SolveError> {
        let mut others: HashMap<i64, &AsteroidAmplitudes> = second
            .asteroids
            .iter()
            .map(|other| (other.id, other))
            .collect();
        let shared = first
            .asteroids
            .iter()
            .filter(|asteroid| others.contains_key(&asteroid.id))
            .count();
        // An asteroid that gives each sample other amplitudes counts as two.
        let (both, alone): (Vec<&AsteroidAmplitudes>, Vec<&AsteroidAmplitudes>) = first
            .asteroids
            .iter()
            .partition(|asteroid| others.remove(&asteroid.id) == Some(asteroid));
        let mut in_both: HashMap<i64, &AsteroidAmplitudes> = both
            .iter()
            .map(|&asteroid| (asteroid.id, asteroid))
            .collect();
        let mut is_new = |asteroid: &&AsteroidAmplitudes| {
            in_both.get(&asteroid.id) != Some(asteroid) || in_both.remove(&asteroid.id).is_none()
        };
        let all: Vec<&AsteroidAmplitudes> = alone
            .into_iter()
            .chain(both)
            .chain(second.asteroids.iter().filter(&mut is_new))
            .collect();
        let matched_size = first.values().count().min(second.values().count());
        let cdf = cumulative_of(
            all.iter()
                .flat_map(|asteroid| asteroid.values.iter().copied()),
        )?;
        let refit = Refit::new(
            &cdf,
            Some(matched_size)
                .filter(|&size| size > 0)
                .ok_or(SolveError::Empty)?,
            options,
        )?;
        let asteroids = all.iter().map(|asteroid| refit.bin(asteroid)).collect();
        Ok(Self {
            refit,
            asteroids,
            sizes: pair.map(Sample::asteroids),
            shared,
            matched_size,
        })
    }

    fn distances(&self, order: &[&Binned]) -> Result<Vec<[f64; 3]>, SolveError> {
        let first = self
            .refit
            .marginals(order[..self.sizes[0]].iter().copied())?;
        let second = self
            .refit
            .marginals(order[order.len() - self.sizes[1]..].iter().copied())?;
        Ok(first
            .iter()
            .zip(&second)
            .filter(|(shares, _)| !shares.is_empty())
            .map(|(a, b)| distances(a, b))
            .collect())
    }
}
