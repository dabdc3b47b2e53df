//! What a solved population's figures show, taken from a fresh outcome or from a run's stored rows.

use super::{Approach, plot};
use crate::pipeline::comparison::AXES;
use crate::pipeline::populations::{Outcome, Warning};
use crate::pipeline::results::{Results, isotropic_marginal, thinned_cdf};
use crate::solver::{Axis, Band, Interval};
use crate::store::tables::{CdfPoint, Cell, Marginal, Population};

pub struct Portrait {
    pub(super) summary: Population,
    /// That of p, and that of β if the model has it.
    pub(super) axes: Vec<Axis>,
    pub(super) bands: [Option<Band>; 2],
    pub(super) isotropic: Vec<f64>,
    /// A row for each p.
    pub(super) weights: Vec<Vec<f64>>,
    pub(super) cdf: Vec<(f64, f64)>,
    pub(super) fit: Vec<(f64, f64)>,
    /// Of a simulated population, along each axis.
    pub(super) true_marginals: Vec<Vec<f64>>,
    pub(super) warnings: Vec<String>,
    pub(super) origin: String,
}

pub(super) fn summaries(warnings: &[Warning]) -> Vec<String> {
    warnings.iter().map(|warning| warning.summary.clone()).collect()
}

/// From the columns `low68` to `high95`.
pub(super) fn interval([low68, high68, low95, high95]: [Option<f64>; 4]) -> Option<Interval> {
    Some(Interval { low68: low68?, high68: high68?, low95: low95?, high95: high95? })
}

/// The mean along p (axis 0) or β (axis 1), and its interval.
pub(super) fn mean_of(row: &Population, axis: usize) -> (Option<f64>, Option<Interval>) {
    if axis == 0 {
        return (row.p_mean, interval([row.p_mean_low68, row.p_mean_high68, row.p_mean_low95, row.p_mean_high95]));
    }
    let inner = [row.beta_polar_mean_low68_deg, row.beta_polar_mean_high68_deg];
    let ends = [inner[0], inner[1], row.beta_polar_mean_low95_deg, row.beta_polar_mean_high95_deg];
    (row.beta_polar_mean_deg, interval(ends))
}

impl Portrait {
    /// `None` without a solution.
    pub fn of(results: &Results, outcome: &Outcome) -> Option<Self> {
        let solution = outcome.solution.as_ref().ok()?;
        // Beyond the greatest amplitude no data hold the fit.
        let greatest = solution.cdf().last().map_or(0.0, |last| last.0);
        let truth = outcome.truth.iter().flat_map(|truth| &truth.axes);
        Some(Self {
            summary: Population {
                population: outcome.name.as_str().into(),
                method: results.method().into(),
                ..results.summary(outcome)
            },
            axes: solution.axes(),
            bands: [0, 1].map(|axis| outcome.band(axis).cloned()),
            isotropic: isotropic_marginal(solution),
            weights: solution.weights(),
            cdf: thinned_cdf(solution).collect(),
            fit: (0..=400).map(|i| greatest * f64::from(i) / 400.0).map(|at| (at, solution.fit(at))).collect(),
            true_marginals: truth.map(|axis| axis.true_marginal.clone()).collect(),
            warnings: summaries(&outcome.warnings),
            origin: plot::origin_of(results),
        })
    }

    /// The rows are those of this population and method, in their stored order.
    pub(super) fn stored(
        summary: &Population,
        (cdfs, cells, marginals): (&[&CdfPoint], &[&Cell], &[&Marginal]),
        spinshape_version: &str,
    ) -> Option<Self> {
        let along = AXES.map(|axis| Vec::from_iter(marginals.iter().copied().filter(|row| &*row.axis == axis)));
        let axis = |rows: &Vec<&Marginal>| Axis {
            nodes: rows.iter().filter_map(|row| row.p.or(row.beta_polar_deg)).collect(),
            shares: rows.iter().map(|row| row.weight).collect(),
        };
        let band = |axis: usize| {
            let each = |ends: fn(&Marginal) -> [Option<f64>; 4]| {
                along[axis].iter().map(|row| interval(ends(row))).collect::<Option<Vec<_>>>()
            };
            Some(Band {
                mean: mean_of(summary, axis).1?,
                shares: each(|of| [of.weight_low68, of.weight_high68, of.weight_low95, of.weight_high95])?,
                cumulative: each(|of| {
                    [of.cumulative_low68, of.cumulative_high68, of.cumulative_low95, of.cumulative_high95]
                })?,
            })
        };
        let approach = Approach::named(&summary.method, &summary.model);
        let summary_of = |message: &str| message.split_once(": ").map_or(message, |parts| parts.0).to_owned();
        (!marginals.is_empty()).then(|| Self {
            summary: summary.clone(),
            axes: along.iter().filter(|rows| !rows.is_empty()).map(axis).collect(),
            bands: [0, 1].map(band),
            isotropic: along[1].iter().filter_map(|row| row.isotropic_weight).collect(),
            weights: cells.chunks(along[1].len().max(1)).map(|row| row.iter().map(|of| of.weight).collect()).collect(),
            cdf: cdfs.iter().map(|row| (row.amplitude, row.cdf)).collect(),
            fit: cdfs.iter().map(|row| (row.amplitude, row.fit)).collect(),
            true_marginals: Vec::new(),
            warnings: summary.warnings.lines().map(summary_of).collect(),
            origin: plot::origin(approach.method(), spinshape_version, summary.data_version.as_deref()),
        })
    }

    pub(super) fn approach(&self) -> Approach {
        Approach::named(&self.summary.method, &self.summary.model)
    }

    pub(super) fn lacks_beta(&self) -> bool {
        self.summary.beta_constrained == Some(false)
    }
}
