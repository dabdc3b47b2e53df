//! Results for people and programs: text, JSON, CSV and figures. This folder may import any other but `cli`.

pub mod comparison;
mod figures;
pub mod folder;
pub mod json;
mod marginals;
pub mod paper;
mod plot;
pub mod rows;
pub mod simulation;
pub mod text;
pub mod validation;

use crate::pipeline::populations::Outcome;
use crate::pipeline::results::Results;
use crate::solver::{Interval, Model};

/// Said wherever β appears, as other literature uses the letter for the latitude.
const BETA_CONVENTION: &str =
    "β is the spin axis's polar angle: 0° is perpendicular to the ecliptic, and latitude = 90° − β";

fn method(results: &Results) -> &'static str {
    match results.settings.solver.model {
        _ if results.forward_table.is_some() => "One likelihood for each asteroid",
        Model::Numerical => "Method of Nortunen et al. (2017), with a simulated basis",
        _ => "Method of Nortunen et al. (2017), not corrected for bias",
    }
}

/// What the solver was given.
fn value_name(results: &Results) -> &'static str {
    match results.settings.solver.model {
        _ if results.forward_table.is_some() => "window",
        Model::Ratios => "ratio",
        _ => "amplitude",
    }
}

/// What kind its intervals are, and what they show.
fn intervals(results: &Results) -> (&'static str, &'static str) {
    match results.forward_table {
        Some(_) => ("posterior", "chance, the ridge of p and β, and the table's error"),
        None => ("bootstrap", "chance, and not bias"),
    }
}

/// A value of p (axis 0) or of the polar angle (axis 1).
fn on_axis(axis: usize, value: f64) -> String {
    if axis == 0 { format!("{value:.3}") } else { format!("{value:.1}°") }
}

/// A solution's mean along an axis, with its 95% interval.
fn mean_with_interval(outcome: &Outcome, axis: usize) -> String {
    let mean = outcome.solution.as_ref().ok().and_then(|solution| Some(solution.axes().get(axis)?.mean()));
    let interval = outcome.band(axis).map(|band| band.mean);
    match (mean, interval) {
        (_, Some(of)) if axis == 1 && outcome.lacks_beta() => {
            format!("unknown ({:.0}° to {:.0}°)", of.low95, of.high95)
        }
        (Some(mean), Some(interval)) => with_interval(axis, Some((mean, interval))),
        _ => mean.map_or("-".into(), |mean| on_axis(axis, mean)),
    }
}

fn with_interval(axis: usize, estimate: Option<(f64, Interval)>) -> String {
    let Some((value, of)) = estimate else { return "-".into() };
    format!("{} ({} to {})", on_axis(axis, value), on_axis(axis, of.low95), on_axis(axis, of.high95))
}
