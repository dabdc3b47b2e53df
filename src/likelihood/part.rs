//! The posterior of one part of a population: its asteroids with several aspects, or those with one.

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::cells::Grid;
use super::collection::Likelihoods;
use super::density::{Coefficients, Degrees, Density, FINE_BETA_CELLS};
use super::departures::Departures;
use super::diagnostics::Convergence;
use super::one_aspect::Admitted;
use super::optimise::{Evaluation, most_probable};
use super::pool::{Pool, Pooled, densities, log_likelihood};
use super::sampler;
use super::strata::{Parameters, Strata};
use super::tree::Tree;
use crate::model::interrupt;
use crate::model::wide::widest;

/// Departures multiply no cell's share by more than this. Their effect is known to first order, and to follow it
/// further in the logarithm would raise a peak out of a thin tail.
const GREATEST_GROWTH: f32 = 4.0;

/// The anchor and the tree are fitted to at most this many asteroids, which are then in memory.
const ANCHOR_ASTEROIDS: usize = 4000;

#[derive(Clone, Serialize, Deserialize)]
pub struct Part {
    /// The sum of its asteroids' weights.
    pub count: f64,
    pub strata: Strata,
    /// The draws of the parameters, one chain after another, as they would be if the forward model were right.
    pub draws: Vec<Vec<f64>>,
    /// For each departure, how the parameters move with it.
    responses: Vec<Vec<f64>>,
    pub convergence: Convergence,
}

/// The gradient and the curvature of the log-likelihood along the departures, with the population following them.
pub type Unexplained = (DVector<f64>, DMatrix<f64>);

impl Part {
    pub fn new<L: Likelihoods>(
        asteroids: &Admitted<L>,
        is_wanted: impl Fn(Degrees) -> bool,
        departures: &Departures,
        [draws, pools]: [usize; 2],
        seed: u64,
    ) -> Result<(Self, Unexplained), L::Error> {
        let of_asteroid = |at: usize| {
            (
                asteroids.summary(at).information,
                asteroids.weight(at).into(),
            )
        };
        let all: Vec<(f64, f64)> = (0..asteroids.count()).map(of_asteroid).collect();
        let strata = Strata::new(&all, is_wanted);
        let (anchor, tree) = anchor_and_tree(asteroids, &strata, pools)?;
        let (pooled, scores) = Pooled::new(asteroids, &strata, anchor, &tree, departures)?;

        let count = strata.parameter_count();
        let precision =
            scores.products.view_range(..count, ..count) + DMatrix::identity(count, count);
        let cross = scores.products.view_range(..count, count..);
        let mut root = precision.symmetric_eigen();
        root.eigenvalues
            .apply(|value| *value = value.max(1.0).sqrt().recip());
        let root = root.recompose();
        let responses = -(&root * &root * cross);
        let slope_at_anchor = scores.sum.rows_range(..count) - &pooled.anchor;
        let unexplained = (
            scores.sum.rows_range(count..) + responses.tr_mul(&slope_at_anchor),
            scores.products.view_range(count.., count..) + cross.tr_mul(&responses),
        );
        let (draws, convergence) = sampler::draw(&pooled, &root, draws, seed)?;
        let part = Self {
            count: all.iter().map(|(_, weight)| weight).sum(),
            responses: responses
                .column_iter()
                .map(|column| column.iter().copied().collect())
                .collect(),
            strata,
            draws,
            convergence,
        };
        Ok((part, unexplained))
    }

    /// Returns one draw's density over all the strata, under some departures.
    pub fn density(&self, draw: usize, departures: &[f64]) -> Density<FINE_BETA_CELLS> {
        let mut parameters = self.draws[draw].clone();
        for (response, departure) in self.responses.iter().zip(departures) {
            for (parameter, step) in parameters.iter_mut().zip(response) {
                *parameter += departure * step;
            }
        }
        let at = |parameters| {
            Density::mixed(self.strata.0.iter().map(|stratum| {
                let density = widest(
                    #[inline(always)]
                    || Density::finely_at(&stratum.coefficients(parameters)),
                );
                (stratum.share, density)
            }))
        };
        at(&parameters).at_most(GREATEST_GROWTH, &at(&self.draws[draw]))
    }

