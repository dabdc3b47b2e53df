//! Robust least squares with priors, and the evidence for a model by Laplace's approximation.
//!
//! Every parameter is scaled so that its prior is a standard Gaussian. The zero points are free, and are eliminated.

use std::ops::Range;

use nalgebra::{Cholesky, Const, SMatrix, SVector};

use super::noise::Noise;
use super::photometry::Photometry;
use super::shape::ODD_TERMS;
use crate::model::phase::PHASE_TERMS;
use crate::model::vector_math::add_scaled;
use crate::model::wide::widest;

/// The derivatives of one point's magnitude, and then its residual. The length is that of whole SIMD vectors.
pub type Row = [f32; 32];
pub const RESIDUAL: usize = 30;
/// The places of the phase curve's parameters, in any model.
pub const PHASE: Range<usize> = ODD_TERMS..ODD_TERMS + PHASE_TERMS;
pub type Parameters = SVector<f64, RESIDUAL>;
pub type Covariance = SMatrix<f64, RESIDUAL, RESIDUAL>;

/// No step moves a parameter by more than this.
const LONGEST_STEP: f64 = 3.0;
/// A fit has settled if neither its last step nor its next changes the logarithm of its evidence by this much.
const SETTLED: f64 = 0.3;
pub const MAX_STEPS: usize = 16;
/// Rounding must not make the curvature negative, so its diagonal is raised by this share.
const DAMPING: f64 = 3e-6;

pub trait Model: Clone {
    /// Fills each point's row.
    fn linearize(&self, rows: &mut [Row]);

    /// Returns how far each parameter lies from the mean of its prior.
    fn parameters(&self) -> Parameters;

    fn moved(&self, step: &Parameters) -> Self;

    /// Returns the logarithm of the real prior's density, less that of the fit's own.
    fn log_prior_ratio(&self) -> f64;
}

/// Fits models to one asteroid's points.
pub struct Fitter<'a> {
    pub photometry: &'a Photometry,
    /// For each survey, the number of independent points that each of its own is worth.
    independences: Vec<f32>,
    rows: Vec<Row>,
}

#[derive(Clone)]
pub struct Fit<M> {
    pub model: M,
    /// The logarithm of the evidence for the model's neighbourhood.
    pub log_evidence: f64,
    /// What the next step should add to that.
    pub expected_gain: f64,
    pub is_settled: bool,
    /// Each point's residual about its zero point, and its weight.
    pub residuals: Vec<f32>,
    weights: Vec<f32>,
    noises: Vec<Noise>,
    /// The number of parameters that the data have set, and not the prior.
    fitted: f32,
    next_step: Parameters,
    curvature: Cholesky<f64, Const<RESIDUAL>>,
}

impl<M> Fit<M> {
    pub fn covariance(&self) -> Covariance {
        self.curvature.inverse()
    }
}

impl<'a> Fitter<'a> {
    pub fn new(photometry: &'a Photometry) -> Self {
        Self {
            photometry,
            independences: vec![1.0; photometry.surveys.len()],
            rows: vec![Row::default(); photometry.points.len()],
        }
    }

    /// Evaluates a model, with no guess at the noise.
    pub fn first<M: Model>(&mut self, model: M) -> Option<Fit<M>> {
        let noises = vec![Noise::FIRST; self.independences.len()];
        self.evaluate(model, noises, vec![1.0; self.rows.len()], 0.0)
    }

    /// Evaluates a model, starting from the noise of another fit.
    pub fn after<M: Model, Other>(&mut self, model: M, before: &Fit<Other>) -> Option<Fit<M>> {
        self.evaluate(
            model,
            before.noises.clone(),
            before.weights.clone(),
            before.fitted,
        )
    }

    /// Takes one step of Gauss and Newton's method. A step that does harm is not taken, and the next is shorter.
    pub fn step<M: Model>(&mut self, fit: &mut Fit<M>) {
        let next = self.after(fit.model.moved(&fit.next_step), fit);
        match next.filter(|next| next.log_evidence > fit.log_evidence - SETTLED) {
            Some(next) => {
                let gain = next.log_evidence - fit.log_evidence;
                *fit = next;
                fit.is_settled = gain.max(fit.expected_gain) < SETTLED;
            }
            None => {
                fit.next_step /= 3.0;
                fit.expected_gain /= 3.0;
                fit.is_settled = fit.expected_gain < SETTLED;
            }
        }
    }

    pub fn settled<M: Model>(&mut self, mut fit: Fit<M>) -> Fit<M> {
        for _ in 0..MAX_STEPS {
            if !fit.is_settled {
                self.step(&mut fit);
            }
        }
        fit
    }

    /// From now on, points count only as far as the residuals of this fit are independent.
    pub fn discount_as<M>(&mut self, fit: &Fit<M>) {
        let surveys = self.photometry.surveys.iter().zip(&fit.noises);
        for (independence, (survey, noise)) in self.independences.iter_mut().zip(surveys) {
            let own = survey.points.clone();
            *independence =
                noise.independence(&self.photometry.points[own.clone()], &fit.residuals[own]);
        }
    }

    /// Returns each residual of a fit with its weight, for a matched filter. Outliers are pulled in.
    pub fn for_filter<M>(&self, fit: &Fit<M>) -> Vec<(f32, f32)> {
        const REACH: f32 = 2.5;
        let mut all = Vec::with_capacity(fit.residuals.len());
        for (at, survey) in self.photometry.surveys.iter().enumerate() {
            all.extend(survey.points.clone().map(|point| {
                let variance = fit.noises[at].variance(&self.photometry.points[point]);
                let reach = REACH * variance.sqrt();
                (
                    fit.residuals[point].clamp(-reach, reach),
                    self.independences[at] / variance,
                )
            }));
        }
        all
    }

