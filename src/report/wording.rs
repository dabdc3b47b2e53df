//! The words and numbers that text, figures and pages share.

use crate::analysis::result::PopulationResult;
use crate::results::{Axis, Measurement, Quantity};
use crate::runs::results::Results;

/// This is printed wherever β appears, because other literature uses the letter for the latitude.
pub const BETA_CONVENTION: &str =
    "β is the spin axis's polar angle: 0° is perpendicular to the ecliptic, and latitude = 90° − β";

/// This ends the text of a result by the paper's method.
pub const PAPER_IS_BIASED: &str = "The paper's method is biased towards low p. For a number to quote, use the likelihood method, which is the default.";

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
            Self::Likelihood => "The likelihood method",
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

    /// Returns the name of the intervals, and what they do, as words that follow "which".
    pub fn intervals(self) -> (&'static str, &'static str) {
        match self {
            Self::Likelihood => ("credible", "include the forward model's error"),
            _ => ("bootstrap", "leave out the method's bias"),
        }
    }
}

/// Formats a value along one axis.
pub fn on_axis(axis: Axis, value: f64) -> String {
    axis.mean().format(value)
}

/// Formats one of a result's quantities, with its 95% interval.
pub fn mean_with_interval(result: &PopulationResult, quantity: Quantity) -> String {
    described(
        quantity,
        result.measurements().get(quantity).copied(),
        result.is_beta_unconstrained(),
    )
}

/// Formats a measurement with its 95% interval. A β that the data cannot tell has only its interval.
pub fn described(
    quantity: Quantity,
    measurement: Option<Measurement>,
    is_beta_unconstrained: bool,
) -> String {
    match measurement.map(|of| of.range()) {
        Some([low, high]) if quantity == Quantity::BETA && is_beta_unconstrained => {
            format!("unknown ({low:.0}° to {high:.0}°)")
        }
        _ => with_interval(quantity, measurement),
    }
}

pub fn with_interval(quantity: Quantity, measurement: Option<Measurement>) -> String {
    match measurement {
        Some(Measurement {
            value,
            total: Some(total),
            ..
        }) => with_range(quantity, [value, total.low95, total.high95]),
        _ => measurement.map_or("-".into(), |of| quantity.format(of.value)),
    }
}

pub fn with_range(quantity: Quantity, value_and_ends: [f64; 3]) -> String {
    let [value, low, high] = value_and_ends.map(|value| quantity.format(value));
    format!("{value} ({low} to {high})")
}

/// Returns a cell for each quantity, after some others.
pub fn with_each_quantity(
    first: impl IntoIterator<Item = impl Into<String>>,
    cell: impl Fn(Quantity) -> String,
) -> Vec<String> {
    let cells = Quantity::ALL.iter().copied().map(cell);
    first.into_iter().map(Into::into).chain(cells).collect()
}

/// Returns a table's header: some names, and then each quantity's.
pub fn quantity_header(first: &[&str]) -> Vec<Vec<String>> {
    vec![with_each_quantity(first.iter().copied(), |quantity| {
        quantity.label.into()
    })]
}

/// Takes the columns of the quantities of rotation out of a table if they are empty, as they are for most surveys.
pub fn without_untold_rotation(mut rows: Vec<Vec<String>>) -> Vec<Vec<String>> {
    for quantity in Quantity::OF_ROTATION {
        let column = rows[0]
            .iter()
            .rposition(|heading| heading.ends_with(quantity.label));
        if let Some(column) =
            column.filter(|&column| rows[1..].iter().all(|row| row[column] == "-"))
        {
            rows.iter_mut().for_each(|row| drop(row.remove(column)));
        }
    }
    rows
}

/// This goes wherever the table `posteriors` does.
pub const POSTERIORS_CAUTION: &str = "do not regress, correlate or average `posteriors` by size or by \
     anything else. Each asteroid's posterior is pulled towards its population's mean, so a real trend \
     shrinks or vanishes. Use `spinshape trend` or `compare --match`.";

/// Formats a number to the second digit of a measurement's error.
fn rounded_like(quantity: Quantity, measurement: &Measurement, number: f64) -> String {
    let decimals = (1.0 - measurement.half_width().log10().floor()).clamp(0.0, 9.0) as usize;
    format!("{number:.decimals$}{}", quantity.unit_sign)
}

/// Formats a measurement and half the width of its 95% interval.
pub fn plus_or_minus(quantity: Quantity, measurement: Option<&Measurement>) -> String {
    measurement.map_or("-".into(), |of| {
        [of.value, of.half_width()]
            .map(|number| rounded_like(quantity, of, number))
            .join(" ± ")
    })
}

/// The same without the sign.
pub fn size_of_change(quantity: Quantity, change: &Measurement) -> String {
    plus_or_minus(quantity, Some(change))
        .trim_start_matches('-')
        .into()
}

/// Formats the two parts of a measurement's interval, if it has both.
pub fn parts_of_error(quantity: Quantity, measurement: &Measurement) -> Option<String> {
    let [statistical, systematic] = [measurement.statistical?, measurement.systematic?]
        .map(|interval| rounded_like(quantity, measurement, interval.half_width()));
    Some(format!(
        "± {statistical} statistical, ± {systematic} systematic"
    ))
}

/// Formats a number of any size with about four digits.
pub fn four_digits(number: f64) -> String {
    let decimals = (3.0 - number.abs().log10().floor()).clamp(0.0, 9.0) as usize;
    let decimals = if number == 0.0 { 0 } else { decimals };
    format!("{number:.decimals$}")
}
