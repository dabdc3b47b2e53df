//! Trends as text and as JSON.

use serde_json::{Value, json};

use super::text::{aligned, header};
use super::wording::{
    BETA_CONVENTION, described_mean, four_digits, on_axis, parts_of_error, plus_or_minus,
    with_interval,
};
use super::{difference, json};
use crate::analysis::trend::{NamedTrend, Trend};
use crate::runs::results::Results;
use crate::solver::{Axis, Measurement};
use crate::store::row::Text;
use crate::version::VERSION;
use crate::words::counted;

/// The slopes of more categories than this are given as a table alone.
const MAX_SLOPES_IN_WORDS: usize = 2;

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
    axis: Axis,
    slope: &Measurement,
) -> String {
    if let Some(category) = category {
        let names = [category, &named.categories[0]].map(|category| category_name(named, category));
        return difference::sentence(names.each_ref().map(String::as_str), axis, slope);
    }
    let (symbol, expression) = (axis.symbol(), &named.expression);
    if slope.total.excludes_zero() {
        let verb = if slope.value > 0.0 { "rises" } else { "falls" };
        let amount = plus_or_minus(axis, slope.value.abs(), slope.total);
        format!("Mean {symbol} {verb} by {amount} for each unit of {expression}")
    } else {
        let amount = plus_or_minus(axis, slope.value, slope.total);
        format!("Mean {symbol} shows no clear trend with {expression}: {amount} for each unit")
    }
}

/// Returns a header, and a row for each slope.
pub fn slope_rows(trends: &[Trend]) -> Vec<Vec<String>> {
    let mut rows = header(&[
        "population",
        "covariate",
        "asteroids",
        "slope of mean p",
        "slope of mean β",
    ]);
    for trend in trends {
        for named in &trend.covariates {
            for (category, slopes) in named.slopes() {
                let of_category =
                    category.map(|category| format!(": {category} less {}", named.categories[0]));
                let covariate = named.expression.clone() + &of_category.unwrap_or_default();
                let mut row = vec![
                    trend.population.clone(),
                    covariate,
                    trend.keys.len().to_string(),
                ];
                row.extend(
                    Axis::BOTH
                        .map(|axis| plus_or_minus(axis, slopes[axis].value, slopes[axis].total)),
                );
                rows.push(row);
            }
        }
    }
    rows
}

pub fn text(results: &Results) -> String {
    let mut text = match &results.trends[..] {
        [only] => detail(only),
        several => aligned(&slope_rows(several), 2),
    };
    text += "\nEach ± is half of a 95% interval. ";
    if results
        .trends
        .iter()
        .any(|trend| trend.covariates.len() > 1)
    {
        text += "Each covariate's trend is at equal values of the others. ";
    }
    let table = results.estimator.forward_table().unwrap_or_default();
    let data = results.data_version().unwrap_or_default();
    text + &format!(
        "p = b/a.\n{BETA_CONVENTION}.\nOne likelihood for each asteroid. Forward table {table}. Data version {data}.\n"
    )
}

fn detail(trend: &Trend) -> String {
    let mut text = String::new();
    for named in &trend.covariates {
        if named.found.slopes.len() > MAX_SLOPES_IN_WORDS {
            continue;
        }
        for (category, slopes) in named.slopes() {
            for axis in Axis::BOTH {
                let parts = parts_of_error(axis, &slopes[axis]).unwrap_or_default();
                text += &format!(
                    "{} ({parts}).\n",
                    sentence(named, category, axis, &slopes[axis])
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
    let [p, beta] = Axis::BOTH.map(|axis| {
        let mean = trend.means[axis];
        described_mean(
            axis,
            (Some(mean.value), Some(mean.total)),
            !trend.is_beta_constrained,
        )
    });
    let asteroids = counted(trend.keys.len(), "asteroid");
    text += &format!(
        "\n{}: {asteroids}, with mean p {p} and mean β {beta}.\n",
        trend.population
    );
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
        let mut rows = header(&[&named.expression, "asteroids", "mean p", "mean β"]);
        for (at, group) in named.found.groups.iter().enumerate() {
            let label = match group.values {
                Some([least, _, greatest]) => {
                    format!("{} to {}", four_digits(least), four_digits(greatest))
                }
                None => named.categories[at].to_string(),
            };
            let mut row = vec![label, group.asteroids.to_string()];
            row.extend(Axis::BOTH.map(|axis| {
                with_interval(
                    axis,
                    Some((group.means[axis].value, group.means[axis].total)),
                )
            }));
            rows.push(row);
        }
        text += &format!("\n{}", aligned(&rows, 1));
    }
    let means = Axis::BOTH.map(|axis| on_axis(axis, trend.means[axis].value));
    text + &format!(
        "These ranges take the whole sample's {} as given.\n",
        means.join(" and ")
    )
}

/// Returns one JSON object for a single trend, and otherwise an array of them.
pub fn json(results: &Results) -> Value {
    match &results.trends[..] {
        [only] => of_one(results, only),
        several => several.iter().map(|trend| of_one(results, trend)).collect(),
    }
}

fn add_pair(object: &mut Value, [p, beta]: [&str; 2], measurements: &[Measurement; 2]) {
    json::add_measurement(object, p, "", Some(&measurements[Axis::P]));
    json::add_measurement(object, beta, "_deg", Some(&measurements[Axis::Beta]));
}

fn of_one(results: &Results, trend: &Trend) -> Value {
    const MEANS: [&str; 2] = ["p_mean", "beta_polar_mean"];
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
            let in_words = |axis| sentence(named, category, axis, &measurements[axis]) + ".";
            slope["in_words"] = json!(Axis::BOTH.map(in_words));
            add_pair(&mut slope, ["p", "beta_polar"], measurements);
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
            add_pair(&mut bin, MEANS, &group.means);
            bins.push(bin);
        }
    }
    let mut whole = json!({
        "population": trend.population,
        "definition": trend.definition,
        "method": results.method().name(),
        "asteroids": trend.keys.len(),
        "asteroids_lacking": trend.asteroids_lacking,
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
    add_pair(&mut whole, MEANS, &trend.means);
    whole
}
