//! A family's Yarkovsky V, above the prograde share across it.

use kuva::plot::{LegendPosition, ScatterPlot};
use kuva::render::figure::Figure;
use kuva::render::plots::Plot;
use kuva::render::render::Scene;

use super::figure_data::summaries;
use super::plot::{self, BLUE, VERMILION};
use super::rotation::WHAT_WOULD_TELL;
use super::{trend, trend_figure};
use crate::analysis::trend::Trend;
use crate::analysis::yarkovsky::{Drifter, OFFSET};
use crate::results::Quantity;
use crate::runs::results::Results;
use crate::words::counted;

pub const NAME: &str = "yarkovsky";
/// An asteroid is coloured if one sense has this probability.
const COLOURED: f64 = 0.8;

/// Returns `None` unless the trend is along the offset from the family's centre.
pub fn scene(results: &Results, trend: &Trend) -> Option<Scene> {
    let named = trend
        .covariates
        .iter()
        .find(|named| named.expression == OFFSET)?;
    let [least, _, greatest] = named.found.values.filter(|_| !trend.drifters.is_empty())?;
    let kind_of = |drifter: &Drifter| match drifter.prograde_probability {
        Some(prograde) if prograde >= COLOURED => 2,
        Some(prograde) if prograde <= 1.0 - COLOURED => 1,
        _ => 0,
    };
    let kinds = [
        ("Sense unknown", "#b8c0c8", 1.6),
        ("Retrograde", VERMILION, 2.8),
        ("Prograde", BLUE, 2.8),
    ];
    let mut plots: Vec<Plot> = Vec::new();
    for (kind, (label, colour, size)) in kinds.into_iter().enumerate() {
        let own = trend
            .drifters
            .iter()
            .filter(|drifter| kind_of(drifter) == kind);
        let points =
            Vec::from_iter(own.map(|drifter| (drifter.offset_au, 1.0 / drifter.diameter_km)));
        if !points.is_empty() {
            let label = format!("{label} ({})", points.len());
            plots.push(
                ScatterPlot::new()
                    .with_data(points)
                    .with_color(colour)
                    .with_size(size)
                    .with_legend(label)
                    .into(),
            );
        }
    }
    let top = 1.05
        * trend
            .drifters
            .iter()
            .map(|drifter| 1.0 / drifter.diameter_km)
            .fold(0.0, f64::max);
    let label = trend::covariate_title(OFFSET);
    let (plots, layout) = plot::panel(
        plots,
        (&label, trend_figure::with_margins([least, greatest])),
        ("1 / diameter (1/km)", [0.0, top]),
    );
    let layout = layout
        .with_legend_position(LegendPosition::InsideBottomLeft)
        .with_legend_box(false);
    let mut panels = vec![(plots, layout.with_force_margins(76.0, 20.0))];

    let slope = named.found.slopes[0].get(Quantity::PROGRADE_SHARE);
    panels.extend(slope.map(|_| trend_figure::panel(trend, named, Quantity::PROGRADE_SHARE)));
    let finding = slope.map_or(
        format!("The data cannot tell the prograde share. {WHAT_WOULD_TELL}"),
        |slope| trend::sentence(named, None, Quantity::PROGRADE_SHARE, slope),
    );
    let (plots, layouts): (Vec<_>, Vec<_>) = panels.into_iter().unzip();
    let figure = Figure::new(plots.len(), 1)
        .with_plots(plots)
        .with_layouts(layouts);
    let details = [
        finding,
        format!(
            "Coloured where one sense has a probability of {COLOURED} or more. The slope uses every asteroid"
        ),
    ];
    Some(plot::captioned(
        figure
            .with_cell_size(760.0, 360.0)
            .with_spacing(4.0)
            .render(),
        &plot::origin_of(results),
        &format!(
            "{}: {}",
            trend.population,
            counted(trend.keys.len(), "asteroid")
        ),
        &details,
        &summaries(&trend.warnings),
    ))
}
