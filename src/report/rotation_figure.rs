//! A population's distributions of signed pole latitude and of periods.

use kuva::plot::BandPlot;
use kuva::render::figure::Figure;
use kuva::render::plots::Plot;
use kuva::render::render::Scene;

use super::figure_data::stored_summaries;
use super::plot::{self, BLUE, GREY, Panel, degrees, line};
use super::wording::{MethodWording, with_interval};
use crate::results::Quantity;
use crate::store::tables::{Population, SpinMarginal};

pub const NAME: &str = "rotation";

/// A bin's ends, and then its share with the ends of its 95% interval.
type Bin = ([f64; 2], [f64; 3]);

/// Takes a population's rows of `populations` and `spin_marginals`. Returns `None` if it has none of the latter.
pub fn scene(
    summary: &Population,
    rows: &[&SpinMarginal],
    spinshape_version: &str,
) -> Option<Scene> {
    let bins = |range: fn(&SpinMarginal) -> Option<[f64; 2]>| {
        let bin = |row: &&SpinMarginal| {
            Some((
                range(row)?,
                [row.weight, row.weight_low95, row.weight_high95],
            ))
        };
        Vec::from_iter(rows.iter().filter_map(bin))
    };
    let of_latitudes = latitudes(&bins(|row| {
        Some([row.pole_lat_min_deg?, row.pole_lat_max_deg?])
    }));
    let of_periods = periods(&bins(|row| Some([row.period_min_h?, row.period_max_h?])));
    let (plots, layouts): (Vec<_>, Vec<_>) = of_latitudes.into_iter().chain(of_periods).unzip();
    let width = 920.0 / plots.first().map(|_| plots.len())? as f64;
    let figure = Figure::new(1, plots.len())
        .with_plots(plots)
        .with_layouts(layouts);
    let told = Quantity::OF_ROTATION.into_iter().filter_map(|quantity| {
        Some(format!(
            "{}: {}",
            quantity.title,
            with_interval(quantity, Some(summary.means.get(quantity)?))
        ))
    });
    let details = [
        Vec::from_iter(told).join("; "),
        "Shaded: 95% credible intervals. Grey: isotropic poles".into(),
    ];
    let origin = plot::origin(
        MethodWording::Likelihood.method(),
        spinshape_version,
        summary.data_version.as_deref(),
    );
    let scene = figure
        .with_cell_size(width, 320.0)
        .with_spacing(4.0)
        .render();
    Some(plot::captioned(
        scene,
        &origin,
        &summary.population,
        &details,
        &stored_summaries(summary),
    ))
}

/// Draws some bins as steps, and returns them with the range of both axes.
fn steps(bins: &[Bin]) -> Option<(Vec<Plot>, [[f64; 2]; 2])> {
    let across = [bins.first()?.0[0], bins.last()?.0[1]];
    let places = Vec::from_iter(bins.iter().flat_map(|bin| bin.0));
    let [value, low, high] =
        [0, 1, 2].map(|at| Vec::from_iter(bins.iter().flat_map(|bin| [bin.1[at]; 2])));
    let top = 1.1 * high.iter().copied().fold(0.0, f64::max);
    let band = BandPlot::new(places.clone(), low, high)
        .with_color(BLUE)
        .with_opacity(0.2);
    Some((
        vec![
            band.into(),
            line(places.into_iter().zip(value), BLUE).into(),
        ],
        [across, [0.0, top]],
    ))
}

fn latitudes(bins: &[Bin]) -> Option<Panel> {
    let (mut plots, [across, up]) = steps(bins)?;
    let isotropic = |&([low, high], _): &Bin| {
        [low, high].map(|end| {
            (
                end,
                (high.to_radians().sin() - low.to_radians().sin()) / 2.0,
            )
        })
    };
    plots.push(
        line(bins.iter().flat_map(isotropic), GREY)
            .with_stroke_width(0.8)
            .into(),
    );
    let (plots, layout) = plot::panel(
        plots,
        (
            "Ecliptic latitude of the pole; prograde is positive",
            across,
        ),
        ("Share", up),
    );
    Some((
        plots,
        layout.with_x_tick_step(30.0).with_x_tick_format(degrees()),
    ))
}

fn periods(bins: &[Bin]) -> Option<Panel> {
    let per_decade = |&(range, shares): &Bin| {
        (
            range,
            shares.map(|share| share / (range[1] / range[0]).log10()),
        )
    };
    let (plots, [across, up]) = steps(&Vec::from_iter(bins.iter().map(per_decade)))?;
    let (plots, layout) = plot::panel(
        plots,
        ("Rotation period (h)", across),
        ("Share for each factor of ten", up),
    );
    Some((plots, layout.with_log_x()))
}
