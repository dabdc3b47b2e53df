//! The words and numbers that text, figures and pages share.

use crate::analysis::result::PopulationResult;
use crate::runs::results::Results;
use crate::solver::{Axis, Interval, Measurement};

/// This is printed wherever β appears, because other literature uses the letter for the latitude.
pub const BETA_CONVENTION: &str =
    "β is the spin axis's polar angle: 0° is perpendicular to the ecliptic, and latitude = 90° − β";

/// This ends the text of a result by the paper's method.
pub const PAPER_IS_BIASED: &str = "The paper's method is biased towards low p. For a number to quote, run solve with --method likelihood.";

/// The kinds of result that need different wording.
#[derive(Clone, Copy, PartialEq)]
pub enum MethodWording {
    Paper,
    Ratios,
    Numerical,
    Likelihood,
}

impl MethodWording {
    pub fn of(results: &Results) -> Self {
        Self::named(
            results.method().name(),
            serde_json::json!(results.settings.solver.model)
                .as_str()
                .unwrap_or_default(),
        )
    }

    /// Chooses the wording from the columns `method` and `model` of `populations`.
    pub fn named(method: &str, model: &str) -> Self {
        match (method, model) {
            ("likelihood", _) => Self::Likelihood,
            (_, "numerical") => Self::Numerical,
            (_, "ratios") => Self::Ratios,
            _ => Self::Paper,
        }
    }

    pub fn method(self) -> &'static str {
        match self {
            Self::Likelihood => "One likelihood for each asteroid",
            Self::Numerical => "Method of Nortunen et al. (2017), with a simulated basis",
            Self::Paper | Self::Ratios => {
                "Method of Nortunen et al. (2017), not corrected for bias"
            }
        }
    }

    /// Returns the name of the values that the solver was given.
    pub fn value_name(self) -> &'static str {
        match self {
            // A window is a short lightcurve, and a series of single points is a sparse one.
            Self::Likelihood => "lightcurve",
            Self::Ratios => "ratio",
            Self::Paper | Self::Numerical => "amplitude",
        }
    }

    /// Returns the name of the intervals, and a description of what they show.
    pub fn intervals(self) -> (&'static str, &'static str) {
        match self {
            Self::Likelihood => (
                "posterior",
                "chance, the ridge of p and β, and the table's error",
            ),
            _ => ("bootstrap", "chance, and not bias"),
        }
    }
}

/// Formats a value of p or of the polar angle.
pub fn on_axis(axis: Axis, value: f64) -> String {
    if axis == Axis::P {
        format!("{value:.3}")
    } else {
        format!("{value:.1}°")
    }
}

/// Formats a solution's mean along an axis, with its 95% interval.
pub fn mean_with_interval(result: &PopulationResult, axis: Axis) -> String {
    let mean = result
        .solution()
        .and_then(|solution| Some(solution.axes().get(axis.position())?.mean()));
    described_mean(
        axis,
        (mean, result.band(axis).map(|band| band.mean)),
        result.is_beta_unconstrained(),
    )
}

pub fn described_mean(
    axis: Axis,
    (mean, interval): (Option<f64>, Option<Interval>),
    is_beta_unconstrained: bool,
) -> String {
    match (mean, interval) {
        (_, Some(of)) if axis == Axis::Beta && is_beta_unconstrained => {
            format!("unknown ({:.0}° to {:.0}°)", of.low95, of.high95)
        }
        (Some(mean), Some(interval)) => with_interval(axis, Some((mean, interval))),
        _ => mean.map_or("-".into(), |mean| on_axis(axis, mean)),
    }
}

pub fn with_interval(axis: Axis, estimate: Option<(f64, Interval)>) -> String {
    estimate.map_or("-".into(), |(value, interval)| {
        with_range(axis, [value, interval.low95, interval.high95])
    })
}

pub fn with_range(axis: Axis, value_and_ends: [f64; 3]) -> String {
    let [value, low, high] = value_and_ends.map(|value| on_axis(axis, value));
    format!("{value} ({low} to {high})")
}

/// This goes wherever the table `posteriors` does.
pub const POSTERIORS_CAUTION: &str = "do not regress, correlate or average `posteriors` by size or by \
     anything else. Each asteroid's posterior is pulled towards its population's mean, so a real trend \
     shrinks or vanishes. Use `spinshape trend` or `compare --match`.";

/// Formats a number and half the width of its 95% interval, to the second digit of that.
pub fn plus_or_minus(axis: Axis, value: f64, interval: Interval) -> String {
    let error = interval.half_width();
    let decimals = (1.0 - error.log10().floor()).clamp(0.0, 9.0) as usize;
    let unit = ["", "°"][axis];
    format!("{value:.decimals$}{unit} ± {error:.decimals$}{unit}")
}

/// Formats the two parts of a measurement's interval, if it has both.
pub fn parts_of_error(axis: Axis, measurement: &Measurement) -> Option<String> {
    let decimals = (1.0 - measurement.total.half_width().log10().floor()).clamp(0.0, 9.0) as usize;
    let unit = ["", "°"][axis];
    let [chance, model] =
        [measurement.statistical, measurement.systematic?].map(Interval::half_width);
    Some(format!(
        "± {chance:.decimals$}{unit} statistical, ± {model:.decimals$}{unit} systematic"
    ))
}

/// Formats a number of any size with about four digits.
pub fn four_digits(number: f64) -> String {
    let decimals = (3.0 - number.abs().log10().floor()).clamp(0.0, 9.0) as usize;
    let decimals = if number == 0.0 { 0 } else { decimals };
    format!("{number:.decimals$}")
}
