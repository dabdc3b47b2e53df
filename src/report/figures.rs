//! A population's figures, as SVG and PNG. The font is built in.

use kuva::backend::raster::RasterBackend;
use kuva::backend::svg::SvgBackend;
use kuva::plot::{ColorMap, ContourPlot, LegendPosition, LinePlot};
use kuva::render::figure::Figure;
use kuva::render::layout::{Layout, TickFormat};
use kuva::render::plots::Plot;
use kuva::render::render::{Primitive, Scene, TextAnchor, render_multiple};

use crate::error::{Error, Result};
use crate::pipeline::populations::Outcome;
use crate::pipeline::results::{Results, VERSION, isotropic_marginal, thinned_cdf};
use crate::solver::Solution;
use crate::words::counted;

type Draw = fn(&Solution) -> Option<Scene>;

const FIGURES: [(&str, Draw); 3] = [("cdf", cdf), ("joint", joint), ("marginals", marginals)];
/// Pixels for each unit of the drawing: over 300 dots an inch at the width of a journal's column.
const PNG_SCALE: f32 = 2.0;

const P_LABEL: &str = "Elongation p = b/a";
const BETA_LABEL: &str = "Spin polar angle β (90° − latitude)";
// From Okabe and Ito's palette, which colour-blind readers can tell apart.
const BLUE: &str = "#0072b2";
const VERMILION: &str = "#d55e00";
const GREY: &str = "#555555";

pub fn file_names() -> impl Iterator<Item = String> {
    FIGURES.iter().flat_map(|(name, _)| ["svg", "png"].map(|extension| format!("{name}.{extension}")))
}

/// Each file's name and bytes. A population without a solution has none.
pub fn draw(results: &Results, outcome: &Outcome) -> Result<Vec<(String, Vec<u8>)>> {
    let mut files = Vec::new();
    for (name, draw) in FIGURES {
        let Some(scene) = outcome.solution.as_ref().ok().and_then(draw) else { continue };
        let scene = captioned(with_steady_ids(scene), results, outcome);
        let png = RasterBackend::new().with_scale(PNG_SCALE).render_scene(&scene);
        files.push((
            format!("{name}.png"),
            png.map_err(|cause| Error::Failed(format!("cannot draw {name}.png: {cause}")))?,
        ));
        files.push((format!("{name}.svg"), SvgBackend::new().render_scene(&scene).into_bytes()));
    }
    Ok(files)
}

/// kuva numbers its clip paths across all threads, so the same figure would differ from run to run.
fn with_steady_ids(mut scene: Scene) -> Scene {
    let ids = scene.elements.iter_mut().filter_map(|element| match element {
        Primitive::ClipStart { id, .. } => Some(id),
        _ => None,
    });
    for (id, number) in ids.zip(1..) {
        let old = format!("\"{}\"", std::mem::replace(id, format!("panel-{number}")));
        scene.defs.iter_mut().for_each(|definition| *definition = definition.replace(&old, &format!("\"{id}\"")));
    }
    scene
}

fn axes(plots: &[Plot], (x_label, x_max): (&str, f64), (y_label, y_max): (&str, f64)) -> Layout {
    let layout = Layout::auto_from_plots(plots)
        .with_x_label(x_label)
        .with_y_label(y_label)
        .with_show_grid(false)
        .with_box_axes();
    let layout = layout.with_x_axis_min(0.0).with_x_axis_max(x_max).with_y_axis_min(0.0).with_y_axis_max(y_max);
    let layout =
        layout.with_font_family("DejaVu Sans, Verdana, Arial, sans-serif").with_label_size(15).with_tick_size(13);
    let layout = layout.with_legend_position(LegendPosition::InsideTopLeft).with_legend_box(false);
    if x_label == BETA_LABEL {
        layout.with_x_tick_step(15.0).with_x_tick_format(degrees())
    } else {
        layout.with_x_tick_step(0.2).with_x_tick_format(TickFormat::Fixed(1))
    }
}

fn degrees() -> TickFormat {
    TickFormat::Custom(std::sync::Arc::new(|degrees| format!("{degrees:.0}°")))
}

fn line(points: impl IntoIterator<Item = (f64, f64)>, colour: &str) -> LinePlot {
    LinePlot::new().with_data(points).with_color(colour).with_stroke_width(2.0)
}

fn cdf(solution: &Solution) -> Option<Scene> {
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
    let layout = axes(&plots, ("Amplitude A = Lmin / Lmax", 1.0), ("Cumulative share", top));
    Some(render_multiple(plots, layout.with_y_tick_step(0.2).with_width(640.0).with_height(450.0)))
}

