//! A population's whole result as one JSON object.

use serde_json::{Value, json};

use super::BETA_CONVENTION;
use crate::likelihood::Scale;
use crate::pipeline::likelihood::Inferred;
use crate::pipeline::populations::Outcome;
use crate::pipeline::results::{Results, VERSION, bounds};
use crate::solver::Interval;

const ENDS: [&str; 4] = ["low68", "high68", "low95", "high95"];

pub fn estimate(value: f64, interval: Option<Interval>) -> Value {
    [("value", Some(value))].into_iter().chain(ENDS.into_iter().zip(bounds(interval))).collect()
}

/// One object for one population, and otherwise an array of them.
pub fn outcomes(results: &Results) -> Value {
    match results.outcomes.as_slice() {
        [only] => outcome(results, only),
        several => several.iter().map(|each| outcome(results, each)).collect(),
    }
}

pub fn outcome(results: &Results, outcome: &Outcome) -> Value {
    let (summary, solution) = (results.summary(outcome), outcome.solution.as_ref().ok());
    let described = outcome.description.as_ref();
    let mean = |axis, value: Option<f64>| value.map(|value| estimate(value, outcome.band(axis).map(|band| band.mean)));
    let columns = |intervals: &[Interval]| -> Value {
        let column = |end: usize| intervals.iter().map(|&interval| bounds(Some(interval))[end]).collect::<Value>();
        ENDS.into_iter().zip((0..4).map(column)).collect()
    };
    let bands = |axis| {
        outcome
            .band(axis)
            .map(|band| json!({ "marginal": columns(&band.shares), "cumulative": columns(&band.cumulative) }))
    };
    let deconvolved = outcome.deconvolved.as_ref().map(
        |(picture, shift)| json!({ "cosmetic": true, "p_shift": shift, "p": picture.p, "weights": picture.weights }),
    );
    json!({
        "population": outcome.name,
        "definition": outcome.definition,
        "method": results.method(),
        "model": &*summary.model,
        "status": summary.status,
        "message": summary.message,
        "sources": described.map(|described| &described.sources),
        "bands": described.map(|described| &described.bands),
        "asteroids_selected": summary.asteroids_selected,
        "asteroids_with_data": summary.asteroids_with_data,
        "asteroids": summary.asteroids,
        "samples": summary.samples,
        "sample_steps": described.map(|described| &described.steps),
        "diameter_measured_share": summary.diameter_measured_share,
        "eta_median": summary.eta_median,
        "eta_noise_median": summary.eta_noise_median,
        "warnings": outcome.warnings,
        "objective": summary.objective,
        "relative_error": summary.relative_error,
        "p_mean": mean(0, summary.p_mean),
        "beta_polar_mean_deg": mean(1, summary.beta_polar_mean_deg),
        "beta_convention": BETA_CONVENTION,
        "p": solution.map(|solution| solution.p()),
        "beta_polar_deg": solution.map(|solution| solution.beta().iter().map(|beta| beta.degrees()).collect::<Vec<_>>()),
        "p_marginal": solution.map(|solution| solution.p_marginal()),
        "beta_marginal": solution.map(|solution| solution.beta_marginal()),
        "weights": solution.map(|solution| solution.weights()),
        "p_bands": bands(0),
        "beta_bands": bands(1),
        "deconvolved": deconvolved,
        "basis_shapes": outcome.basis_shapes,
        "beta_constrained": summary.beta_constrained,
        "likelihood": outcome.inferred.as_ref().map(|inferred| likelihood(results, inferred)),
        "truth": outcome.truth.as_ref().map(super::simulation::json),
        "spinshape_version": VERSION,
        "data_version": results.data_version,
        "settings": results.settings,
    })
}

fn likelihood(results: &Results, Inferred { inference, noise, .. }: &Inferred) -> Value {
    let channel = |(name, scale): &(String, Scale)| {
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
    json!({
        "forward_table": results.forward_table,
        "apparitions": inference.members.iter().map(|member| member.apparitions).sum::<usize>(),
        "smoothing": { "p": inference.smoothing[0], "beta_deg": inference.smoothing[1] },
        "noise": noise.iter().map(channel).collect::<Value>(),
        "check": inference.check,
        "chain_disagreement": inference.disagreement,
    })
}

/// What a folder of results was made from, and where each population's files are.
pub fn run(results: &Results, folders: &[String]) -> Value {
    let place = |(outcome, folder): (&Outcome, &String)| json!({ "population": outcome.name, "folder": folder });
    json!({
        "run": results.run,
        "methods": results.both().map(Results::method).collect::<Value>(),
        "spinshape_version": VERSION,
        "data_version": results.data_version,
        "beta_convention": BETA_CONVENTION,
        "populations": results.outcomes.iter().zip(folders).map(place).collect::<Vec<_>>(),
        "settings": results.settings,
    })
}
