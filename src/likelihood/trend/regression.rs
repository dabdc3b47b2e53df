//! The least-squares slopes of a fitted tilt's mean p and mean β, with their errors.

use nalgebra::{DMatrix, DVector};

use super::families::with_scatter;
use super::tilt::{Design, FittedTilt, TiltModel};
use super::uncertain::Uncertain;
use crate::likelihood::calibration_error::{
    CONTRAST_DEVIATIONS, NEAR_LIMIT_CONTRASTS, stretch_of_beta_deg, stretch_of_p,
};
use crate::likelihood::cells::{BETA_CELLS, BETA_STEP_DEG, Cells, LEAST_P, P_STEP, dot};
use crate::likelihood::collection::Likelihoods;
use crate::likelihood::density::Density;
use crate::likelihood::departures::Departures;
use crate::likelihood::evidence::Evidence;
use crate::likelihood::one_aspect::Reference;
use crate::likelihood::summary::AsteroidSummary;
use crate::likelihood::weighted::{standardise, weighted_mean};
use crate::model::wide::widest;
use crate::results::Axis;

/// An asteroid's response is its mean, how a gain in all amplitudes moves that, how one in those of the asteroids
/// with one aspect does, how a detection limit does, and then how each of the tilt's coefficients does.
const FIRST_COEFFICIENT: usize = 4;
/// A covariate of which the others leave less than this share of the variance says nothing of its
/// own.
const MIN_OWN_VARIANCE: f64 = 1e-6;

/// The asteroids of a population that has been solved.
pub struct Sample<'a, L> {
    pub likelihoods: &'a L,
    pub summaries: &'a [&'a AsteroidSummary],
    /// The mean of the posterior.
    pub carrier: Density,
    pub departures: &'a Departures,
    /// What the asteroids with one aspect have been averaged over.
    pub reference: &'a Reference,
    /// The standard deviation of the logarithm of the gain in amplitude.
    pub amplitude_error: f64,
    /// Each asteroid's family, numbered from 0, if the family is the unit.
    pub families: Option<&'a [usize]>,
}

pub struct AxisSlopes {
    /// The slope of mean p and of mean β along each column.
    pub slopes: Vec<[Uncertain; 2]>,
    pub has_converged: bool,
}

/// Sums over the asteroids.
struct Responses {
    /// For each axis, each covariate times each part of the response.
    of_axes: [DMatrix<f64>; 2],
    /// Each coefficient's score times each departure's.
    cross: DMatrix<f64>,
}

/// Returns a function of p and of the number of the cell of β, in each cell.
fn in_cells(function: impl Fn(f64, usize) -> f64) -> Cells {
    std::array::from_fn(|beta| {
        std::array::from_fn(|p| function(LEAST_P + P_STEP * (p as f64 + 0.5), beta) as f32)
    })
}

