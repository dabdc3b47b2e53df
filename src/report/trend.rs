//! Trends as text and as JSON.

use serde_json::{Value, json};

use super::population;
use super::rotation::WHAT_WOULD_TELL;
use super::text::aligned;
use super::wording::{
    BETA_CONVENTION, described, four_digits, parts_of_error, plus_or_minus, quantity_header,
    size_of_change, with_each_quantity, with_interval, without_untold_rotation,
};
use super::{difference, json};
use crate::analysis::trend::{NamedTrend, Trend};
use crate::results::{Axis, Measurement, Quantity, Statistic};
use crate::runs::results::Results;
use crate::store::row::Text;
use crate::version::VERSION;
use crate::words::counted;

/// The slopes of more categories than this are given as a table alone.
const MAX_SLOPES_IN_WORDS: usize = 2;

/// Some columns of `objects`, each with what it is and with its unit.
const COLUMNS: [(&str, &str, &str); 12] = [
    ("diameter_km", "diameter", "km"),
    ("albedo", "albedo", ""),
    ("h_mag", "absolute magnitude", "mag"),
    ("a_au", "semimajor axis", "au"),
    ("e", "eccentricity", ""),
    ("i_deg", "inclination", "degree"),
    ("proper_a_au", "proper semimajor axis", "au"),
    ("proper_e", "proper eccentricity", ""),
    ("proper_i_deg", "proper inclination", "degree"),
    ("period_h", "catalog period", "hour"),
    ("family_offset_au", "offset from the family's centre", "au"),
    ("dynamical_class", "dynamical class", ""),
];

/// Returns what an expression is in words, and the step that its slope is for. One of the user's own stays as it is.
fn in_words(expression: &str) -> (&str, &str) {
    let argument = expression
        .strip_prefix("log10(")
        .and_then(|rest| rest.strip_suffix(')'));
    let column = argument.unwrap_or(expression).trim();
    let known = COLUMNS.into_iter().find(|known| known.0 == column);
    match (known, argument) {
        (Some((_, name, _)), Some(_)) => (name, "tenfold increase"),
        (Some((_, name, unit)), None) if !unit.is_empty() => (name, unit),
        (Some((_, name, _)), None) => (name, "unit"),
        (None, _) => (expression, "unit"),
    }
}

/// Names a covariate on an axis or in a table.
pub fn covariate_title(expression: &str) -> String {
    match in_words(expression) {
        (name, _) if name == expression => name.into(),
        (name, _) => format!("{name}: {expression}"),
    }
}

/// Names the asteroids of one category of a covariate.
fn category_name(named: &NamedTrend, category: &Text) -> String {
    match &**category {
        "true" => format!("\"{}\"", named.expression),
        "false" => "the rest".into(),
        name => name.into(),
    }
}

/// Says what one slope is, without a full stop.
pub fn sentence(
    named: &NamedTrend,
    category: Option<&Text>,
    quantity: Quantity,
    slope: &Measurement,
) -> String {
    if let Some(category) = category {
        let names = [category, &named.categories[0]].map(|category| category_name(named, category));
        return difference::sentence(names.each_ref().map(String::as_str), quantity, slope);
    }
    let (label, (name, step)) = (quantity.label, in_words(&named.expression));
    let label = label[..1].to_uppercase() + &label[1..];
    if slope.covers(0.0) {
        let amount = plus_or_minus(quantity, Some(slope));
        return format!("{label} shows no clear trend with {name}: {amount} for each {step}");
    }
    let verb = if slope.value > 0.0 { "rises" } else { "falls" };
    format!(
        "{label} {verb} by {} for each {step} of {name}",
        size_of_change(quantity, slope)
    )
}

/// Returns a header, and a row for each slope.
pub fn slope_rows(trends: &[Trend]) -> Vec<Vec<String>> {
    let mut rows = vec![with_each_quantity(
        ["population", "covariate", "asteroids"],
        |quantity| format!("slope of {}", quantity.label),
    )];
    for trend in trends {
        for named in &trend.covariates {
            for (category, slopes) in named.slopes() {
                let of_category =
                    category.map(|category| format!(": {category} less {}", named.categories[0]));
                let covariate = named.expression.clone() + &of_category.unwrap_or_default();
                let first = [
                    trend.population.clone(),
                    covariate,
                    trend.keys.len().to_string(),
                ];
                rows.push(with_each_quantity(first, |quantity| {
                    plus_or_minus(quantity, slopes.get(quantity))
                }));
            }
        }
    }
    without_untold_rotation(rows)
}

pub fn answer(results: &Results) -> String {
    let mut text = match &results.trends[..] {
        [only] => of_one_in_words(only),
        several => aligned(&slope_rows(several), 2),
    };
    if results
        .trends
        .iter()
        .any(|trend| trend.covariates.len() > 1)
    {
        text += "Each covariate's trend is at equal values of the others.\n";
    }
    text + &population::left_out_of_any(results)
}

