//! Whether two populations differ by more than chance: the paper's distances, with a permutation
//! test.

use std::collections::HashMap;

use rand::seq::SliceRandom;
use rayon::prelude::*;

use super::cdf::{cumulative_of, running_sums};
use super::error::SolveError;
use super::options::{Model, Options};
use super::refit::{Binned, Refit};
use super::sample::{AsteroidAmplitudes, Sample};
use super::solution::Solution;
use crate::model::interrupt;
use crate::model::random::stream;

/// Returns the paper's D = α ‖F₁ − F₂‖ between two cumulative marginals, for the norms L1, L2 and
/// L∞, with α = ¼, 1 and 2.
///
/// The first two grow with the number of nodes. The paper's threshold of 0.2 belongs to the grid of
/// 20 × 29.
pub fn distances(shares: &[f64], other_shares: &[f64]) -> [f64; 3] {
    let gaps: Vec<f64> = shares
        .iter()
        .zip(other_shares)
        .map(|(a, b)| a - b)
        .collect();
    let sums = running_sums(&gaps);
    let sizes = || sums.iter().map(|gap| gap.abs());
    [
        sizes().sum::<f64>() / 4.0,
        sizes().map(|size| size * size).sum::<f64>().sqrt(),
        2.0 * sizes().fold(0.0, f64::max),
    ]
}

/// How two populations differ along one axis. Each array is for the norms L1, L2 and L∞.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Difference {
    /// The distance D between the two solutions, each smoothed according to its own size.
    pub d: [f64; 3],
    /// The distance D when both are smoothed as the smaller sample is. This is the statistic that
    /// is tested.
    pub d_matched: [f64; 3],
    /// The share of shuffles that give at least `d_matched`.
    pub p_value: [f64; 3],
    /// The p-value, corrected for testing both axes and every pair.
    pub p_corrected: [f64; 3],
}

/// The comparison of one pair of populations.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Comparison {
    /// The indexes of the two populations in the list that was compared.
    pub pair: [usize; 2],
    /// The number of asteroids that are in both populations.
    pub shared_asteroids: usize,
    /// The number of amplitudes in the smaller sample.
    pub matched_size: usize,
    /// The difference in p and then, unless the model is of shape alone, in β.
    pub axes: Vec<Difference>,
}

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

pub(crate) fn pairs_among(count: usize) -> impl Iterator<Item = [usize; 2]> {
    (0..count).flat_map(move |a| (a + 1..count).map(move |b| [a, b]))
}

/// Fills in the p-values. Each comparison comes with trials of D along each axis: first its
/// observed D, and then those under the null hypothesis.
pub(crate) fn correct_for_multiple_tests(
    tested: Vec<(Comparison, Vec<Vec<[f64; 3]>>)>,
) -> Vec<Comparison> {
    let (mut comparisons, drawn): (Vec<Comparison>, Vec<_>) = tested.into_iter().unzip();
    for norm in 0..3 {
        let of_axis =
            |pair: &Vec<Vec<[f64; 3]>>, axis: usize| pair.iter().map(|d| d[axis][norm]).collect();
        let tests: Vec<Vec<f64>> = drawn
            .iter()
            .flat_map(|pair| (0..pair[0].len()).map(move |axis| of_axis(pair, axis)))
            .collect();
        let differences = comparisons
            .iter_mut()
            .flat_map(|comparison| &mut comparison.axes);
        for ((difference, test), corrected) in differences.zip(&tests).zip(corrected(tests.clone()))
        {
            difference.p_value[norm] = share_reaching(test.iter().copied(), test[0]);
            difference.p_corrected[norm] = corrected;
        }
    }
    comparisons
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

/// Values this close count as equal. Sums of the same asteroids in another order differ by
/// rounding, which must not break a tie.
const TIE: f64 = 1e-9;

fn share_reaching(values: impl ExactSizeIterator<Item = f64>, observed: f64) -> f64 {
    let count = values.len() as f64;
    values.filter(|&value| value >= observed - TIE).count() as f64 / count
}

/// Returns the step-down max-T p-values. Each test is its observed value followed by those of the
/// shuffles. The tests are brought to one scale by their means.
fn corrected(mut tests: Vec<Vec<f64>>) -> Vec<f64> {
    for values in &mut tests {
        let mean = values.iter().sum::<f64>() / values.len() as f64;
        for value in values.iter_mut() {
            *value = if mean > TIE { *value / mean } else { 0.0 };
        }
    }
    let mut order: Vec<usize> = (0..tests.len()).collect();
    order.sort_by(|&a, &b| tests[a][0].total_cmp(&tests[b][0]));
    let mut found = vec![0.0; tests.len()];
    let mut greatest = vec![0.0; tests.first().map_or(0, Vec::len)];
    for &test in &order {
        for (greatest, value) in greatest.iter_mut().zip(&tests[test]) {
            *greatest = value.max(*greatest);
        }
        found[test] = share_reaching(greatest.iter().copied(), tests[test][0]);
    }
    let mut floor = 0.0;
    for &test in order.iter().rev() {
        floor = found[test].max(floor);
        found[test] = floor;
    }
    found
}
