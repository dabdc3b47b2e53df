//! What a solved population's figures show, taken from a fresh result or from a run's stored rows.

use super::plot;
use super::wording::MethodWording;
use crate::analysis::result::PopulationResult;
use crate::population::warning::Warning;
use crate::results::{Axis, AxisMarginal, Band, Interval};
use crate::runs::results::Results;
use crate::runs::rows::{isotropic_marginal, thinned_cdf};
use crate::store::tables::{CdfPoint, Cell, Marginal, Population};

pub struct PopulationFigure {
    pub summary: Population,
    /// The marginal of p, and that of β if the model has it.
    pub axes: Vec<AxisMarginal>,
    pub bands: [Option<Band>; 2],
    pub isotropic: Vec<f64>,
    /// The joint weights, with a row for each p.
    pub weights: Vec<Vec<f64>>,
    pub cdf: Vec<(f64, f64)>,
    pub fit: Vec<(f64, f64)>,
    /// The true marginal along each axis, if the population was simulated.
    pub true_marginals: Vec<Vec<f64>>,
    pub warnings: Vec<String>,
    pub origin: String,
}

/// Returns what each warning in a row of `populations` says before its colon.
pub fn stored_summaries(row: &Population) -> Vec<String> {
    let summary_of = |message: &str| {
        let parts = message.split_once(": ");
        parts.map_or(message, |parts| parts.0).to_owned()
    };
    row.warnings.lines().map(summary_of).collect()
}

pub fn summaries(warnings: &[Warning]) -> Vec<String> {
    warnings
        .iter()
        .map(|warning| warning.summary.clone())
        .collect()
}

impl PopulationFigure {
    /// Collects what the figures need from a result. Returns `None` if the population was not
    /// solved.
    pub fn of(results: &Results, result: &PopulationResult) -> Option<Self> {
        let solution = result.solution()?;
        // Beyond the greatest amplitude no data hold the fit.
        let greatest = solution.cdf().last().map_or(0.0, |last| last.0);
        let truth = result.truth.iter().flat_map(|truth| &truth.axes);
        Some(Self {
            summary: results.summary(result),
            axes: solution.axes(),
            bands: Axis::BOTH.map(|axis| result.band(axis).cloned()),
            isotropic: isotropic_marginal(solution),
            weights: solution.weights(),
            cdf: thinned_cdf(solution).collect(),
            fit: (0..=400)
                .map(|i| greatest * f64::from(i) / 400.0)
                .map(|at| (at, solution.fit(at)))
                .collect(),
            true_marginals: truth.map(|axis| axis.true_marginal.clone()).collect(),
            warnings: summaries(&result.warnings),
            origin: plot::origin_of(results),
        })
    }

    /// Collects what the figures need from a stored run. The rows must be those of this population
    /// and method, in their stored order.
    pub fn stored(
        summary: &Population,
        (cdfs, cells, marginals): (&[&CdfPoint], &[&Cell], &[&Marginal]),
        spinshape_version: &str,
    ) -> Option<Self> {
        let along = Axis::BOTH.map(|axis| {
            let rows = marginals.iter().filter(|row| &*row.axis == axis.name());
            Vec::from_iter(rows.copied())
        });
        let axis = |rows: &Vec<&Marginal>| AxisMarginal {
            nodes: rows
                .iter()
                .filter_map(|row| row.p.or(row.beta_polar_deg))
                .collect(),
            shares: rows.iter().map(|row| row.weight).collect(),
        };
        let band = |axis: Axis| {
            let each = |ends: fn(&Marginal) -> [Option<f64>; 4]| {
                along[axis]
                    .iter()
                    .map(|row| Interval::from_ends(ends(row)))
                    .collect::<Option<Vec<_>>>()
            };
            Some(Band {
                mean: summary.means.get(axis.mean())?.total?,
                shares: each(|marginal| {
                    [
                        marginal.weight_low68,
                        marginal.weight_high68,
                        marginal.weight_low95,
                        marginal.weight_high95,
                    ]
                })?,
                cumulative: each(|marginal| {
                    [
                        marginal.cumulative_low68,
                        marginal.cumulative_high68,
                        marginal.cumulative_low95,
                        marginal.cumulative_high95,
                    ]
                })?,
            })
        };
        let approach = MethodWording::named(&summary.method, &summary.model);
        (!marginals.is_empty()).then(|| Self {
            summary: summary.clone(),
            axes: along
                .iter()
                .filter(|rows| !rows.is_empty())
                .map(axis)
                .collect(),
            bands: Axis::BOTH.map(band),
            isotropic: along[1]
                .iter()
                .filter_map(|row| row.isotropic_weight)
                .collect(),
            weights: cells
                .chunks(along[1].len().max(1))
                .map(|row| row.iter().map(|cell| cell.weight).collect())
                .collect(),
            cdf: cdfs.iter().map(|row| (row.amplitude, row.cdf)).collect(),
            fit: cdfs.iter().map(|row| (row.amplitude, row.fit)).collect(),
            true_marginals: Vec::new(),
            warnings: stored_summaries(summary),
            origin: plot::origin(
                approach.method(),
                spinshape_version,
                summary.data_version.as_deref(),
            ),
        })
    }

    pub fn approach(&self) -> MethodWording {
        MethodWording::named(&self.summary.method, &self.summary.model)
    }

    pub fn is_beta_unconstrained(&self) -> bool {
        self.summary.beta_constrained == Some(false)
    }
}
