//! One population's figures.

use kuva::plot::{ColorMap, ContourPlot};
use kuva::render::render::{Scene, render_multiple};

use super::marginals;
use super::plot::{self, BETA_LABEL, P_LABEL, VERMILION, axes, degrees, line};
use crate::error::Result;
use crate::pipeline::populations::Outcome;
use crate::pipeline::results::{Results, thinned_cdf};
use crate::solver::Solution;
use crate::words::counted;

const FIGURES: [&str; 4] = ["cdf", "joint", "marginals", "deconvolved"];

pub fn file_names() -> impl Iterator<Item = String> {
    FIGURES.into_iter().flat_map(plot::file_names)
}

/// Each file's name and bytes. A population without a solution has none.
pub fn draw(results: &Results, outcome: &Outcome) -> Result<Vec<(String, Vec<u8>)>> {
    let Ok(solution) = &outcome.solution else { return Ok(Vec::new()) };
    let (kind, what) = super::intervals(results);
    let bands = outcome.bands.as_ref().map(|_| format!("Shaded: the 68% and 95% {kind} bands, which show {what}"));
    let deconvolved = outcome.deconvolved.as_ref();
    let scenes = [
        (cdf(solution, super::value_name(results) == "ratio"), None),
        // It would show peaks in β that are only the prior's.
        (joint(solution.p(), solution, &solution.weights()).filter(|_| !outcome.lacks_beta()), None),
        (Some(marginals::of_one(outcome, solution)), bands),
        (
            deconvolved.and_then(|(picture, _)| joint(&picture.p, solution, &picture.weights)),
            deconvolved.map(|(_, shift)| {
                format!("COSMETIC: damped around the peak, p shifted by {shift}. Take no number from it")
            }),
        ),
    ];
    let (mut files, warnings): (_, Vec<_>) = (Vec::new(), outcome.warnings.iter().collect());
    for (name, (scene, note)) in FIGURES.into_iter().zip(scenes) {
        let details: Vec<String> = note.into_iter().chain(details(results, outcome)).collect();
        if let Some(scene) = scene {
            files.extend(plot::files(name, &plot::captioned(scene, results, &outcome.name, &details, &warnings))?);
        }
    }
    Ok(files)
}

fn cdf(solution: &Solution, is_of_ratios: bool) -> Option<Scene> {
    let observed = [(0.0, 0.0)].into_iter().chain(thinned_cdf(solution)).chain([(1.0, 1.0)]);
    // Beyond the greatest amplitude no data hold the fit.
    let greatest = solution.cdf().last()?.0;
    let fit: Vec<_> = (0..=400).map(|i| greatest * f64::from(i) / 400.0).map(|at| (at, solution.fit(at))).collect();
    let top = fit.iter().map(|point| point.1).fold(1.0, f64::max) + 0.04;
    let fit_label = format!("Fit (relative error {:.3})", solution.relative_error());
    let plots = vec![
        line(observed, "black").with_step().with_stroke_width(1.2).with_legend("Observed").into(),
        line(fit, VERMILION).with_legend(fit_label).into(),
    ];
    let label = if is_of_ratios { "Two-point ratio q = dimmer / brighter" } else { "Amplitude A = Lmin / Lmax" };
    let layout = axes(&plots, (label, 1.0), ("Cumulative share", top));
    Some(render_multiple(plots, layout.with_y_tick_step(0.2).with_width(640.0).with_height(450.0)))
}

fn joint(p: &[f64], solution: &Solution, weights: &[Vec<f64>]) -> Option<Scene> {
    let (p, beta) = (p.to_vec(), solution.axes().into_iter().nth(1).filter(|_| p.len() > 1)?.nodes);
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

fn details(results: &Results, outcome: &Outcome) -> [String; 2] {
    let summary = results.summary(outcome);
    let mut sample = counted(summary.samples.unwrap_or(0), super::value_name(results));
    if let Some(described) = &outcome.description {
        let bands = if described.bands.len() > 4 { format!("{} bands", described.bands.len()) } else { summary.bands };
        let bands = if bands.is_empty() { bands } else { format!(" ({bands})") };
        sample += &format!(" of {}; {}{bands}", counted(described.asteroids, "asteroid"), summary.sources);
    } else if outcome.truth.is_some() {
        sample += &format!(", {}", outcome.definition);
    }
    let beta = match summary.beta_polar_mean_deg {
        None => "spins taken as isotropic".into(),
        Some(_) if outcome.lacks_beta() => "polar angle unknown".into(),
        Some(beta) => format!("mean polar angle {beta:.0}°"),
    };
    [sample, format!("Mean p {:.2}, {beta}", summary.p_mean.unwrap_or(f64::NAN))]
}
