//! A population's whole result as one JSON object.

use serde_json::{Value, json};

use super::BETA_CONVENTION;
use crate::pipeline::populations::Outcome;
use crate::pipeline::results::{METHOD, Results, VERSION};

pub fn outcome(results: &Results, outcome: &Outcome) -> Value {
    let (summary, solution) = (results.summary(outcome), outcome.solution.as_ref().ok());
    let described = outcome.description.as_ref();
    // The paper's method gives no intervals.
    let estimate = |value: Option<f64>| {
        value.map(|value| json!({ "value": value, "low68": null, "high68": null, "low95": null, "high95": null }))
    };
    json!({
        "population": outcome.name,
        "definition": outcome.definition,
        "method": METHOD,
        "model": results.settings.solver.model,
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
        "p_mean": estimate(summary.p_mean),
        "beta_polar_mean_deg": estimate(summary.beta_polar_mean_deg),
        "beta_convention": BETA_CONVENTION,
        "p": solution.map(|solution| solution.p()),
        "beta_polar_deg": solution.map(|solution| solution.beta().iter().map(|beta| beta.degrees()).collect::<Vec<_>>()),
        "p_marginal": solution.map(|solution| solution.p_marginal()),
        "beta_marginal": solution.map(|solution| solution.beta_marginal()),
        "weights": solution.map(|solution| solution.weights()),
        "spinshape_version": VERSION,
        "data_version": results.data_version,
        "settings": results.settings,
    })
}

/// What a folder of results was made from, and where each population's files are.
pub fn run(results: &Results, folders: &[String]) -> Value {
    let place = |(outcome, folder): (&Outcome, &String)| json!({ "population": outcome.name, "folder": folder });
    json!({
        "run": results.run,
        "spinshape_version": VERSION,
        "data_version": results.data_version,
        "beta_convention": BETA_CONVENTION,
        "populations": results.outcomes.iter().zip(folders).map(place).collect::<Vec<_>>(),
        "settings": results.settings,
    })
}
