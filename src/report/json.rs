//! A population's whole result as one JSON object.

use serde_json::{Value, json};

use super::interval_json::{ENDS, estimate};
use super::wording::BETA_CONVENTION;
use super::{rotation, simulation};
use crate::analysis::result::{LikelihoodEstimate, PopulationResult};
use crate::likelihood::{ChannelNoise, NoiseFactor};
use crate::results::{Axis, Interval, Measurement, Measurements, Quantity, Statistic};
use crate::runs::results::Results;
use crate::version::VERSION;

/// Adds a statistic of every quantity to an object. Its statistical and its systematic interval have
/// keys of their own. What was not measured is null.
pub fn add_measurements(object: &mut Value, statistic: Statistic, measurements: &Measurements) {
    for &quantity in Quantity::ALL {
        let (name, found) = (quantity.name(statistic), measurements.get(quantity));
        let part = |interval: fn(&Measurement) -> Option<Interval>| {
            found.and_then(|of| Some(estimate(of.value, Some(interval(of)?))))
        };
        object[name.with("")] = found.map(|of| estimate(of.value, of.total)).into();
        object[name.with("_statistical")] = part(|of| of.statistical).into();
        object[name.with("_systematic")] = part(|of| of.systematic).into();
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
    let columns = |intervals: &[Interval]| -> Value {
        let column = |end: usize| {
            intervals
                .iter()
                .map(|&interval| Interval::ends(Some(interval))[end])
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
        "left_out": described.map(|described| &described.left_out),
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
    add_measurements(&mut whole, Statistic::Value, &result.measurements());
    rotation::add_distributions(&mut whole, result);
    whole["rotation_in_words"] = rotation::remark(results, result).into();
    whole["shares"] = rotation::shares_as_json(result, &results.settings.likelihood.shares);
    whole
}

fn likelihood(
    results: &Results,
    LikelihoodEstimate {
        inference,
        noise,
        single_points,
        point_noise,
        spins,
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
        "noise": noise.iter().map(channel).collect::<Value>(),
        "single_points": single_points,
        "point_noise": point_noise.iter().map(of_points).collect::<Value>(),
        "check": inference.check.as_ref().map(|check| json!({ "all": check.all })),
        "spins": spins,
        "sampler": inference.convergence,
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
