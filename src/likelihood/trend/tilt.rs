//! A population whose density depends on covariates, and the fit of it.
//!
//! The density is a fixed carrier times the exponential of a polynomial in u and v. Those are p and
//! β, less the carrier's mean and divided by its standard deviation. The polynomial has terms that
//! all asteroids share, and terms that are multiplied by each covariate.

use nalgebra::{DMatrix, DVector};

use crate::likelihood::cells::{BETA_CELLS, Cells, EMPTY, P_CELLS, Row, add_scaled, dot};
use crate::likelihood::collection::{CaseViews, Likelihoods};
use crate::likelihood::vector_math::exp;
use crate::model::wide::widest;

/// The powers of u and of v in each term, and the prior standard deviation of its coefficient.
const SHARED_TERMS: [(usize, usize, f64); 11] = [
    (1, 0, 2.0),
    (0, 1, 2.0),
    (2, 0, 1.0),
    (0, 2, 1.0),
    (1, 1, 0.5),
    (3, 0, 0.1),
    (0, 3, 0.1),
    (2, 1, 0.1),
    (1, 2, 0.1),
    (4, 0, 0.03),
    (0, 4, 0.03),
];
const SHARED: usize = SHARED_TERMS.len();
/// A covariate multiplies the first four terms: two move the population, and two change its widths.
/// These are their prior standard deviations, for one standard deviation of the covariate.
const COVARIATE_PRIORS: [f64; 4] = [2.0, 2.0, 0.15, 0.15];
const OWN: usize = COVARIATE_PRIORS.len();
const POWERS: usize = 5;
/// In each power, u and v go no further than this, so that high powers cannot raise a peak where the
/// carrier has next to nothing.
const REACHES: [f32; POWERS] = [4.0, 4.0, 3.5, 2.5, 2.5];
/// The fit has converged when the next step would be this short, in squared standard deviations.
const TOLERANCE: f64 = 0.02;
/// Rounding alone can lower the logarithm of the posterior by this much.
const ROUNDING: f64 = 0.02;
/// The first step is that of a prior with this many times more precision.
const FIRST_DAMPING: f64 = 30.0;
const MAX_PASSES: usize = 200;
/// The number of passes over the asteroids in which the information is computed afresh.
const SCORING_PASSES: usize = 4;

/// The value of each covariate for each asteroid, with a column for each asteroid. Each covariate
/// has the mean 0 and the standard deviation 1.
pub type Design = DMatrix<f64>;

pub struct TiltModel<'a> {
    carrier: Cells,
    design: &'a Design,
    /// The powers of u in each cell of p, and of v in each cell of β.
    u: [Row; POWERS],
    v: [[f32; BETA_CELLS]; POWERS],
}

/// The most probable coefficients.
pub struct FittedTilt {
    pub coefficients: DVector<f64>,
    /// The lower Cholesky factor of the inverse of their covariance.
    pub precision_root: DMatrix<f64>,
    pub has_converged: bool,
}

/// The logarithm of the posterior at some coefficients, with its gradient and its curvature.
struct Evaluation {
    log_density: f64,
    gradient: DVector<f64>,
    /// The sum of the outer products of the asteroids' scores, if it was asked for.
    information: DMatrix<f64>,
}

/// Returns the powers of a cell's distance from the mean of some shares, in standard deviations.
fn standard_powers<const N: usize>(shares: [f32; N]) -> [[f32; N]; POWERS] {
    let mean_of = |value: &dyn Fn(f32) -> f32| {
        let terms = shares.iter().enumerate();
        terms
            .map(|(cell, share)| share * value(cell as f32))
            .sum::<f32>()
    };
    let mean = mean_of(&|cell| cell);
    let deviation = mean_of(&|cell| (cell - mean).powi(2)).sqrt().max(0.5);
    let power_in = |power: usize, cell: usize| {
        let standard = (cell as f32 - mean) / deviation;
        standard
            .clamp(-REACHES[power], REACHES[power])
            .powi(power as i32)
    };
    std::array::from_fn(|power| std::array::from_fn(|cell| power_in(power, cell)))
}

/// Returns exp(a x + b x²) in each cell, scaled so that the greatest is 1.
#[inline(always)]
fn tilted<const N: usize>(powers: &[[f32; N]; POWERS], a: f64, b: f64) -> [f32; N] {
    let mut exponents = [0.0; N];
    add_scaled(&mut exponents, a as f32, &powers[1]);
    add_scaled(&mut exponents, b as f32, &powers[2]);
    let top = exponents.into_iter().fold(f32::MIN, f32::max);
    for exponent in &mut exponents {
        *exponent = exp((*exponent - top).max(-15.0));
    }
    exponents
}

