//! Takes an asteroid's own phase curve and its colours out of its points, and finds the outliers.
//!
//! Only differences within a view are used, because the mean brightness of a view is what tells the
//! pole. What those differences leave unknown is passed on as an uncertainty of the views' means.

use nalgebra::{DMatrix, DVector};

use super::point::{SinglePoint, median};
use crate::model::phase::{PHASE_TERMS, standard_phase_terms};

/// The prior standard deviation of a channel's zero point about the median of its points. It is so
/// wide that only the data count.
const ZERO_POINT_PRIOR_MAG: f64 = 1.0;
/// The spread that a view is taken to have before its points are seen, and the number of visits
/// that this guess is worth.
const GUESSED_SPREAD_MAG: f32 = 0.15;
const GUESS_VISITS: f32 = 1.0;
/// No lightcurve strays further from its median than this many times a rough estimate of its spread.
const ROTATION_REACH: f32 = 4.5;
/// Noise seldom strays further than this many standard deviations.
const NOISE_REACH: f32 = 3.5;
/// The spread of the most elongated bodies. Few visits cannot rule it out.
const GREATEST_SPREAD_MAG: f32 = 0.5;
const ROUNDS: usize = 2;

/// A point on its way to being calibrated.
pub struct Residual<'a> {
    pub point: &'a SinglePoint,
    /// The index of its zero point, among those that are fitted.
    pub zero_point: usize,
    /// The number of its visit. The points of a visit are neighbours.
    pub visit: usize,
    /// Its magnitude, less the phase curve and the zero point.
    pub mag: f32,
    pub noise_variance: f32,
}

/// What the calibration leaves uncertain in the mean magnitude of one view.
#[derive(Clone, Copy, Default)]
pub struct Uncertainty {
    /// The change of the mean for one standard deviation of the greatest uncertainty that the views
    /// share. With one band, that is the slope of the phase curve.
    pub shared_mag: f32,
    /// The variance from all the other uncertainties, which are taken as each view's own.
    pub own_variance: f32,
}

/// Calibrates the points of each view, and removes the outliers. No view may be empty, but one can
/// become so.
pub fn calibrate(views: &mut [Vec<Residual>], zero_points: usize) -> Vec<Uncertainty> {
    let mut mags = vec![Vec::new(); zero_points];
    for residual in views.iter().flatten() {
        mags[residual.zero_point].push(residual.point.reduced_mag);
    }
    let medians: Vec<f32> = mags.into_iter().map(median).collect();
    let uncorrected =
        |residual: &Residual| residual.point.reduced_mag - medians[residual.zero_point];
    for residual in views.iter_mut().flatten() {
        residual.mag = uncorrected(residual);
    }

    let mut uncertainties = Vec::new();
    let mut fitted = 0.0;
    for _ in 0..ROUNDS {
        let mut fit = Fit::new(zero_points);
        for view in views.iter_mut() {
            remove_outliers(view);
            fit.add_view(view, rough_spread(view), uncorrected);
        }
        let parameters;
        (parameters, fitted, uncertainties) = fit.solve();
        for residual in views.iter_mut().flatten() {
            let correction: f64 = terms(residual)
                .map(|(at, term)| parameters[at] * term)
                .sum();
            residual.mag = uncorrected(residual) - correction as f32;
        }
    }
    restore_scatter(views, fitted as f32);
    uncertainties
}

/// Undoes the narrowing of the views by a fit, which takes a degree of freedom from their scatter
/// for each parameter that it has `fitted`.
fn restore_scatter(views: &mut [Vec<Residual>], fitted: f32) {
    let freedom: usize = views
        .iter()
        .map(|view| visit_count(view).saturating_sub(1))
        .sum();
    let factor = (1.0 - (fitted / freedom.max(1) as f32).min(0.5))
        .sqrt()
        .recip();
    for view in views {
        let mean = view.iter().map(|residual| residual.mag).sum::<f32>() / view.len() as f32;
        for residual in view {
            residual.mag = mean + factor * (residual.mag - mean);
        }
    }
}

pub fn visit_count(view: &[Residual]) -> usize {
    view.chunk_by(|a, b| a.visit == b.visit).count()
}

/// Returns the parameters that a point depends on, each with its index and its factor.
fn terms(residual: &Residual) -> impl Iterator<Item = (usize, f64)> + Clone + use<> {
    let of_phase = standard_phase_terms(residual.point.phase_deg)
        .map(f64::from)
        .into_iter()
        .enumerate();
    of_phase.chain([(PHASE_TERMS + residual.zero_point, 1.0)])
}

