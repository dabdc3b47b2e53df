//! Warns where an estimate by the likelihood should not be trusted.

use tracing::debug;

use super::forward::ForwardModel;
use crate::analysis::result::{Estimate, LikelihoodEstimate};
use crate::analysis::settings::AnalysisSettings;
use crate::likelihood::{Agreement, AsteroidSummary, ChannelNoise, Inference};
use crate::population::assumptions::solution_warnings;
use crate::population::settings::{AmplitudeOrigin, WarningLimits, Weighting};
use crate::population::warning::Warning;
use crate::solver::Model;
use crate::words::counted;

/// When the between-chain variance ratio is above this, the chains have settled in different
/// places.
const MAX_DISAGREEMENT: f64 = 1.5;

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
        ..
    } = &estimate;
    let [p, beta] = inference.convergence;
    debug!(
        "{name}: the sampler's R-hat is {:.3} for mean p and {:.3} for mean β, with \
         effective sample sizes of {:.0} and {:.0}",
        p.r_hat, beta.r_hat, p.effective_draws, beta.effective_draws
    );

    let limits = &settings.sampling.warnings;
    let mut warnings: Vec<_> = beta_warning(inference, limits).into_iter().collect();
    let is_beta_constrained = warnings.is_empty();
    warnings.extend(fit_warnings(inference, settings));
    let of_windows = noise
        .iter()
        .map(|(channel, factor)| (channel, factor.log.exp()));
    // Rotation can only raise the factor of single points, and a low one is usual for ZTF.
    let of_points = point_noise
        .iter()
        .map(|(channel, noise)| (channel, noise.factors[1].max(1.0)));
    warnings.extend(noise_warning(of_windows.chain(of_points), limits));
    warnings.extend(uncertain_noise_warning(point_noise, asteroids));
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

/// Warns where the noise of single points matters, but its factor is only roughly known. The
/// intervals do not allow for that.
fn uncertain_noise_warning(
    channels: &[(String, ChannelNoise)],
    asteroids: &[&AsteroidSummary],
) -> Option<Warning> {
    const MAX_RELATIVE_ERROR: f64 = 0.15;
    /// Less noise than this is small beside the rotation, even in a view that is nearly pole-on.
    const HARMLESS_NOISE: f64 = 0.02;
    let is_noisy = |asteroid: &&&AsteroidSummary| asteroid.series_noise > Some(HARMLESS_NOISE);
    let matters = 2 * asteroids.iter().filter(is_noisy).count() > asteroids.len();
    let uncertain: Vec<&str> = channels
        .iter()
        .filter(|(_, noise)| noise.factor_relative_error > MAX_RELATIVE_ERROR)
        .map(|(channel, _)| channel.as_str())
        .collect();
    let summary = format!(
        "the data hardly check the error bars of {}",
        uncertain.join(", ")
    );
    let consequence = "the store has too few of its points to fit their noise. If that is 20% greater \
         than fitted, β can come out 10° too small for axes near the ecliptic plane, which is beyond the intervals. \
         Ingest more of the survey, or try a greater floor_mag for it and see how far β moves.";
    (matters && !uncertain.is_empty())
        .then(|| Warning::new("uncertain_noise", summary, consequence))
}

fn fit_warnings(inference: &Inference, settings: &AnalysisSettings) -> Vec<Warning> {
    let mut found = Vec::new();
    let fails = |agreement: &Agreement| {
        agreement.is_significant()
            && agreement.distance > settings.sampling.warnings.max_eta_distance
    };
    let medians = |agreement: &Agreement| {
        format!(
            "median {:.3}, against {:.3} predicted",
            agreement.eta_median, agreement.eta_median_predicted
        )
    };
    if let Some(check) = &inference.check {
        if fails(&check.all) {
            let summary = format!(
                "the fit does not reproduce the observed η (their CDFs are {:.2} apart)",
                check.all.distance
            );
            let consequence = "do not trust the result or its intervals. Look for outliers, mixed zero \
                 points or wrong errors.";
            found.push(Warning::new("poor_fit", summary, consequence));
        } else if let Some((half, of)) = [
            ("quieter", &check.quieter_half),
            ("noisier", &check.noisier_half),
        ]
        .into_iter()
        .find(|half| fails(half.1))
        {
            let summary = format!("the fit misses the η of the {half} data ({})", medians(of));
            let consequence = "either bright and faint asteroids differ, and the result is their mix, or \
                 the noise is not as modelled. \
             Solve large and small asteroids apart, or fit a trend with size.";
            found.push(Warning::new("uneven_fit", summary, consequence));
        }
    }
    if inference.disagreement > MAX_DISAGREEMENT {
        let consequence = "several different distributions fit the data, and the intervals are rough. Raise likelihood.draws.";
        found.push(Warning::new(
            "chains_disagree",
            "the sampler's chains disagree",
            consequence,
        ));
    }
    found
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
