//! A trend's figure: a row for each quantity, and a column for each covariate.

use std::sync::Arc;

use kuva::plot::{BandPlot, ScatterPlot};
use kuva::render::figure::Figure;
use kuva::render::layout::TickFormat;
use kuva::render::plots::Plot;
use kuva::render::render::Scene;

use super::figure_data::summaries;
use super::plot::{self, BLUE, degrees, line, literal};
use super::trend::{covariate_title, sentence};
use crate::analysis::trend::{NamedTrend, Trend};
use crate::results::Quantity;
use crate::runs::results::Results;
use crate::words::counted;

pub fn scene(results: &Results, trend: &Trend) -> Scene {
    let quantities = Vec::from_iter(trend.means.iter().map(|(quantity, _)| quantity).filter(
        |&quantity| {
            trend
                .covariates
                .iter()
                .all(|named| named.found.slopes[0].get(quantity).is_some())
        },
    ));
    let row = |&quantity: &Quantity| {
        trend
            .covariates
            .iter()
            .map(move |named| panel(trend, named, quantity))
    };
    let (panels, layouts) = quantities.iter().flat_map(row).unzip();
    let width = if trend.covariates.len() == 1 {
        680.0
    } else {
        460.0
    };
    let scene = Figure::new(quantities.len(), trend.covariates.len())
        .with_plots(panels)
        .with_layouts(layouts)
        .with_cell_size(width, 310.0)
        .with_spacing(4.0)
        .render();

    let mut details = Vec::new();
    for named in trend
        .covariates
        .iter()
        .filter(|named| named.found.slopes.len() == 1)
    {
        for (category, slopes) in named.slopes() {
            details.extend(
                slopes
                    .iter()
                    .map(|(quantity, of)| sentence(named, category, quantity, of)),
            );
        }
    }
    details.push(
        "Line: the slope. Points: bins or categories. 95% intervals, given the whole sample's mean"
            .into(),
    );
    let title = format!(
        "{}: {}",
        trend.population,
        counted(trend.keys.len(), "asteroid")
    );
    plot::captioned(
        scene,
        &plot::origin_of(results),
        &title,
        &details,
        &summaries(&trend.warnings),
    )
}

pub fn panel(trend: &Trend, named: &NamedTrend, quantity: Quantity) -> plot::Panel {
    let found = &named.found;
    let mut plots: Vec<Plot> = Vec::new();
    let mut heights = Vec::new();
    let possible = |height: f64| height.clamp(0.0, quantity.greatest);
    let mut ends = [-0.5, found.groups.len() as f64 - 0.5];
    if let Some([least, centre, greatest]) = found.values {
        ends = with_margins([least, greatest]);
        let slope = found.slopes[0][quantity];
        let places = [least, centre, greatest];
        let along =
            |slope: f64| places.map(|place| trend.means[quantity].value + slope * (place - centre));
        let ([low, high], middle) = (slope.range().map(along), along(slope.value));
        heights.extend(low.into_iter().chain(high).map(possible));
        let band = BandPlot::new(places.to_vec(), low.to_vec(), high.to_vec());
        plots.push(band.with_color(BLUE).with_opacity(0.2).into());
        plots.push(line(places.into_iter().zip(middle), BLUE).into());
    }
    let mut points = Vec::new();
    for (at, group) in found.groups.iter().enumerate() {
        let place = group.values.map_or(at as f64, |[_, mean, _]| mean);
        let mean = group.means[quantity];
        let bar = mean.range().map(possible);
        heights.extend(bar);
        plots.push(
            line(bar.map(|end| (place, end)), "black")
                .with_stroke_width(1.2)
                .into(),
        );
        points.push((place, mean.value));
    }
    if !points.is_empty() {
        plots.push(
            ScatterPlot::new()
                .with_data(points)
                .with_color("black")
                .with_size(4.0)
                .into(),
        );
    }

    let least = heights.iter().copied().fold(quantity.greatest, f64::min);
    let greatest = heights.iter().copied().fold(0.0, f64::max);
    let margin = 0.06 * (greatest - least) + 0.002 * greatest;
    let (plots, layout) = plot::panel(
        plots,
        (&literal(&covariate_title(&named.expression), 60), ends),
        (quantity.title, [least - margin, greatest + margin]),
    );
    let mut layout = layout
        .with_label_size(15)
        .with_tick_size(13)
        .with_force_margins(76.0, 20.0);
    layout = match quantity.unit_sign.trim() {
        "" => layout,
        "°" => layout.with_y_tick_format(degrees()),
        unit => layout.with_y_label(format!("{} ({unit})", quantity.title)),
    };
    if !named.categories.is_empty() {
        let room = (48 / named.categories.len()).max(3);
        let names = Vec::from_iter(named.categories.iter().map(|name| literal(name, room)));
        let name_at = move |place: f64| {
            names
                .get(place.round() as usize)
                .cloned()
                .unwrap_or_default()
        };
        layout = layout
            .with_x_tick_step(1.0)
            .with_x_tick_format(TickFormat::Custom(Arc::new(name_at)));
    }
    (plots, layout)
}

/// Widens a covariate's range, so that the frame cuts no point at its ends.
pub(super) fn with_margins([least, greatest]: [f64; 2]) -> [f64; 2] {
    let margin = 0.02 * (greatest - least);
    [least - margin, greatest + margin]
}
