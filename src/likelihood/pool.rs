//! Pools asteroids whose likelihoods are alike, so that sampling takes the same time for a population of any size.
//!
//! Each likelihood is divided by its value at the anchor, a population near the best, and a pool's row is the
//! mean of its members'. What the pooled log-likelihood then lacks of the true slope and curvature at the anchor is
//! added as a quadratic.

use nalgebra::{DMatrix, DVector};

use super::cells::{C_CELLS, EMPTY, Grid, add_scaled, dot};
use super::collection::Likelihoods;
use super::density::{Coefficients, Density, TERM_COUNT};
use super::departures::Departures;
use super::evidence::Evidence;
use super::one_aspect::Admitted;
use super::strata::{Parameters, Strata};
use super::tree::Tree;
use crate::model::wide::widest;

/// The pools together find no cell likelier than this many times the anchor. Otherwise one odd asteroid, in a cell
/// where the anchor has next to none, would take its whole pool there.
const MAX_PULL: f32 = 1.5;

pub struct Pool {
    pub row: Grid,
    pub count: f32,
}

/// The log-likelihood of some asteroids, as the sampler sees it.
pub struct Pooled<'a> {
    pub strata: &'a Strata,
    /// The pools of each stratum.
    pub pools: Vec<Vec<Pool>>,
    pub anchor: Parameters,
    lost_slope: DVector<f64>,
    lost_curvature: DMatrix<f64>,
}

/// Sums over the asteroids at the anchor, for the parameters and then the departures.
pub struct Scores {
    pub sum: DVector<f64>,
    pub products: DMatrix<f64>,
}

/// The sums of some asteroids. For each stratum, the scores are those of the terms and then of the departures.
struct Sums {
    pools: Vec<Option<Box<Pool>>>,
    scores: Vec<Scores>,
    score: DVector<f64>,
}

impl Scores {
    fn zero(count: usize) -> Self {
        Self {
            sum: DVector::zeros(count),
            products: DMatrix::zeros(count, count),
        }
    }
}

impl Pool {
    const NONE: Self = Self {
        row: [EMPTY; C_CELLS],
        count: 0.0,
    };

    #[inline(always)]
    fn add(&mut self, factor: f32, row: &Grid, count: f32) {
        add_scaled(
            self.row.as_flattened_mut().as_flattened_mut(),
            factor,
            row.as_flattened().as_flattened(),
        );
        self.count += count;
    }
}

/// Each stratum's density at some parameters, with the mean of each term.
pub fn densities(strata: &Strata, parameters: &Parameters) -> Vec<(Density, Coefficients)> {
    let of_strata = strata
        .0
        .iter()
        .map(|stratum| Density::at(&stratum.coefficients(parameters.as_slice())));
    of_strata
        .map(|density| (density.clone(), density.mean_terms()))
        .collect()
}