impl<'a> TiltModel<'a> {
    pub fn new(carrier: Cells, design: &'a Design) -> Self {
        let of_p = std::array::from_fn(|cell| carrier.iter().map(|row| row[cell]).sum());
        Self {
            u: standard_powers(of_p),
            v: standard_powers(carrier.map(|row| row.iter().sum())),
            carrier,
            design,
        }
    }

    pub fn coefficient_count(&self) -> usize {
        SHARED + OWN * self.design.nrows()
    }

    /// Returns the indexes of the coefficients of u and of v: the shared ones, and then each covariate's.
    pub fn linear_terms(&self) -> Vec<usize> {
        let of_covariates = (SHARED..self.coefficient_count()).step_by(OWN);
        let firsts = [0].into_iter().chain(of_covariates);
        firsts.flat_map(|first| [first, first + 1]).collect()
    }

    fn prior_precisions(&self) -> DVector<f64> {
        let shared = SHARED_TERMS.into_iter().map(|(.., deviation)| deviation);
        let deviations = shared.chain(COVARIATE_PRIORS.into_iter().cycle());
        let precisions = deviations
            .take(self.coefficient_count())
            .map(|deviation| deviation.powi(-2));
        Vec::from_iter(precisions).into()
    }

    /// Returns the density, up to a factor, where every covariate is at its mean.
    pub fn at_centre(&self, coefficients: &DVector<f64>) -> Cells {
        let mut exponents = self
            .carrier
            .map(|row| row.map(|share| share.max(1e-12).ln()));
        for (&(of_u, of_v, _), &coefficient) in SHARED_TERMS.iter().zip(coefficients.iter()) {
            for (row, v) in exponents.iter_mut().zip(self.v[of_v]) {
                add_scaled(row, coefficient as f32 * v, &self.u[of_u]);
            }
        }
        let top = exponents
            .as_flattened()
            .iter()
            .copied()
            .fold(f32::MIN, f32::max);
        exponents.map(|row| row.map(|exponent| (exponent - top).max(-25.0).exp()))
    }

    /// Returns the share of each cell among asteroids with the covariates of this one.
    #[inline(always)]
    pub fn density(
        &self,
        at_centre: &Cells,
        coefficients: &DVector<f64>,
        asteroid: usize,
    ) -> Cells {
        let mut sums = [0.0; OWN];
        let of_covariates = coefficients.as_slice()[SHARED..].as_chunks::<OWN>().0;
        for (value, coefficients) in self.design.column(asteroid).iter().zip(of_covariates) {
            for (sum, coefficient) in sums.iter_mut().zip(coefficients) {
                *sum += value * coefficient;
            }
        }
        let of_p = tilted(&self.u, sums[0], sums[2]);
        let of_beta = tilted(&self.v, sums[1], sums[3]);
        let mut density = *at_centre;
        for (row, of_beta) in density.iter_mut().zip(of_beta) {
            for (cell, of_p) in row.iter_mut().zip(of_p) {
                *cell *= of_p * of_beta;
            }
        }
        let scale = 1.0 / dot(&density, &[[1.0; P_CELLS]; BETA_CELLS]);
        for cell in density.as_flattened_mut() {
            *cell *= scale;
        }
        density
    }

    /// Fills `sums` with the sum over the cells of `values` times each coefficient's term.
    #[inline(always)]
    pub fn sum_terms(&self, values: &Cells, asteroid: usize, sums: &mut [f64]) {
        let mut over_beta = [[0.0; P_CELLS]; POWERS];
        for (sum, v) in over_beta.iter_mut().zip(&self.v) {
            for (row, &v) in values.iter().zip(v) {
                add_scaled(sum, v, row);
            }
        }
        let (shared, own) = sums.split_at_mut(SHARED);
        for (sum, (of_u, of_v, _)) in shared.iter_mut().zip(SHARED_TERMS) {
            let products = over_beta[of_v].iter().zip(&self.u[of_u]);
            *sum = products.map(|(a, b)| a * b).sum::<f32>().into();
        }
        for (sums, value) in own.chunks_mut(OWN).zip(self.design.column(asteroid).iter()) {
            for (sum, shared) in sums.iter_mut().zip(&*shared) {
                *sum = value * shared;
            }
        }
    }

