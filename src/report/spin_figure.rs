//! One asteroid's rotation as a figure: its periodogram, its poles, and its folded lightcurve in each apparition.

use itertools::Itertools;
use kuva::plot::ScatterPlot;
use kuva::render::figure::Figure;
use kuva::render::plots::Plot;
use kuva::render::render::Scene;

use super::plot::{self, BLUE, GREY, Panel, VERMILION, degrees, line, panel};
use super::spins::{catalog_period, direction, period, probability};
use crate::analysis::spins::found::Beside;
use crate::model::sky::Direction;
use crate::rotation::{Curves, FoldedApparition};
use crate::store::tables::Spin;
use crate::version::VERSION;
use crate::words::counted;

/// The fullest apparitions are drawn, up to this number.
const MAX_APPARITIONS: usize = 8;
const COLUMNS: usize = 2;
/// A pole that is less probable than this is not drawn.
const LEAST_PROBABILITY: f64 = 0.005;

pub fn scene(row: &Spin, beside: &Beside, curves: &Curves) -> Scene {
    let by_points = curves
        .apparitions
        .iter()
        .sorted_by_key(|own| std::cmp::Reverse(own.points.len()));
    let drawn = by_points
        .take(MAX_APPARITIONS)
        .sorted_by(|a, b| a.middle_jd.total_cmp(&b.middle_jd))
        .collect_vec();
    let heights = drawn
        .iter()
        .flat_map(|own| own.points.iter().chain(&own.model))
        .map(|point| point.1.abs());
    let heights = heights.sorted_by(f64::total_cmp).collect_vec();
    let reach = 1.25
        * heights
            .get(heights.len() * 99 / 100)
            .unwrap_or(&0.0)
            .max(0.04);

    let mut panels = vec![periodogram(row, curves), pole_map(curves)];
    panels.extend(drawn.iter().map(|own| lightcurve(own, reach)));
    let rows = panels.len().div_ceil(COLUMNS);
    let (plots, layouts): (Vec<_>, Vec<_>) = panels.into_iter().unzip();
    let figure = Figure::new(rows, COLUMNS)
        .with_plots(plots)
        .with_layouts(layouts);
    let scene = figure
        .with_cell_size(440.0, 270.0)
        .with_spacing(4.0)
        .render();

    let catalog = catalog_period(beside).map_or(String::new(), |period| {
        format!("; the catalog has {period}")
    });
    let pole = direction(row.pole_lon_deg, row.pole_lat_deg).zip(row.pole_err_deg);
    let details = [
        format!(
            "Period {} h, with probability {}{catalog}",
            period(row),
            probability(row.period_probability)
        ),
        pole.map_or("The data cannot tell the pole".into(), |(pole, error)| {
            format!(
                "Pole {pole} ± {error:.0}°; prograde with probability {}",
                probability(row.prograde_probability)
            )
        }),
        format!(
            "{} in {}, from {}. Each is moved to its apparition's middle geometry. Line: the convex model",
            counted(row.points, "point"),
            counted(row.apparitions, "apparition"),
            row.sources
        ),
    ];
    let doubt = (!row.is_confident())
        .then(|| "the period is not confident, so this lightcurve may be chance".to_owned());
    let origin = plot::origin(
        "The search for periods and poles",
        VERSION,
        Some(&beside.data_version),
    );
    plot::captioned(scene, &origin, &row.object_id, &details, doubt.as_slice())
}

fn dots(points: impl IntoIterator<Item = (f64, f64)>, colour: &str, size: f64) -> Plot {
    ScatterPlot::new()
        .with_data(points)
        .with_color(colour)
        .with_size(size)
        .into()
}

fn periodogram(row: &Spin, curves: &Curves) -> Panel {
    let powers = &curves.periodogram;
    let top = 1.15 * powers.iter().map(|peak| peak.1).fold(1.0, f64::max);
    let range = powers
        .iter()
        .map(|peak| peak.0)
        .minmax()
        .into_option()
        .unwrap_or((1.0, 10.0));
    let plots = vec![
        line(powers.iter().copied(), GREY)
            .with_stroke_width(0.8)
            .into(),
        dots(
            row.period_h.map(|period_h| (period_h, 0.95 * top)),
            VERMILION,
            4.0,
        ),
    ];
    let (plots, layout) = panel(
        plots,
        ("Period (h); the dot is the likeliest", range.into()),
        ("Power of the best pole", [0.0, top]),
    );
    (plots, layout.with_log_x())
}

/// Draws each pole with a circle of its error, the thicker the more probable it is.
fn pole_map(curves: &Curves) -> Panel {
    let mut plots = vec![
        line([(0.0, 0.0), (360.0, 0.0)], GREY)
            .with_stroke_width(0.5)
            .into(),
    ];
    let probable = curves
        .poles
        .iter()
        .filter(|pole| pole.2 > LEAST_PROBABILITY);
    for &(pole, error_deg, probability) in probable {
        let circle = pole.circle(error_deg.min(60.0), 60);
        for arc in circle.chunk_by(|a, b| (a.lon_deg - b.lon_deg).abs() < 180.0) {
            let arc = arc
                .iter()
                .map(|&Direction { lon_deg, lat_deg }| (lon_deg, lat_deg));
            plots.push(
                line(arc, BLUE)
                    .with_stroke_width(0.4 + 2.0 * probability)
                    .into(),
            );
        }
        plots.push(dots(
            [(pole.lon_deg, pole.lat_deg)],
            BLUE,
            1.5 + 3.5 * probability.sqrt(),
        ));
    }
    let (plots, layout) = panel(
        plots,
        ("Ecliptic longitude of the pole", [0.0, 360.0]),
        ("Latitude", [-90.0, 90.0]),
    );
    let layout = layout.with_x_tick_step(60.0).with_x_tick_format(degrees());
    (
        plots,
        layout.with_y_tick_step(30.0).with_y_tick_format(degrees()),
    )
}

fn lightcurve(apparition: &FoldedApparition, reach: f64) -> Panel {
    // Brighter is up, so the magnitudes are drawn with their sign turned, and labelled with their own.
    let upright = |&(phase, mag): &(f64, f64)| (phase, -mag.clamp(-reach, reach));
    let plots = vec![
        dots(apparition.points.iter().map(upright), BLUE, 2.0),
        line(apparition.model.iter().map(upright), VERMILION).into(),
    ];
    let year = plot::year(apparition.middle_jd);
    let label = format!("Rotation phase, in {year:.1}");
    let (plots, layout) = panel(
        plots,
        (&label, [0.0, 1.0]),
        ("Magnitude less its mean", [-reach, reach]),
    );
    (
        plots,
        layout
            .with_x_tick_step(0.25)
            .with_y_tick_format(plot::upside_down()),
    )
}
