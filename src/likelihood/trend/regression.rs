//! The least-squares slopes of a fitted tilt's mean p and mean β, with their errors.

use nalgebra::{DMatrix, DVector};

use super::families::with_scatter;
use super::tilt::{Design, FittedTilt, TiltModel};
use super::uncertain::Uncertain;
use crate::likelihood::cells::{BETA_STEP_DEG, Cells, LEAST_P, P_STEP, dot};
use crate::likelihood::collection::{CaseViews, Likelihoods};
use crate::likelihood::noise::NOISE_CASES;
use crate::likelihood::options::Options;
use crate::likelihood::summary::AsteroidSummary;
use crate::model::wide::widest;
use crate::results::Axis;

/// The number of the forward model's errors that can move a mean along one axis.
const TABLE_ERRORS: usize = 4;
/// An asteroid's response is its mean, how each of the forward model's errors moves that, and then how each
/// of the tilt's coefficients does.
const FIRST_COEFFICIENT: usize = 1 + TABLE_ERRORS;
/// A covariate of which the others leave less than this share of the variance says nothing of its
/// own.
const MIN_OWN_VARIANCE: f64 = 1e-6;

/// The asteroids of a population that has been solved.
pub struct Sample<'a, L> {
    pub likelihoods: &'a L,
    pub summaries: &'a [&'a AsteroidSummary],
    /// The mean of the posterior in each case of the noise.
    pub carriers: [Cells; NOISE_CASES],
    pub options: &'a Options,
    /// Each asteroid's family, numbered from 0, if the family is the unit.
    pub families: Option<&'a [usize]>,
}

pub struct Regression {
    /// The slope of mean p and of mean β along each column.
    pub slopes: Vec<[Uncertain; 2]>,
    pub has_converged: bool,
}

/// Returns a function of p or of β in each cell.
fn in_cells(axis: Axis, function: impl Fn(f64) -> f64) -> Cells {
    let centre = |p: usize, beta: usize| match axis {
        Axis::P => LEAST_P + P_STEP * (p as f64 + 0.5),
        Axis::Beta => BETA_STEP_DEG * (beta as f64 + 0.5),
    };
    std::array::from_fn(|beta| std::array::from_fn(|p| function(centre(p, beta)) as f32))
}