    /// Returns each stratum's mean density over the draws, as it would be if the forward model were right.
    pub fn mean_densities(&self) -> Vec<Density> {
        const DRAWS: usize = 100;
        let draws = || crate::results::evenly_spaced(&self.draws, DRAWS);
        let each = 1.0 / draws().count() as f64;
        let of_strata = self.strata.0.iter();
        of_strata
            .map(|stratum| {
                Density::mixed(draws().map(|draw| (each, Density::at(&stratum.coefficients(draw)))))
            })
            .collect()
    }

    pub fn mean_density(&self) -> Density {
        Density::mixed(
            self.strata
                .0
                .iter()
                .map(|stratum| stratum.share)
                .zip(self.mean_densities()),
        )
    }
}

/// Finds the most probable parameters, and grows the tree there. Of many asteroids, some stand for all.
fn anchor_and_tree<L: Likelihoods>(
    asteroids: &Admitted<L>,
    strata: &Strata,
    pools: usize,
) -> Result<(Parameters, Tree), L::Error> {
    /// The asteroids are shared among the threads in runs of this length.
    const RUN: usize = 128;
    let step = asteroids.count().div_ceil(ANCHOR_ASTEROIDS).max(1);
    let numbers = Vec::from_iter((0..asteroids.count()).step_by(step));
    let mut of_strata = Vec::from_iter(strata.0.iter().map(|_| Vec::new()));
    let mut next = numbers.iter();
    asteroids.visit(&numbers, |evidence| {
        if let Some(&number) = next.next() {
            let own = &mut of_strata[strata.of(asteroids.summary(number).information)];
            own.push(Pool {
                row: evidence.grid,
                count: asteroids.weight(number),
            });
        }
    })?;
    let runs = of_strata
        .iter()
        .enumerate()
        .flat_map(|(at, own)| own.chunks(RUN).map(move |run| (at, run)));
    let runs = Vec::from_iter(runs);
    let score_of = |(density, mean_terms): &(Density, Coefficients), row: &Grid| {
        widest(
            #[inline(always)]
            || density.times(row).mean_terms() - mean_terms,
        )
    };

    let count = strata.parameter_count();
    let evaluate = |parameters: &Parameters, with_information: bool| {
        interrupt::check();
        let densities = densities(strata, parameters);
        let of_run = |&(at, run): &(usize, &[Pool])| {
            let (log, by_term) = widest(
                #[inline(always)]
                || log_likelihood(run, &densities[at].0),
            );
            let mut products = DMatrix::zeros(by_term.len(), by_term.len());
            for asteroid in run.iter().filter(|_| with_information) {
                let score = score_of(&densities[at], &asteroid.row);
                products.ger(asteroid.count.into(), &score, &score, 1.0);
            }
            (at, log, by_term, products)
        };
        let mut sum = Evaluation::zero(count);
        for (at, log, by_term, products) in runs.par_iter().map(of_run).collect::<Vec<_>>() {
            sum.log_density += log;
            strata.0[at].add_gradient(&by_term, sum.gradient.as_mut_slice());
            if with_information {
                let jacobian = strata.0[at].jacobian();
                sum.information += &jacobian * products * jacobian.transpose();
            }
        }
        Ok::<_, L::Error>(sum)
    };
    let (anchor, _) = most_probable(&DVector::repeat(count, 1.0), evaluate)?;

    let scores = |(own, density): (&Vec<Pool>, _)| {
        own.iter().map(|one| score_of(&density, &one.row)).collect()
    };
    let scores = of_strata
        .iter()
        .zip(densities(strata, &anchor))
        .map(scores)
        .collect();
    Ok((anchor, Tree::new(scores, pools)))
}