fn beta_degrees(solution: &Solution) -> Vec<f64> {
    solution.beta().iter().map(|beta| beta.degrees()).collect()
}

fn joint(solution: &Solution) -> Option<Scene> {
    let (p, beta, weights) = (solution.p().to_vec(), beta_degrees(solution), solution.weights());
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

/// The shares above, and their running sums below.
fn marginals(solution: &Solution) -> Option<Scene> {
    let mut columns = vec![((P_LABEL, 1.0), solution.p().to_vec(), solution.p_marginal(), None)];
    if !solution.beta().is_empty() {
        columns.push((
            (BETA_LABEL, 90.0),
            beta_degrees(solution),
            solution.beta_marginal(),
            Some(isotropic_marginal(solution)),
        ));
    }
    let (mut panels, mut layouts) = (Vec::new(), Vec::new());
    for is_cumulative in [false, true] {
        for (x_axis, nodes, shares, isotropic) in &columns {
            let curve = |shares: &[f64], colour| {
                let heights = shares.iter().scan(0.0, |sum, share| {
                    *sum += share;
                    Some(if is_cumulative { *sum } else { *share })
                });
                line(nodes.iter().copied().zip(heights), colour)
            };
            let plots: Vec<Plot> = match isotropic {
                None => vec![curve(shares, BLUE).into()],
                Some(isotropic) => vec![
                    curve(shares, BLUE).with_legend("Solution").into(),
                    curve(isotropic, GREY).with_dashed().with_stroke_width(1.5).with_legend("Isotropic (sin β)").into(),
                ],
            };
            // Room above the curves for the legend.
            let highest = shares.iter().chain(isotropic.iter().flatten()).copied().fold(0.0, f64::max);
            let y_axis = if is_cumulative { ("Cumulative share", 1.04) } else { ("Share at each node", 1.3 * highest) };
            let layout = axes(&plots, *x_axis, y_axis).with_force_margins(76.0, 20.0);
            layouts.push(if is_cumulative { layout.with_y_tick_step(0.2) } else { layout });
            panels.push(plots);
        }
    }
    let width = if columns.len() == 1 { 620.0 } else { 430.0 };
    Some(
        Figure::new(2, columns.len())
            .with_plots(panels)
            .with_layouts(layouts)
            .with_cell_size(width, 310.0)
            .with_spacing(4.0)
            .render(),
    )
}

/// Adds below the plot what it shows, its warnings and its data version, where a journal's crop can take them off.
fn captioned(mut scene: Scene, results: &Results, outcome: &Outcome) -> Scene {
    let summary = results.summary(outcome);
    let mut sample = counted(summary.samples.unwrap_or(0), "amplitude");
    if let Some(described) = &outcome.description {
        let bands = if described.bands.len() > 4 { format!("{} bands", described.bands.len()) } else { summary.bands };
        sample += &format!(" of {}; {} ({bands})", counted(described.asteroids, "asteroid"), summary.sources);
    }
    let beta = summary
        .beta_polar_mean_deg
        .map_or("spins taken as isotropic".into(), |beta| format!("mean polar angle {beta:.0}°"));
    let data = results.data_version.as_ref().map_or(String::new(), |version| format!(", data {version}"));
    let mut lines = vec![(outcome.name.clone(), 15, "black"), (sample, 12, "black")];
    lines.push((format!("Mean p {:.2}, {beta}", summary.p_mean.unwrap_or(f64::NAN)), 12, "black"));
    lines.extend(outcome.warnings.iter().map(|warning| (format!("Warning: {}", warning.summary), 12, "#a03c00")));
    lines.push((
        format!("Method of Nortunen et al. (2017), not corrected for bias. spinshape {VERSION}{data}"),
        10,
        GREY,
    ));
    for (at, (text, size, colour)) in lines.into_iter().enumerate() {
        scene.height += f64::from(size) * 1.4;
        let room = (1.75 * (scene.width - 40.0) / f64::from(size)) as usize + if at == 0 { 0 } else { 8 };
        scene.elements.push(Primitive::Text {
            x: 20.0,
            y: scene.height,
            content: literal(&text, room),
            size,
            anchor: TextAnchor::Start,
            rotate: None,
            bold: at == 0,
            color: Some(colour.into()),
        });
    }
    scene.height += 14.0;
    scene
}

/// At most `room` characters, which kuva will not take for mathematics and XML can hold.
fn literal(text: &str, room: usize) -> String {
    let kept: String = text.chars().take(room).map(|c| if c.is_control() { ' ' } else { c }).collect();
    kept.replace('$', "\\$") + if text.chars().count() > room { "…" } else { "" }
}
