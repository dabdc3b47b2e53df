//! Marginals laid over each other: the shares above, and their running sums below.

use kuva::plot::BandPlot;
use kuva::render::figure::Figure;
use kuva::render::plots::Plot;
use kuva::render::render::Scene;

use super::figure_data::PopulationFigure;
use super::plot::{BETA_LABEL, BLUE, GREY, P_LABEL, PALETTE, VERMILION, axes, line, literal};
use crate::solver::{Band, Interval, running_sums};

struct Curve<'a> {
    label: String,
    colour: &'static str,
    is_dashed: bool,
    /// The share at each node. It is empty when only the band may be drawn.
    shares: Vec<f64>,
    band: Option<&'a Band>,
}

fn curves<'a>(
    figure: &'a PopulationFigure,
    label: &str,
    colour: &'static str,
) -> impl Iterator<Item = Curve<'a>> {
    figure
        .axes
        .iter()
        .enumerate()
        .map(move |(number, axis)| Curve {
            label: literal(label, 28),
            colour,
            is_dashed: false,
            shares: if number == 1 && figure.is_beta_unconstrained() {
                Vec::new()
            } else {
                axis.shares.clone()
            },
            band: figure.bands[number].as_ref(),
        })
}

/// Draws one population's marginals, with the truth if it is known.
pub fn of_one(figure: &PopulationFigure) -> Scene {
    let mut columns: Vec<Vec<Curve>> = curves(figure, "Solution", BLUE)
        .map(|curve| vec![curve])
        .collect();
    for (column, shares) in columns
        .iter_mut()
        .zip(figure.true_marginals.iter().cloned())
    {
        column.push(Curve {
            label: "Truth".into(),
            colour: VERMILION,
            is_dashed: false,
            shares,
            band: None,
        });
    }
    draw(columns, figure, true)
}

/// Overlays several populations' marginals. More than four are drawn without bands, which would
/// hide the curves.
pub fn of_several(figures: &[PopulationFigure]) -> Option<Scene> {
    let first = figures.first()?;
    let mut columns: Vec<Vec<Curve>> = first.axes.iter().map(|_| Vec::new()).collect();
    for (at, figure) in figures.iter().enumerate() {
        let curves = curves(
            figure,
            &figure.summary.population,
            PALETTE[at % PALETTE.len()],
        );
        for (column, curve) in columns.iter_mut().zip(curves) {
            column.push(Curve {
                is_dashed: at >= PALETTE.len(),
                band: curve
                    .band
                    .filter(|_| figures.len() <= 4 || curve.shares.is_empty()),
                ..curve
            });
        }
    }
    Some(draw(columns, first, false))
}

/// Draws curves on the nodes of `first`. The 95% bands are always shaded, and the 68% ones only
/// with `has_inner_bands`.
fn draw(mut columns: Vec<Vec<Curve>>, first: &PopulationFigure, has_inner_bands: bool) -> Scene {
    if let Some(column) = columns.get_mut(1) {
        let shares = first.isotropic.clone();
        column.push(Curve {
            label: "Isotropic (sin β)".into(),
            colour: GREY,
            is_dashed: true,
            shares,
            band: None,
        });
    }
    let mut panels = Vec::new();
    let mut layouts = Vec::new();
    for is_cumulative in [false, true] {
        for ((column, axis), x_axis) in columns
            .iter()
            .zip(&first.axes)
            .zip([(P_LABEL, 1.0), (BETA_LABEL, 90.0)])
        {
            let mut plots: Vec<Plot> = Vec::new();
            let mut least: f64 = 0.0;
            let mut greatest: f64 = 0.0;
            for curve in column {
                let heights = if is_cumulative {
                    running_sums(&curve.shares)
                } else {
                    curve.shares.clone()
                };
                let band = curve.band.map_or(&[][..], |band| {
                    if is_cumulative {
                        &band.cumulative
                    } else {
                        &band.shares
                    }
                });
                for height in heights
                    .iter()
                    .copied()
                    .chain(band.iter().flat_map(|at| [at.low95, at.high95]))
                {
                    least = least.min(height);
                    greatest = greatest.max(height);
                }
                let ends = [
                    |at: &Interval| (at.low95, at.high95),
                    |at: &Interval| (at.low68, at.high68),
                ];
                for ends in ends
                    .into_iter()
                    .take(1 + usize::from(has_inner_bands))
                    .filter(|_| !band.is_empty())
                {
                    let (low, high): (Vec<f64>, Vec<f64>) = band.iter().map(ends).unzip();
                    let shade = BandPlot::new(axis.nodes.clone(), low, high)
                        .with_color(curve.colour)
                        .with_opacity(0.17);
                    plots.push(shade.into());
                }
                if heights.is_empty() {
                    continue;
                }
                let plot = line(axis.nodes.iter().copied().zip(heights), curve.colour);
                let plot = if curve.is_dashed {
                    plot.with_dashed().with_stroke_width(1.5)
                } else {
                    plot
                };
                // The running sums leave the top left corner free.
                let has_legend = is_cumulative && column.len() > 1;
                plots.push(
                    if has_legend {
                        plot.with_legend(&curve.label)
                    } else {
                        plot
                    }
                    .into(),
                );
            }
            let label = if is_cumulative {
                "Cumulative share"
            } else {
                "Share at each node"
            };
            let layout =
                axes(&plots, x_axis, (label, 1.04 * greatest)).with_y_axis_min(1.04 * least);
            let layout = layout.with_force_margins(76.0, 20.0);
            layouts.push(if is_cumulative {
                layout.with_y_tick_step(0.2)
            } else {
                layout
            });
            panels.push(plots);
        }
    }
    let size = if columns[0].len() > 6 { 1.4 } else { 1.0 };
    let width = if columns.len() == 1 { 620.0 } else { 430.0 };
    let figure = Figure::new(2, columns.len())
        .with_plots(panels)
        .with_layouts(layouts);
    figure
        .with_cell_size(size * width, size * 310.0)
        .with_spacing(4.0)
        .render()
}
