//! A population's rotation, and the shares that were asked for, as text and JSON.

use serde_json::{Value, json};

use super::interval_json::estimate;
use super::text::{aligned, header};
use super::wording::with_interval;
use crate::analysis::result::{LikelihoodEstimate, PopulationResult};
use crate::likelihood::RotationBin;
use crate::results::{Measurement, Quantity};
use crate::runs::results::Results;
use crate::words::counted;

pub const WHAT_WOULD_TELL: &str = "That takes 100 points over three apparitions, as from ZTF or Rubin, for a fair sample of 30 or more.";

/// Says what a population's rotation rests on, and what the data cannot tell of it.
pub fn remark(results: &Results, result: &PopulationResult) -> Option<String> {
    let estimate = result
        .likelihood()
        .filter(|_| results.settings.spins.enabled)?;
    let (spins, measurements) = (estimate.spins, result.measurements());
    let untold = Quantity::OF_ROTATION
        .into_iter()
        .filter(|&quantity| measurements.get(quantity).is_none());
    let untold = Vec::from_iter(untold.map(|quantity| format!("the {}", quantity.label)));
    let mut sentences = Vec::new();
    if untold.len() < Quantity::OF_ROTATION.len() {
        sentences.push(format!(
            "Its rotation rests on {} and {}. The other asteroids count too.",
            counted(spins.confident_periods, "confident period"),
            counted(spins.confident_senses, "confident sense")
        ));
    }
    if !untold.is_empty() {
        sentences.push(format!(
            "The data cannot tell {}. {WHAT_WOULD_TELL}",
            untold.join(" or ")
        ));
    }
    Some(sentences.join(" "))
}

/// Returns each condition with the share that meets it, if the data can tell. The conditions must have been checked.
fn shares<'a>(
    result: &PopulationResult,
    conditions: &'a [String],
) -> Vec<(&'a String, Option<Measurement>)> {
    let share = |text: &String| result.likelihood()?.share(text.parse().ok()?);
    conditions.iter().map(|text| (text, share(text))).collect()
}

/// Returns a label and a value for each share that the settings ask for.
pub fn share_rows(results: &Results, result: &PopulationResult) -> Vec<Vec<String>> {
    let row = |(condition, share): (&String, Option<Measurement>)| {
        let value = share.map_or("the data cannot tell".into(), |share| {
            with_interval(Quantity::PROGRADE_SHARE, Some(share))
        });
        vec![format!("Share with {condition}"), value]
    };
    let asked = result
        .likelihood()
        .map(|_| shares(result, &results.settings.likelihood.shares));
    asked.into_iter().flatten().map(row).collect()
}

pub fn shares_as_json(result: &PopulationResult, conditions: &[String]) -> Value {
    let one = |(condition, share): (&String, Option<Measurement>)| json!({ "condition": condition, "share": share.map(|share| estimate(share.value, share.total)) });
    shares(result, conditions).into_iter().map(one).collect()
}

/// Adds the distributions of signed pole latitude and of periods to a result. Each is null where the data cannot tell.
pub fn add_distributions(whole: &mut Value, result: &PopulationResult) {
    let both = result
        .likelihood()
        .map(LikelihoodEstimate::rotation_bins)
        .unwrap_or_default();
    for (bins, (name, unit)) in both.iter().zip([("pole_lat", "deg"), ("period", "h")]) {
        let bin = |RotationBin { range, share }: &RotationBin| json!({ format!("min_{unit}"): range[0], format!("max_{unit}"): range[1], "share": estimate(share.value, share.total) });
        whole[format!("{name}_bins")] = (!bins.is_empty())
            .then(|| bins.iter().map(bin).collect::<Value>())
            .into();
    }
}

/// Lays out both distributions.
pub fn tables(estimate: &LikelihoodEstimate) -> String {
    let table = |(bins, name): (Vec<RotationBin>, &str)| {
        let mut rows = header(&format!("{name} | share | low95 | high95"));
        for RotationBin { range, share } in &bins {
            let [low, high] = share.range();
            let numbers = [share.value, low, high].map(|number| format!("{number:.4}"));
            rows.push(
                [format!("{} to {}", range[0], range[1])]
                    .into_iter()
                    .chain(numbers)
                    .collect(),
            );
        }
        (!bins.is_empty()).then(|| format!("\n{}", aligned(&rows, 0)))
    };
    estimate
        .rotation_bins()
        .into_iter()
        .zip(["pole_lat_deg", "period_h"])
        .filter_map(table)
        .collect()
}