impl<'a> Pooled<'a> {
    /// Sends every asteroid down the tree of its stratum.
    pub fn new<L: Likelihoods>(
        asteroids: &Admitted<L>,
        strata: &'a Strata,
        anchor: Parameters,
        tree: &Tree,
        departures: &Departures,
    ) -> Result<(Self, Scores), L::Error> {
        let densities = densities(strata, &anchor);
        let length = TERM_COUNT + departures.count();
        let nothing = || Sums {
            pools: Vec::from_iter(tree.strata().map(|_| None)),
            scores: Vec::from_iter(strata.0.iter().map(|_| Scores::zero(length))),
            score: DVector::zeros(length),
        };
        let add = |Sums {
                       pools,
                       scores,
                       score,
                   }: &mut Sums,
                   number: usize,
                   evidence: &Evidence| {
            let (summary, weight) = (asteroids.summary(number), asteroids.weight(number));
            let stratum = strata.of(summary.information);
            let (density, mean_terms) = &densities[stratum];
            widest(
                #[inline(always)]
                || {
                    let weighed = density.times(&evidence.grid);
                    let of_terms = weighed.mean_terms() - mean_terms;
                    let pool = pools[tree.leaf_of(stratum, &of_terms)]
                        .get_or_insert_with(|| Box::new(Pool::NONE));
                    pool.add(weight / weighed.total, &evidence.grid, weight);
                    let (first, rest) = score.as_mut_slice().split_at_mut(TERM_COUNT);
                    first.copy_from_slice(of_terms.as_slice());
                    departures.score(evidence, &weighed, summary, rest);
                    scores[stratum].sum.axpy(weight.into(), score, 1.0);
                    scores[stratum]
                        .products
                        .ger(weight.into(), score, score, 1.0);
                },
            );
        };
        let parts = asteroids.fold_in_parts(nothing, add)?;

        let count = anchor.len();
        let mut pooled = Self {
            strata,
            pools: Vec::from_iter(strata.0.iter().map(|_| Vec::new())),
            lost_slope: DVector::zeros(count),
            lost_curvature: DMatrix::zeros(count, count),
            anchor,
        };
        let mut all = Scores::zero(count + departures.count());
        for (at, stratum) in strata.0.iter().enumerate() {
            let mut jacobian = DMatrix::zeros(all.sum.len(), length);
            jacobian
                .view_mut((0, 0), (count, TERM_COUNT))
                .copy_from(&stratum.jacobian());
            jacobian
                .view_range_mut(count.., TERM_COUNT..)
                .fill_with_identity();
            let mut own = Scores::zero(length);
            for part in &parts {
                own.sum += &part.scores[at].sum;
                own.products += &part.scores[at].products;
            }
            all.sum += &jacobian * own.sum;
            all.products += &jacobian * own.products * jacobian.transpose();
        }
        for (leaf, stratum) in tree.strata().enumerate() {
            let sums = || parts.iter().filter_map(|part| part.pools[leaf].as_deref());
            let total: f32 = sums().map(|sum| sum.count).sum();
            if total > 0.0 {
                let mut pool = Pool::NONE;
                sums().for_each(|sum| pool.add(1.0 / total, &sum.row, sum.count));
                pooled.pools[stratum].push(pool);
            }
        }
        pooled.lost_slope += all.sum.rows_range(..count);
        pooled.lost_curvature += all.products.view_range(..count, ..count);
        for ((pools, stratum), (density, mean_terms)) in
            pooled.pools.iter_mut().zip(&strata.0).zip(&densities)
        {
            limit_pull(pools);
            for pool in pools {
                let mut score = DVector::zeros(count);
                stratum.add_gradient(
                    &(density.times(&pool.row).mean_terms() - mean_terms),
                    score.as_mut_slice(),
                );
                pooled.lost_slope.axpy(-f64::from(pool.count), &score, 1.0);
                pooled
                    .lost_curvature
                    .ger(-f64::from(pool.count), &score, &score, 1.0);
            }
        }
        let mut curvature = pooled.lost_curvature.symmetric_eigen();
        curvature.eigenvalues.apply(|value| *value = value.max(0.0));
        pooled.lost_curvature = curvature.recompose();
        Ok((pooled, all))
    }

    /// Returns the logarithm of the posterior, and sets its gradient.
    pub fn log_posterior(&self, parameters: &Parameters, gradient: &mut Parameters) -> f64 {
        let offset = parameters - &self.anchor;
        gradient.gemv(-1.0, &self.lost_curvature, &offset, 0.0);
        let mut log = (gradient.dot(&offset) - parameters.norm_squared()) / 2.0
            + self.lost_slope.dot(&offset);
        *gradient += &self.lost_slope;
        *gradient -= parameters;
        for (stratum, pools) in self.strata.0.iter().zip(&self.pools) {
            log += widest(
                #[inline(always)]
                || {
                    let density = Density::at(&stratum.coefficients(parameters.as_slice()));
                    let (log, by_term) = log_likelihood(pools, &density);
                    stratum.add_gradient(&by_term, gradient.as_mut_slice());
                    log
                },
            );
        }
        log
    }
}

fn limit_pull(pools: &mut [Pool]) {
    let mut sum = Pool::NONE;
    pools
        .iter()
        .for_each(|pool| sum.add(pool.count, &pool.row, pool.count));
    let sums = sum.row.as_flattened().as_flattened();
    for pool in pools {
        for (value, of_all) in pool
            .row
            .as_flattened_mut()
            .as_flattened_mut()
            .iter_mut()
            .zip(sums)
        {
            *value *= (MAX_PULL * sum.count / of_all).min(1.0);
        }
    }
}

/// Returns the log-likelihood of some pools, and its gradient with respect to the coefficients.
#[inline(always)]
pub fn log_likelihood(pools: &[Pool], density: &Density) -> (f64, Coefficients) {
    if pools.is_empty() {
        return (0.0, Coefficients::zeros());
    }
    let mut log = 0.0;
    let mut sum = Pool::NONE;
    for pool in pools {
        let mut likelihood = 0.0;
        for (share, row) in density.c.iter().zip(&pool.row) {
            likelihood += share * dot(&density.cells, row);
        }
        log += f64::from(pool.count) * f64::from(likelihood).ln();
        sum.add(pool.count / likelihood, &pool.row, pool.count);
    }
    let by_term = density.times(&sum.row).mean_terms() - density.mean_terms();
    (log, f64::from(sum.count) * by_term)
}
