//! Warns where an estimate by the likelihood should not be trusted.

use std::collections::BTreeMap;

use itertools::Itertools;
use tracing::debug;

use super::forward::ForwardModel;
use crate::analysis::result::{Estimate, LikelihoodEstimate};
use crate::analysis::settings::AnalysisSettings;
use crate::likelihood::{AsteroidSummary, Inference};
use crate::population::assumptions::solution_warnings;
use crate::population::settings::{AmplitudeOrigin, WarningLimits, Weighting};
use crate::population::warning::{POOR_FIT, Warning};
use crate::solver::Model;
use crate::store::row::Text;
use crate::words::counted;

/// Asteroids with one aspect are fitted with spins that may not be their own, so their η may miss by this much more.
const ONE_ASPECT_DISTANCE: f64 = 0.15;
/// The scatter about the forward model is too great if it is more than if every body strayed as far as the
/// model allows, by this many standard errors.
const SCATTER_ERRORS: f64 = 2.5;
/// At most this many asteroids are named in a warning.
const NAMED: usize = 5;

/// Finds an estimate's warnings, and with them whether its data constrain β.
pub fn with_warnings(
    name: &str,
    mut estimate: LikelihoodEstimate,
    asteroids: &[&AsteroidSummary],
    forward: &ForwardModel,
    settings: &AnalysisSettings,
) -> (Estimate, Vec<Warning>) {
    let LikelihoodEstimate {
        inference,
        noise,
        point_noise,
        set_aside,
        ..
    } = &estimate;
    debug!("{name}: {:?}", inference.convergence);

    let limits = &settings.sampling.warnings;
    let mut warnings: Vec<_> = beta_warning(inference, limits).into_iter().collect();
    let is_beta_constrained = warnings.is_empty();
    warnings.extend(fit_warning(inference, asteroids, limits));
    warnings.extend(sampler_warning(inference));
    let of_windows = noise
        .iter()
        .map(|(channel, factor)| (channel, factor.log.exp()));
    // Rotation can only raise the factor of single points, and a low one is usual for ZTF.
    let of_points = point_noise
        .iter()
        .map(|(channel, noise)| (channel, noise.factors[1].max(1.0)));
    warnings.extend(noise_warning(of_windows.chain(of_points), limits));
    warnings.extend(set_aside_warning(set_aside));
    warnings.extend(input_warnings(asteroids, settings));
    warnings.extend(solution_warnings(&inference.solution, limits));
    warnings.extend(forward.warnings.iter().cloned());

    estimate.is_beta_constrained = is_beta_constrained;
    (Estimate::Likelihood(Box::new(estimate)), warnings)
}

/// Warns if the interval of mean β is so wide that the data cannot be said to tell it.
fn beta_warning(inference: &Inference, limits: &WarningLimits) -> Option<Warning> {
    let mean = inference.bands.beta_polar_deg.as_ref()?.mean;
    (mean.high95 - mean.low95 > limits.max_beta_interval_deg).then(|| {
        let summary = format!(
            "the data cannot tell β (its mean is between {:.0}° and {:.0}°)",
            mean.low95, mean.high95
        );
        let consequence =
            "read no peak from its marginal. Ingest a sparse survey, or several apparitions, of many asteroids.";
        Warning::new("beta_unconstrained", summary, consequence)
    })
}

/// Warns of the channels whose fitted noise is far from what their error bars say.
fn noise_warning<'a>(
    factors: impl Iterator<Item = (&'a String, f64)>,
    limits: &WarningLimits,
) -> Option<Warning> {
    let far: Vec<String> = factors
        .filter(|(_, factor)| factor.ln().abs() > limits.max_noise_factor.ln())
        .map(|(channel, factor)| format!("{factor:.1} for {channel}"))
        .collect();
    let summary = format!("the fitted noise factor is {}", far.join(", "));
    let consequence = "either the errors are wrong by that factor, or neighbouring points are not \
         of one smooth lightcurve. Then rotation is taken for noise, and p comes out too round. Check \
         the errors, and that the times resolve the rotation.";
    (!far.is_empty()).then(|| Warning::new("noise_factor", summary, consequence))
}

