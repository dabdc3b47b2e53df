//! How the prograde share and the median period change with covariates.

use nalgebra::{DMatrix, DVector};

use super::classes::FittedClasses;
use super::population::{MODEL_ERRORS, PopulationRotation};
use crate::likelihood::trend::Uncertain;
use crate::likelihood::weighted::standardise;
use crate::results::Quantity;

/// Derivatives are taken over this share of a standard deviation.
const STEP: f64 = 0.05;

impl PopulationRotation {
    /// Returns, for each quantity that is told, its least-squares slope along each of some columns. Those have a value for
    /// each asteroid, and must be independent.
    pub fn slopes(&self, columns: &[Vec<f64>]) -> Vec<(Quantity, Vec<Uncertain>)> {
        let sample = &self.sample;
        let first = sample.traits.nrows();
        let mut design = sample.traits.clone().insert_rows(first, columns.len(), 0.0);
        let mut deviations = Vec::new();
        for (at, column) in columns.iter().enumerate() {
            let (weights, mut row) = (sample.weights.iter().copied(), design.row_mut(first + at));
            deviations.push(standardise(weights, column, row.iter_mut()));
        }
        let mut weighted = design.rows_range(first..).into_owned();
        for (mut column, weight) in weighted.column_iter_mut().zip(&sample.weights) {
            column *= *weight;
        }
        // This turns a value for each asteroid into the slopes.
        let Some(products) = (&weighted * design.rows_range(first..).transpose()).cholesky() else {
            return Vec::new();
        };
        let per_unit = DMatrix::from_diagonal(&DVector::from_vec(deviations).map(f64::recip));
        let regression = per_unit * products.solve(&weighted);

        let of_quantity = |&(quantity, _): &(Quantity, _)| {
            let slopes = if quantity == Quantity::PROGRADE_SHARE {
                slopes(
                    &sample.fit_senses(&design)?,
                    &design,
                    &regression,
                    MODEL_ERRORS[0],
                    |shares| shares[1],
                )
            } else {
                let median_h = |shares: &[f64]| sample.periods.median_h(shares);
                slopes(
                    &sample.fit_periods(&design)?,
                    &design,
                    &regression,
                    MODEL_ERRORS[1],
                    median_h,
                )
            };
            Some((quantity, slopes))
        };
        self.quantities.iter().filter_map(of_quantity).collect()
    }
}

/// `statistic` gives a quantity from the shares of the classes.
fn slopes(
    fit: &FittedClasses,
    design: &DMatrix<f64>,
    regression: &DMatrix<f64>,
    relative_error: f64,
    statistic: impl Fn(&[f64]) -> f64,
) -> Vec<Uncertain> {
    let under = |coefficients: &DVector<f64>| {
        let of_asteroid = |at: usize, _| {
            statistic(
                fit.shares(coefficients, design.column(at).as_slice())
                    .as_slice(),
            )
        };
        regression * DVector::from_fn(design.ncols(), of_asteroid)
    };
    let values = under(&fit.coefficients);
    let moved = |error| (under(&(&fit.coefficients + STEP * error)) - &values) / STEP;
    let moves = DMatrix::from_columns(&Vec::from_iter(fit.errors.column_iter().map(moved)));
    let slope = |(at, &value): (usize, &f64)| Uncertain {
        value,
        statistical: moves.row(at).transpose(),
        systematic: DVector::from_element(1, relative_error * value),
    };
    values.iter().enumerate().map(slope).collect()
}
