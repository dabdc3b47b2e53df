//! Results for people and programs: text, tables, figures and pages.
//!
//! This folder may import any other but `cli` and `serve`.

pub mod comparison;
pub mod figures;
pub mod folder;
pub mod json;
pub mod lightcurve;
mod marginals;
pub mod page;
pub mod paper;
pub mod plot;
pub mod portrait;
pub mod rows;
pub mod simulation;
mod staging;
pub mod text;
pub mod validation;
pub mod votable;

use crate::pipeline::populations::Outcome;
use crate::pipeline::results::Results;
use crate::solver::Interval;

/// Said wherever β appears, as other literature uses the letter for the latitude.
pub const BETA_CONVENTION: &str =
    "β is the spin axis's polar angle: 0° is perpendicular to the ecliptic, and latitude = 90° − β";

const AXIS_NAMES: [&str; 2] = ["p", "β"];

/// How a result was reached, as far as the words about it differ.
#[derive(Clone, Copy, PartialEq)]
enum Approach {
    Paper,
    Ratios,
    Numerical,
    Likelihood,
}

impl Approach {
    fn of(results: &Results) -> Self {
        Self::named(results.method(), serde_json::json!(results.settings.solver.model).as_str().unwrap_or_default())
    }

    /// By the columns of `populations`.
    fn named(method: &str, model: &str) -> Self {
        match (method, model) {
            ("likelihood", _) => Self::Likelihood,
            (_, "numerical") => Self::Numerical,
            (_, "ratios") => Self::Ratios,
            _ => Self::Paper,
        }
    }

    fn method(self) -> &'static str {
        match self {
            Self::Likelihood => "One likelihood for each asteroid",
            Self::Numerical => "Method of Nortunen et al. (2017), with a simulated basis",
            Self::Paper | Self::Ratios => "Method of Nortunen et al. (2017), not corrected for bias",
        }
    }

    /// What the solver was given.
    fn value_name(self) -> &'static str {
        match self {
            Self::Likelihood => "window",
            Self::Ratios => "ratio",
            Self::Paper | Self::Numerical => "amplitude",
        }
    }

    /// What kind its intervals are, and what they show.
    fn intervals(self) -> (&'static str, &'static str) {
        match self {
            Self::Likelihood => ("posterior", "chance, the ridge of p and β, and the table's error"),
            _ => ("bootstrap", "chance, and not bias"),
        }
    }
}

/// A value of p (axis 0) or of the polar angle (axis 1).
fn on_axis(axis: usize, value: f64) -> String {
    if axis == 0 { format!("{value:.3}") } else { format!("{value:.1}°") }
}

/// A solution's mean along an axis, with its 95% interval.
fn mean_with_interval(outcome: &Outcome, axis: usize) -> String {
    let mean = outcome.solution.as_ref().ok().and_then(|solution| Some(solution.axes().get(axis)?.mean()));
    described_mean(axis, (mean, outcome.band(axis).map(|band| band.mean)), outcome.lacks_beta())
}

fn described_mean(axis: usize, (mean, interval): (Option<f64>, Option<Interval>), lacks_beta: bool) -> String {
    match (mean, interval) {
        (_, Some(of)) if axis == 1 && lacks_beta => {
            format!("unknown ({:.0}° to {:.0}°)", of.low95, of.high95)
        }
        (Some(mean), Some(interval)) => with_interval(axis, Some((mean, interval))),
        _ => mean.map_or("-".into(), |mean| on_axis(axis, mean)),
    }
}

fn with_interval(axis: usize, estimate: Option<(f64, Interval)>) -> String {
    estimate.map_or("-".into(), |(value, of)| with_range(axis, [value, of.low95, of.high95]))
}

fn with_range(axis: usize, value_and_ends: [f64; 3]) -> String {
    let [value, low, high] = value_and_ends.map(|value| on_axis(axis, value));
    format!("{value} ({low} to {high})")
}