impl<L: Likelihoods> Sample<'_, L> {
    pub fn weight(&self, asteroid: usize) -> f64 {
        self.likelihoods.weight(asteroid).into()
    }

    fn weights(&self) -> impl Iterator<Item = f64> + Clone {
        (0..self.summaries.len()).map(|at| self.weight(at))
    }

    /// Returns the weighted mean of a value that each asteroid has.
    pub fn mean(&self, value: impl Fn(usize) -> f64) -> f64 {
        weighted_mean(self.weights(), value)
    }

    /// Fits the slopes along some columns, which have a value for each asteroid. Returns `None` if a
    /// column is constant, or follows from the others.
    pub fn regress(&self, columns: &[Vec<f64>]) -> Result<Option<AxisSlopes>, L::Error> {
        let mut design = Design::zeros(columns.len(), self.summaries.len());
        let mut deviations = Vec::new();
        for (mut row, column) in design.row_iter_mut().zip(columns) {
            let deviation = standardise(self.weights(), column, row.iter_mut());
            if column.iter().all(|&value| value == column[0]) || !deviation.is_normal() {
                return Ok(None);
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

        let model = TiltModel::new(&self.carrier, &design);
        let mut fitted = model.fit(self.likelihoods)?;
        let responses = self.responses(&model, &fitted, &design)?;
        let root = &fitted.precision_root;
        let by_departure = -root.tr_solve_lower_triangular_unchecked(
            &root.solve_lower_triangular_unchecked(&responses.cross),
        );
        let responses = match self.families {
            Some(families) => {
                fitted = with_scatter(&model, fitted, self.likelihoods, families)?;
                self.responses(&model, &fitted, &design)?
            }
            None => responses,
        };
        let slopes = responses.of_axes.map(|sums| products.solve(&sums));
        let slope = |column: usize, axis: Axis| {
            let parts = slopes[axis].row(column).transpose();
            let by_coefficient = parts.rows_range(FIRST_COEFFICIENT..);
            let moves = by_departure.tr_mul(&by_coefficient);
            let (limit_mean, limit_deviation) = NEAR_LIMIT_CONTRASTS[axis];
            let slope = Uncertain {
                value: parts[0] - limit_mean * parts[3]
                    + moves.dot(&DVector::from_column_slice(&self.departures.means)),
                statistical: fitted
                    .precision_root
                    .solve_lower_triangular_unchecked(&by_coefficient),
                systematic: (self.departures.root() * moves)
                    .push(self.amplitude_error * parts[1])
                    .push(self.reference.leeway_log_gain() * parts[2])
                    .push(limit_deviation * parts[3])
                    .push(CONTRAST_DEVIATIONS[axis] * parts[0]),
            };
            slope.times(1.0 / deviations[column])
        };
        let slopes = (0..columns.len()).map(|column| Axis::BOTH.map(|axis| slope(column, axis)));
        Ok(Some(AxisSlopes {
            slopes: slopes.collect(),
            has_converged: fitted.has_converged,
        }))
    }

    fn responses(
        &self,
        model: &TiltModel,
        fitted: &FittedTilt,
        design: &Design,
    ) -> Result<Responses, L::Error> {
        let count = model.coefficient_count();
        let at_centre = model.at_centre(&fitted.coefficients);
        let degrees = |beta: usize| BETA_STEP_DEG * (beta as f64 + 0.5);
        let beta_deg = in_cells(|_, beta| degrees(beta));
        let stretches = [
            in_cells(|p, _| stretch_of_p(p)),
            in_cells(|_, beta| stretch_of_beta_deg(degrees(beta))),
        ];
        // The p that one aspect gives is right only for the reference's spins.
        let ratio = |beta: usize| {
            self.reference
                .amplitude_ratio(&std::array::from_fn::<_, BETA_CELLS, _>(|at| {
                    f32::from(at == beta)
                }))
        };
        let of_spins = in_cells(|p, beta| p + p * p.ln() * (1.0 - ratio(beta)));
        let values = [[in_cells(|p, _| p), beta_deg], [of_spins, beta_deg]];
        let by_gain = in_cells(|p, _| p * p.ln());
        let nothing = || Responses {
            of_axes: Axis::BOTH.map(|_| DMatrix::zeros(design.nrows(), FIRST_COEFFICIENT + count)),
            cross: DMatrix::zeros(count, self.departures.count()),
        };
        let add = |sums: &mut Responses, asteroid: usize, evidence: &Evidence| {
            let (summary, weight) = (self.summaries[asteroid], self.weight(asteroid));
            let mut response = DVector::zeros(FIRST_COEFFICIENT + count);
            let mut of_departures = DVector::zeros(self.departures.count());
            widest(
                #[inline(always)]
                || {
                    let density = model.density(&at_centre, &fitted.coefficients, asteroid);
                    for axis in Axis::BOTH {
                        let values = &values[usize::from(summary.has_one_aspect)][axis];
                        let mean = dot(&density.cells, values);
                        let mut spread = density.cells;
                        for (share, value) in spread
                            .as_flattened_mut()
                            .iter_mut()
                            .zip(values.as_flattened())
                        {
                            *share *= value - mean;
                        }
                        response[0] = mean.into();
                        response[1] = [dot(&density.cells, &by_gain).into(), 0.0][axis];
                        response[2] = f64::from(summary.has_one_aspect) * response[1];
                        response[3] = summary.near_limit_share
                            * f64::from(dot(&density.cells, &stretches[axis]));
                        model.sum_terms(
                            &spread,
                            0.0,
                            asteroid,
                            &mut response.as_mut_slice()[FIRST_COEFFICIENT..],
                        );
                        sums.of_axes[axis.position()].ger(
                            weight,
                            &design.column(asteroid),
                            &response,
                            1.0,
                        );
                    }
                    let weighed = model.score(
                        &density,
                        evidence,
                        asteroid,
                        &mut response.as_mut_slice()[..count],
                    );
                    self.departures.score(
                        evidence,
                        &weighed,
                        summary,
                        of_departures.as_mut_slice(),
                    );
                    sums.cross
                        .ger(weight, &response.rows_range(..count), &of_departures, 1.0);
                },
            );
        };
        let mut total = nothing();
        for part in self.likelihoods.fold_in_parts(nothing, add)? {
            total.cross += part.cross;
            for (total, part) in total.of_axes.iter_mut().zip(part.of_axes) {
                *total += part;
            }
        }
        Ok(total)
    }
}