/// Removes the points that neither rotation nor noise can explain.
fn remove_outliers(view: &mut Vec<Residual>) {
    /// The median distance of a lightcurve from its middle, in units of its spread. Gaussian noise
    /// has 0.67, and a sine 1.
    const MEDIAN_DISTANCE: f32 = 0.8;
    let visits = visit_count(view) as f32;
    let middle = median(view.iter().map(|residual| residual.mag));
    let distance = |residual: &Residual| (residual.mag - middle).abs();
    let scatter = median(view.iter().map(distance)) / MEDIAN_DISTANCE;
    let noise_variance = median(view.iter().map(|residual| residual.noise_variance));
    let variance = (scatter * scatter - noise_variance).max(0.0);

    // The fewer the visits, the more the spread may exceed what they happen to show.
    let greatest_spread = (variance + (2.0 * GREATEST_SPREAD_MAG / visits).powi(2)).sqrt();
    view.retain(|residual| {
        let noise = NOISE_REACH * residual.noise_variance.sqrt();
        distance(residual) <= (ROTATION_REACH * greatest_spread).hypot(noise)
    });
}

/// Estimates the spread of a view's lightcurve, leaning on a guess where the visits are few.
pub fn rough_spread(view: &[Residual]) -> f32 {
    let count = view.len().max(1) as f32;
    let visits = visit_count(view).max(1) as f32;
    let mean = view.iter().map(|residual| residual.mag).sum::<f32>() / count;
    let squares: f32 = view
        .iter()
        .map(|residual| (residual.mag - mean).powi(2))
        .sum();
    let noise: f32 = view.iter().map(|residual| residual.noise_variance).sum();
    let of_rotation = ((squares * visits - noise * (visits - 1.0)) / count).max(0.0);
    let guess = GUESS_VISITS * GUESSED_SPREAD_MAG * GUESSED_SPREAD_MAG;
    ((of_rotation + guess) / (visits - 1.0 + GUESS_VISITS)).sqrt()
}

fn prior_precision(parameter: usize) -> f64 {
    match parameter < PHASE_TERMS {
        true => 1.0,
        false => ZERO_POINT_PRIOR_MAG.powi(-2),
    }
}

/// A linear least-squares fit of the phase curve and the zero points, with a free mean for each
/// view.
struct Fit {
    precision: DMatrix<f64>,
    sums: DVector<f64>,
    /// For each view, the mean of each parameter's factor over its points.
    view_terms: Vec<DVector<f64>>,
}

impl Fit {
    fn new(zero_points: usize) -> Self {
        let count = PHASE_TERMS + zero_points;
        let prior = DVector::from_fn(count, |at, _| prior_precision(at));
        Self {
            precision: DMatrix::from_diagonal(&prior),
            sums: DVector::zeros(count),
            view_terms: Vec::new(),
        }
    }

    fn add_view(&mut self, view: &[Residual], spread: f32, mag_of: impl Fn(&Residual) -> f32) {
        let mut total_weight = f64::MIN_POSITIVE;
        let mut mag_sum = 0.0;
        let mut term_sums = DVector::zeros(self.sums.len());
        for visit in view.chunk_by(|a, b| a.visit == b.visit) {
            // The points of a visit see one rotation phase, so they share one vote on it.
            let rotation_variance = spread * spread * visit.len() as f32;
            for residual in visit {
                let weight = f64::from(rotation_variance + residual.noise_variance).recip();
                let mag = f64::from(mag_of(residual));
                total_weight += weight;
                mag_sum += weight * mag;
                let terms = terms(residual);
                for (row, term) in terms.clone() {
                    term_sums[row] += weight * term;
                    self.sums[row] += weight * term * mag;
                    for (column, other) in terms.clone() {
                        self.precision[(row, column)] += weight * term * other;
                    }
                }
            }
        }
        let means = &term_sums / total_weight;
        self.precision.ger(-1.0, &means, &term_sums, 1.0);
        self.sums.axpy(-mag_sum, &means, 1.0);
        self.view_terms.push(means);
    }

    /// Returns the parameters, the number of them that the data have set and not the prior, and what
    /// their errors do to each view's mean.
    fn solve(self) -> (DVector<f64>, f64, Vec<Uncertainty>) {
        let eigen = self.precision.symmetric_eigen();
        let deviations = eigen
            .eigenvalues
            .map(|value| value.max(1e-9).sqrt().recip());
        let root = eigen.eigenvectors * DMatrix::from_diagonal(&deviations);
        let parameters = &root * root.tr_mul(&self.sums);
        let settled = |at: usize| 1.0 - root.row(at).norm_squared() * prior_precision(at);
        let fitted = (0..parameters.len()).map(settled).sum();

        // Each column is one independent error's effect on the views. An effect that all views
        // share is no error, because the asteroid's absolute magnitude is free.
        let mut effects = DMatrix::from_columns(&self.view_terms).tr_mul(&root);
        for mut effect in effects.column_iter_mut() {
            let common = median(effect.iter().map(|&value| value as f32));
            effect.add_scalar_mut(-f64::from(common));
        }
        let principal = effects.tr_mul(&effects).symmetric_eigen();
        let shared = &effects * principal.eigenvectors.column(principal.eigenvalues.imax());
        let uncertainties = effects
            .row_iter()
            .zip(&shared)
            .map(|(all, shared)| Uncertainty {
                shared_mag: *shared as f32,
                own_variance: (all.norm_squared() - shared * shared).max(0.0) as f32,
            });
        (parameters, fitted, uncertainties.collect())
    }
}