/// Names the asteroids whose series were set aside.
fn set_aside_warning(set_aside: &BTreeMap<Text, Text>) -> Option<Warning> {
    let mut named = set_aside
        .iter()
        .take(NAMED)
        .map(|(id, sources)| format!("{id} ({sources})"));
    let summary = format!(
        "a series is set aside for {}: {}{}",
        counted(set_aside.len(), "asteroid"),
        named.join(", "),
        if set_aside.len() > NAMED { ", …" } else { "" }
    );
    let consequence = "its zero point drifts, or no one body could give it and the asteroid's other series. It does not \
         count, and the column sources_set_aside of the posteriors names it. If a survey has many, check its calibration.";
    (!set_aside.is_empty()).then(|| Warning::new("series_set_aside", summary, consequence))
}

/// Warns if the fit misses the amplitudes, which p rests on, or the changes between views, which β rests on.
fn fit_warning(
    inference: &Inference,
    asteroids: &[&AsteroidSummary],
    limits: &WarningLimits,
) -> Option<Warning> {
    let all = &inference.check.as_ref()?.all;
    let with_one_aspect = asteroids
        .iter()
        .filter(|asteroid| asteroid.has_one_aspect)
        .count();
    let allowed = limits.max_eta_distance
        + ONE_ASPECT_DISTANCE * with_one_aspect as f64 / asteroids.len() as f64;
    if all.is_significant() && all.distance > allowed {
        let summary = format!(
            "the fit does not reproduce the observed η (their CDFs are {:.2} apart)",
            all.distance
        );
        let consequence = "do not trust the result or its intervals. Look for outliers, mixed zero points or wrong errors.";
        return Some(Warning::new(POOR_FIT, summary, consequence));
    }
    let (scatter, error) = inference.likeliest_scatter()?;
    let summary =
        "the asteroids change from one view to the next in ways that no tilted axis explains";
    let consequence = "such changes are partly taken for tilted axes, so do not trust β or c/b. Look for zero points that \
         change between nights or seasons, and for blends.";
    (scatter - SCATTER_ERRORS * error > 1.0).then(|| Warning::new(POOR_FIT, summary, consequence))
}

fn sampler_warning(inference: &Inference) -> Option<Warning> {
    let found = inference.convergence;
    let summary = format!(
        "the sampler has not mixed well (R-hat {:.3}, {:.0} effective draws, {:.1}% divergent)",
        found.r_hat,
        found.effective_draws,
        100.0 * found.divergent_share
    );
    let consequence = "the intervals are rough. Raise likelihood.draws, and see whether another likelihood.seed moves them.";
    (!found.suits(inference.draws.count()))
        .then(|| Warning::new("chains_disagree", summary, consequence))
}

fn input_warnings(asteroids: &[&AsteroidSummary], settings: &AnalysisSettings) -> Vec<Warning> {
    let mut found = Vec::new();
    let least = settings.sampling.warnings.min_likelihood_asteroids;
    if asteroids.len() < least {
        let summary = format!(
            "only {}, fewer than {least}",
            counted(asteroids.len(), "asteroid")
        );
        found.push(Warning::new(
            "few_asteroids",
            summary,
            "the prior shapes the result. \
             Choose a wider population or more surveys, and quote the interval with the mean.",
        ));
    }
    let blind = asteroids
        .iter()
        .filter(|asteroid| !asteroid.has_direction)
        .count();
    if 10 * blind > asteroids.len() {
        let summary = format!("{} without a line of sight", counted(blind, "asteroid"));
        let consequence = "they are taken to be seen from anywhere on the ecliptic, which tells little of β. \
             Ingest their orbits (MPCORB, astorb or SBDB).";
        found.push(Warning::new("no_direction", summary, consequence));
    }
    let unused = [
        (
            "sample.amplitudes",
            settings.sampling.sample.amplitudes != [AmplitudeOrigin::Eta],
        ),
        (
            "sample.weighting",
            settings.sampling.sample.weighting == Weighting::Single,
        ),
        ("solver.model", settings.solver.model != Model::Joint),
    ];
    let unused: Vec<&str> = unused
        .iter()
        .filter(|setting| setting.1)
        .map(|setting| setting.0)
        .collect();
    if !unused.is_empty() {
        let summary = format!("the likelihood method does not use {}", unused.join(" or "));
        found.push(Warning::new(
            "unused_settings",
            summary,
            "it takes every window, and finds both p and β. \
             Leave that setting out, or add --method paper.",
        ));
    }
    found
}
