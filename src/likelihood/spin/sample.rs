//! A population's asteroids, with what each says of its rotation and what decides whether it can.

use nalgebra::DMatrix;

use super::classes::{Case, Classes, FittedClasses};
use super::evidence::SpinEvidence;
use super::periods::PeriodClasses;
use crate::likelihood::weighted::weighted_mean;
use crate::rotation::PeriodRange;

/// The prior standard deviations of the change for each unit of each of the [`Traits`]: in the logarithm of the odds of
/// being prograde, and in the first term of the periods.
const SENSE_DEVIATIONS: [f64; 3] = [0.25, 1.5, 0.015];
const PERIOD_DEVIATIONS: [f64; 3] = [0.25, 3.0, 0.008];
/// The same for one standard deviation of a trend's covariate.
const COVARIATE_DEVIATION: f64 = 2.5;
/// The prior of the logarithm of the odds. With it the prograde share is about uniform.
const ODDS_DEVIATION: f64 = 1.7;
/// A sense or a period is fitted only if the asteroids tell as much as this many certain ones.
const LEAST_KNOWN: f64 = 5.0;
/// Those must also be this share of the population. Fewer are too unlike the rest for any traits to make up for it.
const LEAST_KNOWN_SHARE: f64 = 0.05;

/// An asteroid whose likeliest period is less probable than this counts as unsolved. Peaks of noise lie at longer periods than
/// real ones, and would be all that the poorly measured asteroids have to say.
const LEAST_PROBABILITY: f64 = 0.4;

/// What makes an asteroid easy or hard to solve: ln(1 + information), and the p and the β in degrees that its amplitudes give.
pub type Traits = [f64; 3];

#[derive(Clone)]
pub struct SpinSample {
    pub(super) weights: Vec<f64>,
    /// Each asteroid's traits less their means, as a column.
    pub(super) traits: DMatrix<f64>,
    pub(super) mean_traits: Traits,
    pub(super) periods: PeriodClasses,
    senses: Classes,
    of_senses: Vec<Case>,
    of_periods: Vec<Case>,
}

impl SpinSample {
    /// Takes each asteroid's weight, traits and evidence. Returns `None` if none has typical evidence.
    pub fn new<'a>(
        asteroids: impl Iterator<Item = (f64, Traits, Option<&'a SpinEvidence>)> + Clone,
        range: PeriodRange,
    ) -> Option<Self> {
        let asteroids = asteroids.map(|(weight, traits, evidence)| {
            (weight, traits, evidence.filter(|own| own.is_typical))
        });
        asteroids.clone().find_map(|(.., evidence)| evidence)?;
        let periods = PeriodClasses::new(range);
        let (mut of_senses, mut of_periods) = (Vec::new(), Vec::new());
        for (asteroid, (weight, _, evidence)) in asteroids.clone().enumerate() {
            let Some(evidence) = evidence else { continue };
            let case = |claims, reach| Case {
                asteroid,
                weight,
                claims,
                reach,
            };
            let prograde = evidence.prograde_probability;
            of_senses
                .extend(prograde.map(|prograde| case(vec![(0, 1.0 - prograde), (1, prograde)], 2)));
            if evidence.periods[0].1 < LEAST_PROBABILITY {
                continue;
            }
            let reach = periods.below(evidence.longest_period_h);
            let claims = evidence
                .periods
                .iter()
                .map(|&(period_h, probability)| (periods.below(period_h), probability));
            let claims = Vec::from_iter(claims.filter(|claim| claim.0 < reach));
            of_periods.extend((!claims.is_empty()).then(|| case(claims, reach)));
        }
        let weights = Vec::from_iter(asteroids.clone().map(|asteroid| asteroid.0));
        let mut traits =
            DMatrix::from_iterator(3, weights.len(), asteroids.flat_map(|asteroid| asteroid.1));
        let mean_traits = std::array::from_fn(|at| {
            let mean = weighted_mean(weights.iter().copied(), |asteroid| traits[(at, asteroid)]);
            traits.row_mut(at).add_scalar_mut(-mean);
            mean
        });
        Some(Self {
            weights,
            traits,
            mean_traits,
            periods,
            senses: Classes {
                terms: DMatrix::from_column_slice(2, 1, &[-0.5, 0.5]),
                deviations: vec![ODDS_DEVIATION],
            },
            of_senses,
            of_periods,
        })
    }

    /// Returns the share of the asteroids whose likeliest period is right, among those that count as solved.
    pub(super) fn solved_share(&self) -> f64 {
        let solved = self
            .of_periods
            .iter()
            .map(|case| case.weight * case.claims[0].1);
        solved.sum::<f64>() / self.weights.iter().sum::<f64>()
    }

    /// `design` has the rows of the traits, and then those of any covariates in standard deviations.
    pub(super) fn fit_senses(&self, design: &DMatrix<f64>) -> Option<FittedClasses<'_>> {
        let known = |case: &Case| (case.claims[1].1 - case.claims[0].1).powi(2);
        self.fitted(
            &self.senses,
            &self.of_senses,
            known,
            design,
            SENSE_DEVIATIONS,
        )
    }

    pub(super) fn fit_periods(&self, design: &DMatrix<f64>) -> Option<FittedClasses<'_>> {
        let known = |case: &Case| case.claims[0].1.powi(2);
        self.fitted(
            &self.periods.classes,
            &self.of_periods,
            known,
            design,
            PERIOD_DEVIATIONS,
        )
    }

    fn fitted<'a>(
        &self,
        classes: &'a Classes,
        cases: &[Case],
        known: fn(&Case) -> f64,
        design: &DMatrix<f64>,
        of_traits: Traits,
    ) -> Option<FittedClasses<'a>> {
        if cases
            .iter()
            .map(|case| case.weight * known(case))
            .sum::<f64>()
            < LEAST_KNOWN.max(LEAST_KNOWN_SHARE * self.weights.iter().sum::<f64>())
        {
            return None;
        }
        let mut deviations = Vec::from(of_traits);
        deviations.resize(design.nrows(), COVARIATE_DEVIATION);
        classes
            .fit(cases, design, &deviations)
            .filter(|fit| fit.has_converged)
    }
}
