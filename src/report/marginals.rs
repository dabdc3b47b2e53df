//! Marginals laid over each other: the shares above, and their running sums below.

use kuva::plot::BandPlot;
use kuva::render::figure::Figure;
use kuva::render::layout::Layout;
use kuva::render::plots::Plot;
use kuva::render::render::Scene;

use super::figure_data::PopulationFigure;
use super::plot::{BETA_LABEL, BLUE, GREY, P_LABEL, PALETTE, VERMILION, axes, line, literal};
use crate::results::{Axis, Band, Interval, running_sums};

/// A legend has room for this many characters of a name.
const LABEL_CHARACTERS: usize = 28;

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
            label: literal(label, LABEL_CHARACTERS),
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
    let labels = labels(&Vec::from_iter(
        figures.iter().map(|figure| &*figure.summary.population),
    ));
    for (at, figure) in figures.iter().enumerate() {
        let curves = curves(figure, &labels[at], PALETTE[at % PALETTE.len()]);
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

/// Returns the labels of some names in a legend. A long name that begins as another does starts just
/// before the word in which it differs.
fn labels(names: &[&str]) -> Vec<String> {
    let label = |(at, name): (usize, &&str)| {
        let words = Vec::from_iter(name.split(' '));
        let in_common = |other: &&str| {
            words
                .iter()
                .zip(other.split(' '))
                .take_while(|(a, b)| *a == b)
                .count()
        };
        let others = names[..at].iter().chain(&names[at + 1..]);
        let skipped = others.map(in_common).max().unwrap_or(0).saturating_sub(2);
        if skipped > 0 && name.chars().count() > LABEL_CHARACTERS {
            format!("…{}", words[skipped..].join(" "))
        } else {
            (*name).to_owned()
        }
    };
    names.iter().enumerate().map(label).collect()
}

/// Draws curves on the nodes of `first`. The 95% bands are always shaded, and the 68% ones only
/// with `has_inner_bands`.
fn draw(mut columns: Vec<Vec<Curve>>, first: &PopulationFigure, has_inner_bands: bool) -> Scene {
    if let Some(beta_curves) = columns.get_mut(Axis::Beta.position()) {
        beta_curves.push(Curve {
            label: "Isotropic (sin β)".into(),
            colour: GREY,
            is_dashed: true,
            shares: first.isotropic.clone(),
            band: None,
        });
    }
    let mut panels = Vec::new();
    let mut layouts = Vec::new();
    for is_cumulative in [false, true] {
        for ((curves, marginal), axis) in columns.iter().zip(&first.axes).zip(Axis::BOTH) {
            // The cumulative curves leave the top left corner free for a legend.
            let style = PanelStyle {
                is_cumulative,
                has_inner_bands,
                has_legend: is_cumulative && curves.len() > 1,
            };
            let (plots, layout) = panel(curves, &marginal.nodes, axis, style);
            panels.push(plots);
            layouts.push(layout);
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

#[derive(Clone, Copy)]
struct PanelStyle {
    is_cumulative: bool,
    has_inner_bands: bool,
    has_legend: bool,
}

/// Draws the curves along one axis, each over its bands.
fn panel(curves: &[Curve], nodes: &[f64], axis: Axis, style: PanelStyle) -> (Vec<Plot>, Layout) {
    let mut plots: Vec<Plot> = Vec::new();
    let mut least: f64 = 0.0;
    let mut greatest: f64 = 0.0;
    for curve in curves {
        let (heights, band) = if style.is_cumulative {
            (
                running_sums(&curve.shares),
                curve.band.map(|band| &band.cumulative),
            )
        } else {
            (curve.shares.clone(), curve.band.map(|band| &band.shares))
        };
        let band_ends = band
            .into_iter()
            .flatten()
            .flat_map(|at| [at.low95, at.high95]);
        for height in heights.iter().copied().chain(band_ends) {
            least = least.min(height);
            greatest = greatest.max(height);
        }

        if let Some(band) = band {
            let shade = |ends: fn(&Interval) -> (f64, f64)| {
                let (low, high): (Vec<f64>, Vec<f64>) = band.iter().map(ends).unzip();
                BandPlot::new(nodes.to_vec(), low, high)
                    .with_color(curve.colour)
                    .with_opacity(0.17)
            };
            plots.push(shade(|at| (at.low95, at.high95)).into());
            if style.has_inner_bands {
                plots.push(shade(|at| (at.low68, at.high68)).into());
            }
        }
        if !heights.is_empty() {
            let mut plot = line(nodes.iter().copied().zip(heights), curve.colour);
            if curve.is_dashed {
                plot = plot.with_dashed().with_stroke_width(1.5);
            }
            if style.has_legend {
                plot = plot.with_legend(&curve.label);
            }
            plots.push(plot.into());
        }
    }

    let x_axis = match axis {
        Axis::P => (P_LABEL, 1.0),
        Axis::Beta => (BETA_LABEL, 90.0),
    };
    let y_label = if style.is_cumulative {
        "Cumulative share"
    } else {
        "Share at each node"
    };
    let mut layout = axes(&plots, x_axis, (y_label, 1.04 * greatest))
        .with_y_axis_min(1.04 * least)
        .with_force_margins(76.0, 20.0);
    if style.is_cumulative {
        layout = layout.with_y_tick_step(0.2);
    }
    (plots, layout)
}

#[cfg(test)]
mod tests {
    #[test]
    fn long_names_that_begin_alike_show_where_they_differ() {
        let names = [
            "family = 'Eos' AND diameter_km < 20",
            "family = 'Eos' AND diameter_km < 40",
            "Themis",
        ];
        assert_eq!(
            super::labels(&names),
            ["…diameter_km < 20", "…diameter_km < 40", "Themis"]
        );
    }
}
