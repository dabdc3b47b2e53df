//! One population's figures.

use kuva::plot::{ColorMap, ContourPlot};
use kuva::render::render::{Scene, render_multiple};

use super::plot::{self, BETA_LABEL, P_LABEL, VERMILION, axes, degrees, line};
use super::portrait::Portrait;
use super::{Approach, marginals};
use crate::error::Result;
use crate::pipeline::populations::Outcome;
use crate::pipeline::results::Results;
use crate::words::counted;

/// Those that [`scene`] draws.
pub const NAMES: [&str; 3] = ["cdf", "joint", "marginals"];
const DECONVOLVED: &str = "deconvolved";

pub(super) fn file_names() -> impl Iterator<Item = String> {
    NAMES.into_iter().chain([DECONVOLVED]).flat_map(plot::file_names)
}

/// Each file's name and bytes. A population without a solution has none.
pub(super) fn files(results: &Results, outcome: &Outcome) -> Result<Vec<(String, Vec<u8>)>> {
    let Some(portrait) = Portrait::of(results, outcome) else { return Ok(Vec::new()) };
    let deconvolved = outcome.deconvolved.as_ref().and_then(|(picture, shift)| {
        let note = format!("COSMETIC: damped around the peak, p shifted by {shift}. Take no number from it");
        Some(captioned(joint(&picture.p, &portrait, &picture.weights)?, &portrait, Some(note)))
    });
    let scenes = NAMES.into_iter().map(|name| (name, scene(&portrait, name))).chain([(DECONVOLVED, deconvolved)]);
    let files = scenes.filter_map(|(name, scene)| Some(plot::files(name, &scene?)));
    Ok(files.collect::<Result<Vec<_>>>()?.concat())
}

/// `None` if the population has no such figure.
pub fn scene(portrait: &Portrait, name: &str) -> Option<Scene> {
    let (kind, what) = portrait.approach().intervals();
    let shaded = |_| format!("Shaded: the 68% and 95% {kind} bands, which show {what}");
    let (scene, note) = match name {
        "cdf" => (cdf(portrait)?, None),
        // Without β it would show peaks that are only the prior's.
        "joint" if !portrait.lacks_beta() => (joint(&portrait.axes.first()?.nodes, portrait, &portrait.weights)?, None),
        "marginals" => (marginals::of_one(portrait), portrait.bands[0].as_ref().map(shaded)),
        _ => return None,
    };
    Some(captioned(scene, portrait, note))
}

fn captioned(scene: Scene, portrait: &Portrait, note: Option<String>) -> Scene {
    let details: Vec<String> = note.into_iter().chain(details(portrait)).collect();
    plot::captioned(scene, &portrait.origin, &portrait.summary.population, &details, &portrait.warnings)
}

fn cdf(portrait: &Portrait) -> Option<Scene> {
    portrait.cdf.last()?;
    let observed = [(0.0, 0.0)].into_iter().chain(portrait.cdf.iter().copied()).chain([(1.0, 1.0)]);
    let top = portrait.fit.iter().map(|point| point.1).fold(1.0, f64::max) + 0.04;
    let fit_label = format!("Fit (relative error {:.3})", portrait.summary.relative_error?);
    let plots = vec![
        line(observed, "black").with_step().with_stroke_width(1.2).with_legend("Observed").into(),
        line(portrait.fit.iter().copied(), VERMILION).with_legend(fit_label).into(),
    ];
    let label = match portrait.approach() {
        Approach::Ratios => "Two-point ratio q = dimmer / brighter",
        _ => "Amplitude A = Lmin / Lmax",
    };
    let layout = axes(&plots, (label, 1.0), ("Cumulative share", top));
    Some(render_multiple(plots, layout.with_y_tick_step(0.2).with_width(640.0).with_height(450.0)))
}

fn joint(p: &[f64], portrait: &Portrait, weights: &[Vec<f64>]) -> Option<Scene> {
    let (p, beta) = (p.to_vec(), portrait.axes.get(1).filter(|_| p.len() > 1)?.nodes.clone());
    let (beta_first, beta_last) = (*beta.first()?, *beta.last()?);
    let percent = (0..beta.len()).map(|j| weights.iter().map(|row| 100.0 * row[j]).collect()).collect();
    let (p_first, p_last) = (*p.first()?, *p.last()?);
    let map =
        ContourPlot::new().with_grid(percent, p, beta).with_n_levels(12).with_filled().with_colormap(ColorMap::Viridis);
    let plots = vec![map.with_line_width(0.5).with_legend("Share in a grid cell (%)").into()];
    let layout =
        axes(&plots, (P_LABEL, p_last), (BETA_LABEL, beta_last)).with_x_axis_min(p_first).with_y_axis_min(beta_first);
    let layout = layout.with_y_tick_step(10.0).with_y_tick_format(degrees()).with_x_tick_step(0.1);
    Some(render_multiple(plots, layout.with_width(640.0).with_height(480.0)))
}

fn details(portrait: &Portrait) -> [String; 2] {
    let summary = &portrait.summary;
    let mut sample = counted(summary.samples.unwrap_or(0), portrait.approach().value_name());
    if let Some(asteroids) = summary.asteroids {
        let bands = match summary.bands.split_terminator(", ").count() {
            0 => String::new(),
            1..=4 => format!(" ({})", summary.bands),
            many => format!(" ({many} bands)"),
        };
        sample += &format!(" of {}; {}{bands}", counted(asteroids, "asteroid"), summary.sources);
    } else if !portrait.true_marginals.is_empty() {
        sample += &format!(", {}", summary.definition);
    }
    let beta = match summary.beta_polar_mean_deg {
        None => "spins taken as isotropic".into(),
        Some(_) if portrait.lacks_beta() => "polar angle unknown".into(),
        Some(beta) => format!("mean polar angle {beta:.0}°"),
    };
    [sample, format!("Mean p {:.2}, {beta}", summary.p_mean.unwrap_or(f64::NAN))]
}