    /// Returns an asteroid's likelihood under its `density`, and fills `score` with the gradient of the
    /// logarithm of that. It is each term's mean under the asteroid's posterior, less that under the density.
    #[inline(always)]
    pub fn score(&self, density: &Cells, cells: &Cells, asteroid: usize, score: &mut [f64]) -> f32 {
        let likelihood = dot(density, cells);
        let mut change = EMPTY;
        let pairs = density.as_flattened().iter().zip(cells.as_flattened());
        let scale = 1.0 / likelihood;
        for (change, (share, value)) in change.as_flattened_mut().iter_mut().zip(pairs) {
            *change = share * (value * scale - 1.0);
        }
        self.sum_terms(&change, asteroid, score);
        likelihood
    }

    fn evaluate<L: Likelihoods>(
        &self,
        likelihoods: &L,
        case: usize,
        coefficients: &DVector<f64>,
        with_information: bool,
    ) -> Result<Evaluation, L::Error> {
        let count = self.coefficient_count();
        let at_centre = self.at_centre(coefficients);
        let nothing = || Evaluation {
            log_density: 0.0,
            gradient: DVector::zeros(count),
            information: DMatrix::zeros(count, count),
        };
        let add =
            |(sum, score): &mut (Evaluation, DVector<f64>), asteroid: usize, cases: CaseViews| {
                let weight = f64::from(likelihoods.weight(asteroid));
                widest(
                    #[inline(always)]
                    || {
                        let density = self.density(&at_centre, coefficients, asteroid);
                        let likelihood =
                            self.score(&density, cases[case], asteroid, score.as_mut_slice());
                        sum.log_density += weight * f64::from(likelihood).ln();
                        sum.gradient.axpy(weight, score, 1.0);
                        if with_information {
                            sum.information.syger(weight, score, score, 1.0);
                        }
                    },
                );
            };
        let mut total = nothing();
        for (part, _) in likelihoods.fold_in_parts(|| (nothing(), DVector::zeros(count)), add)? {
            total.log_density += part.log_density;
            total.gradient += part.gradient;
            total.information += part.information;
        }
        total.information.fill_upper_triangle_with_lower_triangle();
        let precisions = self.prior_precisions();
        for (at, (coefficient, precision)) in coefficients.iter().zip(&precisions).enumerate() {
            total.log_density -= precision * coefficient * coefficient / 2.0;
            total.gradient[at] -= precision * coefficient;
            total.information[(at, at)] += precision;
        }
        Ok(total)
    }

    /// Finds the most probable coefficients in one case of the noise. The first steps take the
    /// information for the curvature, after Berndt, Hall, Hall and Hausman (1974). Later ones correct
    /// that by the formula of Broyden, Fletcher, Goldfarb and Shanno. A step that loses ground is
    /// tried again with more of Levenberg and Marquardt's damping.
    pub fn fit<L: Likelihoods>(
        &self,
        likelihoods: &L,
        case: usize,
    ) -> Result<FittedTilt, L::Error> {
        let count = self.coefficient_count();
        let mut coefficients = DVector::zeros(count);
        let mut best = self.evaluate(likelihoods, case, &coefficients, true)?;
        let mut curvature = best.information.clone();
        let mut damping = FIRST_DAMPING;
        let mut has_converged = false;
        for pass in 0..MAX_PASSES {
            let step_with = |damping: f64| {
                let mut damped = curvature.clone();
                damped.set_diagonal(&(curvature.diagonal() + damping * self.prior_precisions()));
                Some(damped.cholesky()?.solve(&best.gradient))
            };
            let Some((whole_step, step)) = step_with(0.0).zip(step_with(damping)) else {
                break;
            };
            has_converged = whole_step.dot(&best.gradient) < TOLERANCE;
            if has_converged {
                break;
            }
            let is_early = pass < SCORING_PASSES;
            let found = self.evaluate(likelihoods, case, &(&coefficients + &step), is_early)?;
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
            coefficients += step;
            best = found;
            damping /= 4.0;
        }
        let information = self
            .evaluate(likelihoods, case, &coefficients, true)?
            .information;
        let root = information.cholesky().map(|factored| factored.unpack());
        Ok(FittedTilt {
            coefficients,
            has_converged: has_converged && root.is_some(),
            precision_root: root.unwrap_or_else(|| DMatrix::identity(count, count)),
        })
    }
}