    /// Returns `None` if the model has gone so far astray that its numbers overflow.
    fn evaluate<M: Model>(
        &mut self,
        model: M,
        mut noises: Vec<Noise>,
        mut weights: Vec<f32>,
        fitted: f32,
    ) -> Option<Fit<M>> {
        let (residuals, log_likelihood, products) = widest(
            #[inline(always)]
            || {
                model.linearize(&mut self.rows);
                let (residuals, log_likelihood) = self.weigh(&mut noises, &mut weights, fitted);
                let log_volume = self.eliminate_zero_points(&weights);
                (residuals, log_likelihood + log_volume, products(&self.rows))
            },
        );
        let curvature = Covariance::from_fn(|row, column| match f64::from(products[row][column]) {
            square if row == column => square * (1.0 + DAMPING) + 1.0,
            product => product,
        });
        let curvature = curvature.cholesky()?;
        let parameters = model.parameters();
        let gradient = Parameters::from_fn(|at, _| products[RESIDUAL][at].into()) - parameters;
        let step = curvature.solve(&gradient);
        let roots = curvature.l_dirty().diagonal();
        let log_prior = model.log_prior_ratio() - 0.5 * parameters.norm_squared();
        let log_evidence = log_likelihood + log_prior - roots.product().ln();
        (log_evidence + step.sum()).is_finite().then(|| Fit {
            model,
            log_evidence,
            expected_gain: 0.5 * step.dot(&gradient),
            is_settled: false,
            residuals,
            weights,
            noises,
            fitted: roots.map(|root| 1.0 - root.powi(-2)).sum() as f32,
            next_step: step / (step.amax() / LONGEST_STEP).max(1.0),
            curvature,
        })
    }

    /// Takes the zero points out of the residuals, and improves the noise and the weights. Returns the residuals and
    /// their log-likelihood.
    #[inline(always)]
    fn weigh(&self, noises: &mut [Noise], weights: &mut [f32], fitted: f32) -> (Vec<f32>, f64) {
        let Photometry {
            points, surveys, ..
        } = self.photometry;
        let mut residuals = Vec::from_iter(self.rows.iter().map(|row| row[RESIDUAL]));
        for own in self.photometry.channels() {
            let (residuals, weights) = (&mut residuals[own.clone()], &weights[own]);
            let first = residuals[0];
            let terms = residuals.iter().zip(weights);
            let sum: f32 = terms
                .map(|(residual, weight)| weight * (residual - first))
                .sum();
            let mean = first + sum / weights.iter().sum::<f32>();
            residuals.iter_mut().for_each(|residual| *residual -= mean);
        }
        let of_surveys = || surveys.iter().zip(&self.independences);
        let independent: f32 = of_surveys()
            .map(|(survey, share)| share * survey.points.len() as f32)
            .sum();
        let mut log_likelihood = 0.0;
        for ((survey, &independence), noise) in of_surveys().zip(noises) {
            let own = survey.points.clone();
            let (points, residuals) = (&points[own.clone()], &residuals[own.clone()]);
            let taken = fitted / independent + survey.channels.len() as f32 / own.len() as f32;
            noise.improve(points, residuals, (1.0 - taken).max(0.25), independence);
            let mut sum = 0.0;
            for ((point, &residual), weight) in points.iter().zip(residuals).zip(&mut weights[own])
            {
                *weight = independence * noise.weight(point, residual);
                sum += f64::from(noise.log_density(point, residual));
            }
            log_likelihood += f64::from(independence) * sum + f64::from(noise.log_prior());
        }
        (residuals, log_likelihood)
    }

    /// Takes each zero point's weighted mean from its rows, and multiplies each row by the root of its weight. Returns
    /// the logarithm of the room that the zero points have.
    #[inline(always)]
    fn eliminate_zero_points(&mut self, weights: &[f32]) -> f64 {
        let mut log_volume = 0.0;
        for (survey, &independence) in self.photometry.surveys.iter().zip(&self.independences) {
            for own in &survey.channels {
                let (rows, weights) = (&mut self.rows[own.clone()], &weights[own.clone()]);
                let total: f32 = weights.iter().sum();
                let mut sums = [0.0; 32];
                for at in 0..rows.len() {
                    add_scaled(&mut sums, weights[at], &rows[at]);
                }
                for at in 0..rows.len() {
                    add_scaled(&mut rows[at], -1.0 / total, &sums);
                    let root = weights[at].sqrt();
                    for value in &mut rows[at] {
                        *value *= root;
                    }
                }
                log_volume -= 0.5 * f64::from(independence * total.ln());
            }
        }
        log_volume
    }
}

/// Returns the sums of the products of the rows' entries. Only the lower triangle is whole.
#[inline(always)]
fn products(rows: &[Row]) -> [Row; 32] {
    /// A tile of this many rows and columns fits in the registers.
    const HEIGHT: usize = 4;
    const WIDTH: usize = 16;
    /// This many points fit in the processor's cache.
    const POINTS: usize = 128;
    let mut all = [Row::default(); 32];
    for rows in rows.chunks(POINTS) {
        for down in 0..32 / HEIGHT {
            for across in 0..down * HEIGHT / WIDTH + 1 {
                let mut sums = [[0.0_f32; WIDTH]; HEIGHT];
                for row in rows {
                    let others = &row.as_chunks::<WIDTH>().0[across];
                    for at in 0..HEIGHT {
                        add_scaled(&mut sums[at], row[down * HEIGHT + at], others);
                    }
                }
                for at in 0..HEIGHT {
                    add_scaled(
                        &mut all[down * HEIGHT + at].as_chunks_mut().0[across],
                        1.0,
                        &sums[at],
                    );
                }
            }
        }
    }
    all
}