impl<L: Likelihoods> Sample<'_, L> {
    pub fn weight(&self, asteroid: usize) -> f64 {
        self.likelihoods.weight(asteroid).into()
    }

    /// Returns the weighted mean of a value that each asteroid has.
    pub fn mean(&self, value: impl Fn(usize) -> f64) -> f64 {
        let asteroids = || 0..self.summaries.len();
        let sum: f64 = asteroids().map(|at| self.weight(at) * value(at)).sum();
        sum / asteroids().map(|at| self.weight(at)).sum::<f64>()
    }

    /// Fits the slopes along some columns, which have a value for each asteroid. Returns `None` if a
    /// column is constant, or follows from the others.
    pub fn regress(&self, columns: &[Vec<f64>]) -> Result<Option<Regression>, L::Error> {
        let mut design = Design::zeros(columns.len(), self.summaries.len());
        let mut deviations = Vec::new();
        for (mut row, column) in design.row_iter_mut().zip(columns) {
            let mean = self.mean(|at| column[at]);
            let deviation = self.mean(|at| (column[at] - mean).powi(2)).sqrt();
            if column.iter().all(|&value| value == column[0]) || !deviation.is_normal() {
                return Ok(None);
            }
            for (standard, value) in row.iter_mut().zip(column) {
                *standard = (value - mean) / deviation;
            }
            deviations.push(deviation);
        }
        let mut products = DMatrix::zeros(columns.len(), columns.len());
        for (asteroid, values) in design.column_iter().enumerate() {
            products.syger(self.weight(asteroid), &values, &values, 1.0);
        }
        let least = (MIN_OWN_VARIANCE * products[(0, 0)]).sqrt();
        let Some(products) = products
            .cholesky()
            .filter(|root| root.l_dirty().diagonal().min() > least)
        else {
            return Ok(None);
        };

        let mut has_converged = true;
        let mut of_cases = Vec::new();
        for (case, &carrier) in self.carriers.iter().enumerate() {
            let model = TiltModel::new(carrier, &design);
            let mut fitted = model.fit(self.likelihoods, case)?;
            if let Some(families) = self.families {
                fitted = with_scatter(&model, fitted, self.likelihoods, case, families)?;
            }
            has_converged &= fitted.has_converged;
            let responses = self.responses(&model, &fitted, &design)?;
            of_cases.push((responses.map(|sums| products.solve(&sums)), fitted));
        }
        let slope = |column: usize, axis: Axis| {
            let cases = of_cases.iter();
            let cases =
                cases.map(|(slopes, fitted)| (slopes[axis].row(column).transpose(), fitted));
            over_cases(&Vec::from_iter(cases), self.options).times(1.0 / deviations[column])
        };
        let slopes = (0..columns.len()).map(|column| Axis::BOTH.map(|axis| slope(column, axis)));
        Ok(Some(Regression {
            slopes: slopes.collect(),
            has_converged,
        }))
    }

    /// Returns, for each axis, the sum over the asteroids of each covariate times each part of the
    /// response.
    fn responses(
        &self,
        model: &TiltModel,
        fitted: &FittedTilt,
        design: &Design,
    ) -> Result<[DMatrix<f64>; 2], L::Error> {
        let length = FIRST_COEFFICIENT + model.coefficient_count();
        let at_centre = model.at_centre(&fitted.coefficients);
        let values = Axis::BOTH.map(|axis| in_cells(axis, |value| value));
        // These are the first-order effects of a gain in amplitude, and of a tilt of β.
        let by_gain = in_cells(Axis::P, |p| p * p.ln());
        let by_tilt = in_cells(Axis::Beta, |beta| (2.0 * beta).to_radians().sin());
        let nothing = || Axis::BOTH.map(|_| DMatrix::zeros(design.nrows(), length));
        let add = |(sums, response): &mut ([DMatrix<f64>; 2], DVector<f64>),
                   asteroid: usize,
                   _: CaseViews| {
            widest(
                #[inline(always)]
                || {
                    let density = model.density(&at_centre, &fitted.coefficients, asteroid);
                    for axis in Axis::BOTH {
                        let mean = dot(&density, &values[axis]);
                        let mut spread = density;
                        let pairs = spread
                            .as_flattened_mut()
                            .iter_mut()
                            .zip(values[axis].as_flattened());
                        for (share, value) in pairs {
                            *share *= value - mean;
                        }
                        let (own, by_coefficient) =
                            response.as_mut_slice().split_at_mut(FIRST_COEFFICIENT);
                        model.sum_terms(&spread, asteroid, by_coefficient);
                        let effect = f64::from(dot(&density, [&by_gain, &by_tilt][axis]));
                        own[0] = mean.into();
                        own[1..].copy_from_slice(&self.table_errors(
                            asteroid,
                            axis,
                            mean.into(),
                            effect,
                        ));
                        sums[axis.position()].ger(
                            self.weight(asteroid),
                            &design.column(asteroid),
                            response,
                            1.0,
                        );
                    }
                },
            );
        };
        let mut total = nothing();
        for (part, _) in self
            .likelihoods
            .fold_in_parts(|| (nothing(), DVector::zeros(length)), add)?
        {
            for (total, part) in total.iter_mut().zip(part) {
                *total += part;
            }
        }
        Ok(total)
    }

    /// Returns how far each of the forward model's errors moves the `mean` of asteroids that are observed as
    /// this one is. `effect` is that of a unit gain on p, or of a unit tilt on β. What all asteroids
    /// share drops out of a slope.
    fn table_errors(
        &self,
        asteroid: usize,
        axis: Axis,
        mean: f64,
        effect: f64,
    ) -> [f64; TABLE_ERRORS] {
        let summary = self.summaries[asteroid];
        let options = self.options;
        let thermal = summary.thermal_apparitions as f64 / summary.apparitions.max(1) as f64;
        let lone = f64::from(summary.apparitions == 1);
        let points = f64::from(summary.single_points > 0);
        match axis {
            Axis::P => [
                options.amplitude_error,
                options.thermal_amplitude_error * thermal,
                options.lone_amplitude_error * lone,
                options.points_amplitude_error * points,
            ]
            .map(|error| error * effect),
            Axis::Beta => [
                options.beta_error_deg * effect,
                options.points_beta_error * points * mean,
                0.0,
                0.0,
            ],
        }
    }
}

/// Averages a slope over the cases of the noise, given the slope of each part of the response in
/// each case. The cases' differences are systematic.
fn over_cases(cases: &[(DVector<f64>, &FittedTilt)], options: &Options) -> Uncertain {
    let count = cases.len() as f64;
    let mean = |part: usize| cases.iter().map(|(slopes, _)| slopes[part]).sum::<f64>() / count;
    let mut statistical = Vec::new();
    let mut systematic = Vec::from_iter((1..FIRST_COEFFICIENT).map(mean));
    systematic.push(options.difference_error * mean(0));
    for (slopes, fitted) in cases {
        let by_coefficient = slopes.rows_range(FIRST_COEFFICIENT..);
        let moves = fitted
            .precision_root
            .solve_lower_triangular_unchecked(&by_coefficient);
        statistical.extend(moves.iter().map(|distance| distance / count.sqrt()));
        systematic.push((slopes[0] - mean(0)) / count.sqrt());
    }
    Uncertain {
        value: mean(0),
        statistical: statistical.into(),
        systematic: systematic.into(),
    }
}
