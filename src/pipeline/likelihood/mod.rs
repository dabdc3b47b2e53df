//! The likelihood method as the pipeline uses it: its table, and its inference as an outcome with warnings.

mod forward;

pub use forward::Forward;

use super::populations::{Outcome, Warning, warnings_of_solution};
use crate::error::Result;
use crate::likelihood::{self, Agreement, Asteroid, Inference, Scale};
use crate::settings::{Origin, Settings, Weighting};
use crate::solver::Model;
use crate::store::row::Text;
use crate::words::counted;

/// Above this, two chains on the same data have settled in different places.
const MAX_DISAGREEMENT: f64 = 1.5;

#[derive(Clone, Copy)]
pub enum Method<'a> {
    Paper,
    Likelihood(&'a Forward),
}

impl<'a> From<Option<&'a Forward>> for Method<'a> {
    fn from(forward: Option<&'a Forward>) -> Self {
        forward.map_or(Self::Paper, Self::Likelihood)
    }
}

pub struct Inferred {
    pub inference: Inference,
    /// The `object_id` of each member.
    pub ids: Vec<Text>,
    /// Each channel whose error bars were used, by name.
    pub noise: Vec<(String, Scale)>,
    pub tells_beta: bool,
}

/// The asteroids come with their `object_id`s. `channels` names those of their windows.
pub fn inferred(
    name: &str,
    (asteroids, ids): (&[Asteroid], Vec<Text>),
    channels: &[String],
    forward: &Forward,
    settings: &Settings,
) -> Result<Outcome> {
    let inference = likelihood::infer(asteroids, &forward.table, &settings.likelihood.options, &settings.solver)?;
    let beta = inference.bands.beta_polar_deg.as_ref().map(|band| band.mean);
    let vague = beta.filter(|of| of.high95 - of.low95 > settings.warnings.max_beta_interval_deg).map(|of| {
        let summary = format!("the data cannot tell β (its mean is between {:.0}° and {:.0}°)", of.low95, of.high95);
        let consequence = "read no peak from its marginal. It takes several apparitions of many asteroids.";
        Warning::new("beta_unconstrained", summary, consequence)
    });
    let (tells_beta, mut warnings) = (vague.is_none(), Vec::from_iter(vague));
    warnings.extend(of_fit(&inference, settings));
    warnings.extend(of_input(asteroids, settings));
    warnings.extend(warnings_of_solution(&inference.solution, settings));
    warnings.extend(forward.warnings.iter().cloned());
    let noise = inference.scales.iter().map(|(&channel, &scale)| (channels[channel].clone(), scale)).collect();
    Ok(Outcome {
        warnings,
        solution: Ok(inference.solution.clone()),
        bands: Some(inference.bands.clone()),
        inferred: Some(Inferred { inference, ids, noise, tells_beta }),
        ..Outcome::failed(name, String::new())
    })
}

fn of_fit(inference: &Inference, settings: &Settings) -> Vec<Warning> {
    let mut found = Vec::new();
    let fails = |of: &Agreement| of.is_beyond_chance() && of.distance > settings.warnings.max_eta_distance;
    let medians =
        |of: &Agreement| format!("median {:.3}, against {:.3} predicted", of.eta_median, of.eta_median_predicted);
    if let Some(check) = &inference.check {
        if fails(&check.all) {
            let summary =
                format!("the fit does not reproduce the observed η (their CDFs are {:.2} apart)", check.all.distance);
            let consequence =
                "do not trust the result or its intervals. Look for outliers, mixed zero points or wrong errors.";
            found.push(Warning::new("poor_fit", summary, consequence));
        } else if let Some((half, of)) =
            [("quieter", &check.quieter_half), ("noisier", &check.noisier_half)].into_iter().find(|half| fails(half.1))
        {
            let summary = format!("the fit misses the η of the {half} windows ({})", medians(of));
            let consequence = "either bright and faint asteroids differ, and the result is their mix, or the noise is not as modelled.";
            found.push(Warning::new("uneven_fit", summary, consequence));
        }
    }
    if inference.disagreement > MAX_DISAGREEMENT {
        let consequence = "several unlike populations fit, and the intervals are rough. Raise likelihood.draws.";
        found.push(Warning::new("chains_disagree", "the sampler's chains disagree", consequence));
    }
    found
}

fn of_input(asteroids: &[Asteroid], settings: &Settings) -> Vec<Warning> {
    let (mut found, least) = (Vec::new(), settings.warnings.min_likelihood_asteroids);
    if asteroids.len() < least {
        let summary = format!("only {}, fewer than {least}", counted(asteroids.len(), "asteroid"));
        found.push(Warning::new("few_asteroids", summary, "the prior shapes the result."));
    }
    let blind =
        asteroids.iter().filter(|of| of.apparitions.iter().any(|apparition| apparition.sight.is_none())).count();
    if 10 * blind > asteroids.len() {
        let summary = format!("{} without a line of sight", counted(blind, "asteroid"));
        let consequence = "they are taken to be seen from anywhere on the ecliptic, which tells little of β.";
        found.push(Warning::new("no_direction", summary, consequence));
    }
    let unused = [
        ("sample.amplitudes", settings.sample.amplitudes != [Origin::Eta]),
        ("sample.weighting", settings.sample.weighting == Weighting::Single),
        ("solver.model", settings.solver.model != Model::Joint),
    ];
    let unused: Vec<&str> = unused.iter().filter(|setting| setting.1).map(|setting| setting.0).collect();
    if !unused.is_empty() {
        let summary = format!("the likelihood method does not use {}", unused.join(" or "));
        found.push(Warning::new("unused_settings", summary, "it takes every window, and finds both p and β."));
    }
    found
}