fn of_one_in_words(trend: &Trend) -> String {
    let mut text = String::new();
    for named in &trend.covariates {
        if named.found.slopes.len() > MAX_SLOPES_IN_WORDS {
            continue;
        }
        for (category, slopes) in named.slopes() {
            for (quantity, slope) in slopes.iter() {
                let parts = parts_of_error(quantity, slope).unwrap_or_default();
                text += &format!(
                    "{} ({parts}).\n",
                    sentence(named, category, quantity, slope)
                );
            }
        }
    }
    if trend
        .covariates
        .iter()
        .any(|named| named.found.slopes.len() > MAX_SLOPES_IN_WORDS)
    {
        text += &aligned(&slope_rows(std::slice::from_ref(trend)), 2);
    }
    let means = trend.means.iter().map(|(quantity, &mean)| {
        format!(
            "{} {}",
            quantity.label,
            described(quantity, Some(mean), !trend.is_beta_constrained)
        )
    });
    let (asteroids, means) = (
        counted(trend.keys.len(), "asteroid"),
        Vec::from_iter(means).join(", "),
    );
    text += &format!("\n{}: {asteroids}, with {means}.\n", trend.population);
    if !trend.drifters.is_empty() && trend.means.get(Quantity::PROGRADE_SHARE).is_none() {
        text += &format!("The data cannot tell the prograde share. {WHAT_WOULD_TELL}\n");
    }
    if let Some(families) = trend.families {
        text += &format!(
            "The unit is the family: the errors include the scatter between these {families} families.\n"
        );
    }
    for named in trend
        .covariates
        .iter()
        .filter(|named| named.asteroids_lacking > 0)
    {
        let lacking = counted(named.asteroids_lacking, "observed asteroid");
        text += &format!("Left out for lack of {}: {lacking}.\n", named.expression);
    }
    for named in trend
        .covariates
        .iter()
        .filter(|named| !named.found.groups.is_empty())
    {
        let mut rows = quantity_header(&[&named.expression, "asteroids"]);
        for (at, group) in named.found.groups.iter().enumerate() {
            let label = match group.values {
                Some([least, _, greatest]) => {
                    format!("{} to {}", four_digits(least), four_digits(greatest))
                }
                None => named.categories[at].to_string(),
            };
            let cell = |quantity| with_interval(quantity, group.means.get(quantity).copied());
            rows.push(with_each_quantity(
                [label, group.asteroids.to_string()],
                cell,
            ));
        }
        // A bin has no mean of c/b.
        let column = 2 + Axis::BOTH.len();
        rows.iter_mut().for_each(|row| drop(row.remove(column)));
        let rows = without_untold_rotation(rows);
        text += &format!("\n{}", aligned(&rows, 1));
    }
    text + "The bins' ranges take the whole sample's means as given.\n"
}

/// Returns one JSON object for a single trend, and otherwise an array of them.
pub fn json(results: &Results) -> Value {
    match &results.trends[..] {
        [only] => of_one(results, only),
        several => several.iter().map(|trend| of_one(results, trend)).collect(),
    }
}

fn of_one(results: &Results, trend: &Trend) -> Value {
    let mut slopes = Vec::new();
    let mut bins = Vec::new();
    for named in &trend.covariates {
        for (category, measurements) in named.slopes() {
            let mut slope = json!({
                "by": named.expression,
                "category": category,
                "reference_category": named.categories.first(),
                "mean": named.found.centre(),
                "asteroids_lacking": named.asteroids_lacking,
            });
            let in_words = |(quantity, of)| sentence(named, category, quantity, of) + ".";
            slope["in_words"] = measurements.iter().map(in_words).collect();
            json::add_measurements(&mut slope, Statistic::Unnamed, measurements);
            slopes.push(slope);
        }
        for (at, group) in named.found.groups.iter().enumerate() {
            let [least, mean, greatest] = group.values.map_or([None; 3], |values| values.map(Some));
            let mut bin = json!({
                "by": named.expression,
                "category": named.categories.get(at),
                "min": least,
                "mean": mean,
                "max": greatest,
                "asteroids": group.asteroids,
            });
            json::add_measurements(&mut bin, Statistic::Value, &group.means);
            bins.push(bin);
        }
    }
    let mut whole = json!({
        "population": trend.population,
        "definition": trend.definition,
        "method": results.method().name(),
        "left_out": trend.left_out,
        "asteroids": trend.keys.len(),
        "asteroids_lacking": trend.asteroids_lacking,
        "families": trend.families,
        "slopes": slopes,
        "bins": bins,
        "beta_constrained": trend.is_beta_constrained,
        "warnings": trend.warnings,
        "forward_table": results.estimator.forward_table(),
        "beta_convention": BETA_CONVENTION,
        "spinshape_version": VERSION,
        "data_version": results.data_version,
        "settings": results.recorded_settings,
    });
    json::add_measurements(&mut whole, Statistic::Value, &trend.means);
    whole
}
