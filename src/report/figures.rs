//! One population's figures.

use kuva::plot::{ColorMap, ContourPlot};
use kuva::render::render::{Scene, render_multiple};

use super::figure_data::PopulationFigure;
use super::plot::{BETA_LABEL, P_LABEL, VERMILION, axes, degrees, line};
use super::wording::MethodWording;
use super::{marginals, plot, rotation_figure};
use crate::analysis::result::PopulationResult;
use crate::error::Result;
use crate::results::Quantity;
use crate::runs::results::Results;
use crate::version::VERSION;
use crate::words::counted;

/// The names of the figures that [`scene`] draws.
pub const NAMES: [&str; 3] = ["cdf", "joint", "marginals"];
const DECONVOLVED: &str = "deconvolved";

pub fn file_names() -> impl Iterator<Item = String> {
    NAMES
        .into_iter()
        .chain([DECONVOLVED, rotation_figure::NAME])
        .flat_map(plot::file_names)
}

/// Renders a population's figures, and returns each file's name and bytes. An unsolved population
/// has none.
pub fn files(results: &Results, result: &PopulationResult) -> Result<Vec<(String, Vec<u8>)>> {
    let Some(figure) = PopulationFigure::of(results, result) else {
        return Ok(Vec::new());
    };
    let deconvolved = result.paper().and_then(|estimate| {
        let (picture, shift) = estimate.deconvolved.as_ref()?;
        let note = format!(
            "COSMETIC: damped around the peak, p shifted by {shift}. Take no number from it"
        );
        Some(captioned(
            joint(&picture.p, &figure, &picture.weights)?,
            &figure,
            Some(note),
        ))
    });
    // A run has hundreds of these figures, and a PDF takes several times as long as the others.
    let formats = &plot::FORMATS[..if results.run.is_some() { 2 } else { 3 }];
    let scenes = NAMES
        .into_iter()
        .map(|name| (name, scene(&figure, name)))
        .chain([
            (DECONVOLVED, deconvolved),
            (rotation_figure::NAME, rotation(results, result)),
        ]);
    let files = scenes.filter_map(|(name, scene)| Some(plot::files(name, &scene?, formats)));
    Ok(files.collect::<Result<Vec<_>>>()?.concat())
}

pub fn rotation(results: &Results, result: &PopulationResult) -> Option<Scene> {
    let rows = results.spin_marginals(result);
    rotation_figure::scene(&results.summary(result), &Vec::from_iter(&rows), VERSION)
}

/// Draws the figure with this name, or returns `None` if the population has no such figure.
pub fn scene(figure: &PopulationFigure, name: &str) -> Option<Scene> {
    let (kind, what) = figure.approach().intervals();
    let shaded = |_| format!("Shaded: the 68% and 95% {kind} bands, which {what}");
    let (scene, note) = match name {
        "cdf" => (cdf(figure)?, None),
        // If β is unconstrained, the joint map would show peaks that come only from the prior.
        "joint" if !figure.is_beta_unconstrained() => (
            joint(&figure.axes.first()?.nodes, figure, &figure.weights)?,
            None,
        ),
        "marginals" => (
            marginals::of_one(figure),
            figure.bands[0].as_ref().map(shaded),
        ),
        _ => return None,
    };
    Some(captioned(scene, figure, note))
}

fn captioned(scene: Scene, figure: &PopulationFigure, note: Option<String>) -> Scene {
    let details: Vec<String> = note.into_iter().chain(details(figure)).collect();
    plot::captioned(
        scene,
        &figure.origin,
        &figure.summary.population,
        &details,
        &figure.warnings,
    )
}

fn cdf(figure: &PopulationFigure) -> Option<Scene> {
    figure.cdf.last()?;
    let observed = [(0.0, 0.0)]
        .into_iter()
        .chain(figure.cdf.iter().copied())
        .chain([(1.0, 1.0)]);
    let top = figure.fit.iter().map(|point| point.1).fold(1.0, f64::max) + 0.04;
    let fit_label = format!("Fit (relative error {:.3})", figure.summary.relative_error?);
    let plots = vec![
        line(observed, "black")
            .with_step()
            .with_stroke_width(1.2)
            .with_legend("Observed")
            .into(),
        line(figure.fit.iter().copied(), VERMILION)
            .with_legend(fit_label)
            .into(),
    ];
    let label = match figure.approach() {
        MethodWording::Ratios => "Two-point ratio q = dimmer / brighter",
        _ => "Amplitude A = Lmin / Lmax",
    };
    let layout = axes(&plots, (label, 1.0), ("Cumulative share", top));
    Some(render_multiple(
        plots,
        layout
            .with_y_tick_step(0.2)
            .with_width(640.0)
            .with_height(450.0),
    ))
}

fn joint(p: &[f64], figure: &PopulationFigure, weights: &[Vec<f64>]) -> Option<Scene> {
    let (p, beta) = (
        p.to_vec(),
        figure.axes.get(1).filter(|_| p.len() > 1)?.nodes.clone(),
    );
    let beta_first = *beta.first()?;
    let beta_last = *beta.last()?;
    let percent = (0..beta.len())
        .map(|j| weights.iter().map(|row| 100.0 * row[j]).collect())
        .collect();
    let p_first = *p.first()?;
    let p_last = *p.last()?;
    let map = ContourPlot::new()
        .with_grid(percent, p, beta)
        .with_n_levels(12)
        .with_filled()
        .with_colormap(ColorMap::Viridis);
    let plots = vec![
        map.with_line_width(0.5)
            .with_legend("Share in a grid cell (%)")
            .into(),
    ];
    let layout = axes(&plots, (P_LABEL, p_last), (BETA_LABEL, beta_last))
        .with_x_axis_min(p_first)
        .with_y_axis_min(beta_first);
    let layout = layout
        .with_y_tick_step(10.0)
        .with_y_tick_format(degrees())
        .with_x_tick_step(0.1);
    Some(render_multiple(
        plots,
        layout.with_width(640.0).with_height(480.0),
    ))
}

fn details(figure: &PopulationFigure) -> [String; 2] {
    let summary = &figure.summary;
    let mut sample = counted(summary.samples.unwrap_or(0), figure.approach().value_name());
    if let Some(asteroids) = summary.asteroids {
        let bands = match summary.bands.split_terminator(", ").count() {
            0 => String::new(),
            1..=4 => format!(" ({})", summary.bands),
            many => format!(" ({many} bands)"),
        };
        sample += &format!(
            " of {}; {}{bands}",
            counted(asteroids, "asteroid"),
            summary.sources
        );
    } else if !figure.true_marginals.is_empty() {
        sample += &format!(", {}", summary.definition);
    }
    let mut means = Vec::new();
    for quantity in [Quantity::P, Quantity::BETA, Quantity::C_OVER_B] {
        means.extend(match summary.means.get(quantity) {
            None => (quantity == Quantity::BETA).then(|| "spins taken as isotropic".into()),
            Some(_) if quantity == Quantity::BETA && figure.is_beta_unconstrained() => {
                Some("polar angle unknown".into())
            }
            Some(mean) => Some(format!(
                "{}: {}",
                quantity.title,
                quantity.format(mean.value)
            )),
        });
    }
    [sample, means.join("; ")]
}
