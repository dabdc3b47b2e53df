//! The shares of a population in some classes, as functions of its asteroids' covariates.
//!
//! The logarithms of the shares are a sum of fixed terms, each with a coefficient. The covariates add to the
//! coefficient of the first term. The posterior is taken as a Gaussian about its peak.

use std::convert::Infallible;

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use crate::likelihood::optimise::{Evaluation, most_probable};

const CASES_IN_A_RUN: usize = 1024;

#[derive(Clone)]
pub struct Classes {
    /// Each class is a row, and each term a column.
    pub terms: DMatrix<f64>,
    /// The prior standard deviation of each term's coefficient.
    pub deviations: Vec<f64>,
}

/// What one asteroid's data say of its class, if all classes are equally likely beforehand.
#[derive(Clone)]
pub struct Case {
    /// The asteroid's number in the population.
    pub asteroid: usize,
    pub weight: f64,
    /// Some classes with their probabilities. What these lack of 1 says nothing.
    pub claims: Vec<(usize, f64)>,
    /// Only the first so many classes could have been claimed.
    pub reach: usize,
}

pub struct FittedClasses<'a> {
    classes: &'a Classes,
    /// Those of the terms, and then those of the covariates.
    pub coefficients: DVector<f64>,
    /// Each column says how far the coefficients move with one independent error.
    pub errors: DMatrix<f64>,
    pub has_converged: bool,
}

impl Classes {
    /// Returns the shares among the first `reach` classes.
    fn shares_within(
        &self,
        reach: usize,
        coefficients: &DVector<f64>,
        covariates: &[f64],
    ) -> DVector<f64> {
        let count = self.deviations.len();
        let mut own = coefficients.rows(0, count).into_owned();
        let slopes = &coefficients.as_slice()[count..];
        own[0] += slopes
            .iter()
            .zip(covariates)
            .map(|(a, b)| a * b)
            .sum::<f64>();
        let logs = self.terms.rows(0, reach) * own;
        let top = logs.max();
        let shares = logs.map(|log| (log - top).exp());
        &shares / shares.sum()
    }

    /// `design` has a column of covariates for each asteroid, and `deviations` the prior of each one's coefficient.
    pub fn fit(
        &self,
        cases: &[Case],
        design: &DMatrix<f64>,
        deviations: &[f64],
    ) -> Option<FittedClasses<'_>> {
        let all = self.deviations.iter().chain(deviations);
        let precisions = DVector::from_vec(all.map(|deviation| deviation.powi(-2)).collect());
        let evaluate = |coefficients: &DVector<f64>| {
            let of_run = |cases: &[Case]| self.evaluate(cases, design, coefficients);
            let runs: Vec<_> = cases.par_chunks(CASES_IN_A_RUN).map(of_run).collect();
            let mut total = Evaluation::zero(coefficients.len());
            for run in runs {
                total.log_density += run.log_density;
                total.gradient += run.gradient;
                total.information += run.information;
            }
            total
        };
        let Ok((coefficients, has_converged)) =
            most_probable(&precisions, |point, _| Ok::<_, Infallible>(evaluate(point)));
        let information = evaluate(&coefficients)
            .with_prior(&coefficients, &precisions)
            .information;
        Some(FittedClasses {
            classes: self,
            coefficients,
            errors: information.try_inverse()?.cholesky()?.unpack(),
            has_converged,
        })
    }

    fn evaluate(
        &self,
        cases: &[Case],
        design: &DMatrix<f64>,
        coefficients: &DVector<f64>,
    ) -> Evaluation {
        let count = self.deviations.len();
        let mut sums = Evaluation::zero(coefficients.len());
        for case in cases {
            let covariates = design.column(case.asteroid);
            let shares = self.shares_within(case.reach, coefficients, covariates.as_slice());
            let means = self.terms.rows(0, case.reach).tr_mul(&shares);
            let mut likelihood =
                (1.0 - case.claims.iter().map(|claim| claim.1).sum::<f64>()).max(1e-6);
            let mut score = DVector::zeros(coefficients.len());
            for &(class, probability) in &case.claims {
                let part = probability * shares[class] * case.reach as f64;
                likelihood += part;
                for term in 0..count {
                    score[term] += part * (self.terms[(class, term)] - means[term]);
                }
            }
            score /= likelihood;
            for (at, covariate) in covariates.iter().enumerate() {
                score[count + at] = covariate * score[0];
            }
            sums.log_density += case.weight * likelihood.ln();
            sums.gradient.axpy(case.weight, &score, 1.0);
            sums.information.ger(case.weight, &score, &score, 1.0);
        }
        sums
    }
}

impl FittedClasses<'_> {
    /// Returns each class's share under some coefficients, among the asteroids with these covariates.
    pub fn shares(&self, coefficients: &DVector<f64>, covariates: &[f64]) -> DVector<f64> {
        self.classes
            .shares_within(self.classes.terms.nrows(), coefficients, covariates)
    }
}
