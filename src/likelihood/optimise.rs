//! Finds the peak of a posterior whose log-likelihood is a sum over asteroids.

use nalgebra::{DMatrix, DVector};

/// The fit has converged when the next step would be this short, in squared standard deviations.
const TOLERANCE: f64 = 0.02;
/// Rounding alone can lower the logarithm of the posterior by this much.
const ROUNDING: f64 = 0.02;
/// The first step is that of a prior with this many times more precision.
const FIRST_DAMPING: f64 = 30.0;
const MAX_PASSES: usize = 200;
/// The number of passes over the asteroids in which the information is computed afresh.
const SCORING_PASSES: usize = 4;

/// The logarithm of a likelihood or a posterior at one point, with its gradient and its curvature.
pub struct Evaluation {
    pub log_density: f64,
    pub gradient: DVector<f64>,
    /// The sum of the outer products of the asteroids' scores, if it was asked for.
    pub information: DMatrix<f64>,
}

impl Evaluation {
    pub fn zero(count: usize) -> Self {
        Self {
            log_density: 0.0,
            gradient: DVector::zeros(count),
            information: DMatrix::zeros(count, count),
        }
    }

    /// Adds a Gaussian prior about 0.
    pub fn with_prior(mut self, point: &DVector<f64>, precisions: &DVector<f64>) -> Self {
        for (at, (value, precision)) in point.iter().zip(precisions).enumerate() {
            self.log_density -= precision * value * value / 2.0;
            self.gradient[at] -= precision * value;
            self.information[(at, at)] += precision;
        }
        self
    }
}

/// Returns the most probable point, and whether the search converged. `likelihood` takes a point, and whether the
/// information is wanted.
///
/// The first steps take the information for the curvature, after Berndt, Hall, Hall and Hausman (1974). Later ones
/// correct that by the formula of Broyden, Fletcher, Goldfarb and Shanno. A step that loses ground is tried
/// again with more of Levenberg and Marquardt's damping.
pub fn most_probable<E>(
    prior_precisions: &DVector<f64>,
    likelihood: impl Fn(&DVector<f64>, bool) -> Result<Evaluation, E>,
) -> Result<(DVector<f64>, bool), E> {
    let evaluate = |point: &DVector<f64>, with_information| {
        Ok(likelihood(point, with_information)?.with_prior(point, prior_precisions))
    };
    let mut point = DVector::zeros(prior_precisions.len());
    let mut best = evaluate(&point, true)?;
    let mut curvature = best.information.clone();
    let mut damping = FIRST_DAMPING;
    for pass in 0..MAX_PASSES {
        let step_with = |damping: f64| {
            let mut damped = curvature.clone();
            damped.set_diagonal(&(curvature.diagonal() + damping * prior_precisions));
            Some(damped.cholesky()?.solve(&best.gradient))
        };
        let Some((whole_step, step)) = step_with(0.0).zip(step_with(damping)) else {
            break;
        };
        if whole_step.dot(&best.gradient) < TOLERANCE {
            return Ok((point, true));
        }
        let is_early = pass < SCORING_PASSES;
        let found = evaluate(&(&point + &step), is_early)?;
        if found.log_density.is_nan() || found.log_density < best.log_density - ROUNDING {
            damping = 8.0 * damping.max(1.0);
            continue;
        }
        let change = &best.gradient - &found.gradient;
        if is_early {
            curvature = found.information.clone();
        } else if change.dot(&step) > 0.0 {
            let expected = &curvature * &step;
            curvature.ger(-1.0 / expected.dot(&step), &expected, &expected, 1.0);
            curvature.ger(1.0 / change.dot(&step), &change, &change, 1.0);
        }
        point += step;
        best = found;
        damping /= 4.0;
    }
    Ok((point, false))
}
