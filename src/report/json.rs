//! A population's whole result as one JSON object.

use serde_json::{Value, json};

use super::simulation;
use super::wording::BETA_CONVENTION;
use crate::analysis::result::{LikelihoodEstimate, PopulationResult};
use crate::likelihood::{ChannelNoise, NoiseFactor};
use crate::runs::results::Results;
use crate::runs::rows::bounds;
use crate::solver::{Axis, Interval, Measurement};
use crate::version::VERSION;

const ENDS: [&str; 4] = ["low68", "high68", "low95", "high95"];

pub fn estimate(value: f64, interval: Option<Interval>) -> Value {
    [("value", Some(value))]
        .into_iter()
        .chain(ENDS.into_iter().zip(bounds(interval)))
        .collect()
}

/// Adds a measurement to an object under a name, with its statistical and its systematic interval
/// under names of their own. `unit` is the end of each name. A value that is there already stays.
pub fn add_measurement(
    object: &mut Value,
    name: &str,
    unit: &str,
    measurement: Option<&Measurement>,
) {
    let intervals = measurement.map_or([None; 3], |of| {
        [Some(of.total), Some(of.statistical), of.systematic]
    });
    for (part, interval) in ["", "_statistical", "_systematic"]
        .into_iter()
        .zip(intervals)
    {
        let found = measurement
            .zip(interval)
            .map(|(of, interval)| estimate(of.value, Some(interval)));
        let key = format!("{name}{part}{unit}");
        if object[&key].is_null() {
            object[key] = found.into();
        }
    }
}

/// Returns one JSON object for a single population, and otherwise an array of them.
pub fn populations(results: &Results) -> Value {
    match results.populations.as_slice() {
        [only] => result(results, only),
        several => several.iter().map(|each| result(results, each)).collect(),
    }
}

pub fn result(results: &Results, result: &PopulationResult) -> Value {
    let summary = results.summary(result);
    let solution = result.solution();
    let described = result.description.as_ref();
    let mean = |axis, value: Option<f64>| {
        value.map(|value| estimate(value, result.band(axis).map(|band| band.mean)))
    };
    let columns = |intervals: &[Interval]| -> Value {
        let column = |end: usize| {
            intervals
                .iter()
                .map(|&interval| bounds(Some(interval))[end])
                .collect::<Value>()
        };
        ENDS.into_iter().zip((0..4).map(column)).collect()
    };
    let bands = |axis| {
        result.band(axis).map(|band| {
            json!({
                "marginal": columns(&band.shares),
                "cumulative": columns(&band.cumulative),
            })
        })
    };
    let deconvolved = result
        .paper()
        .and_then(|estimate| estimate.deconvolved.as_ref())
        .map(|(picture, shift)| {
            json!({
                "cosmetic": true,
                "p_shift": shift,
                "p": picture.p,
                "weights": picture.weights,
            })
        });
    let mut whole = json!({
        "population": result.name,
        "definition": result.definition,
        "kind": result.kind,
        "family_id": result.family_id,
        "method": results.method().name(),
        "model": &*summary.model,
        "status": summary.status,
        "message": summary.message,
        "sources": described.map(|described| &described.sources),
        "bands": described.map(|described| &described.bands),
        "asteroids_selected": summary.asteroids_selected,
        "asteroids_with_data": summary.asteroids_with_data,
        "asteroids": summary.asteroids,
        "asteroids_effective": summary.asteroids_effective,
        "samples": summary.samples,
        "sample_steps": described.map(|described| &described.steps),
        "diameter_measured_share": summary.diameter_measured_share,
        "eta_median": summary.eta_median,
        "eta_noise_median": summary.eta_noise_median,
        "warnings": result.warnings,
        "objective": summary.objective,
        "relative_error": summary.relative_error,
        "p_mean": mean(Axis::P, summary.p_mean),
        "beta_polar_mean_deg": mean(Axis::Beta, summary.beta_polar_mean_deg),
        "beta_convention": BETA_CONVENTION,
        "p": solution.map(|solution| solution.p()),
        "beta_polar_deg": solution.map(|solution| solution.beta().iter().map(|beta| beta.degrees()).collect::<Vec<_>>()),
        "p_marginal": solution.map(|solution| solution.p_marginal()),
        "beta_marginal": solution.map(|solution| solution.beta_marginal()),
        "weights": solution.map(|solution| solution.weights()),
        "p_bands": bands(Axis::P),
        "beta_bands": bands(Axis::Beta),
        "deconvolved": deconvolved,
        "basis_shapes": result.paper().and_then(|estimate| estimate.basis_shapes.as_ref()),
        "beta_constrained": summary.beta_constrained,
        "likelihood": result.likelihood().map(|estimate| likelihood(results, estimate)),
        "truth": result.truth.as_ref().map(simulation::json),
        "spinshape_version": VERSION,
        "data_version": results.data_version,
        "settings": results.recorded_settings,
    });
    let means = result
        .likelihood()
        .map(|estimate| &estimate.inference.means);
    add_measurement(&mut whole, "p_mean", "", means.map(|means| &means[Axis::P]));
    add_measurement(
        &mut whole,
        "beta_polar_mean",
        "_deg",
        means.map(|means| &means[Axis::Beta]),
    );
    whole
}

fn likelihood(
    results: &Results,
    LikelihoodEstimate {
        inference,
        noise,
        single_points,
        point_noise,
        ..
    }: &LikelihoodEstimate,
) -> Value {
    let channel = |(name, scale): &(String, NoiseFactor)| {
        json!({
            "channel": name,
            "factor": scale.log.exp(),
            "factor_relative_error": scale.deviation,
            "trend": scale.trend,
            "median_error": scale.median_error,
            "windows": scale.windows,
            "close_pairs": scale.close_pairs,
        })
    };
    let of_points = |(name, noise): &(String, ChannelNoise)| {
        let mut channel = json!(noise);
        channel["channel"] = json!(name);
        channel
    };
    json!({
        "forward_table": results.estimator.forward_table(),
        "apparitions": inference.members.iter().map(|member| member.apparitions).sum::<usize>(),
        "smoothing": { "p": inference.smoothing[0], "beta_deg": inference.smoothing[1] },
        "noise": noise.iter().map(channel).collect::<Value>(),
        "single_points": single_points,
        "point_noise": point_noise.iter().map(of_points).collect::<Value>(),
        "check": inference.check,
        "chain_disagreement": inference.disagreement,
    })
}

/// Returns the index of a folder of results: what they were made from, and where each population's
/// files are.
pub fn run(results: &Results, folders: &[String]) -> Value {
    let place = |(result, folder): (&PopulationResult, &String)| json!({ "population": result.name, "folder": folder });
    json!({
        "run": results.run,
        "methods": results.of_each_method().map(|results| results.method().name()).collect::<Value>(),
        "spinshape_version": VERSION,
        "data_version": results.data_version,
        "beta_convention": BETA_CONVENTION,
        "populations": results.populations.iter().zip(folders).map(place).collect::<Vec<_>>(),
        "settings": results.recorded_settings,
    })
}
