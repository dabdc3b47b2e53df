//! Draws all of one asteroid's points, with those that were cut apart from the others.

use itertools::Itertools;
use kuva::plot::scatter::MarkerShape;
use kuva::plot::{LegendPosition, ScatterPlot};
use kuva::render::layout::TickFormat;
use kuva::render::plots::Plot;
use kuva::render::render::{Scene, render_multiple};

use super::plot::{self, BLUE, VERMILION};
use crate::model::phase::{USUAL_SLOPE, hg};
use crate::sql::windows::point::ScreenedPoint;
use crate::version::VERSION;

/// A point further from the median than this is drawn at the edge.
const GREATEST_MAG: f64 = 2.0;

/// Returns a point's magnitude at 1 au from the Sun and the observer and at opposition, as far as its geometry is known.
fn reduced_mag(point: &ScreenedPoint) -> f64 {
    let distances = point
        .sun_au
        .zip(point.observer_au)
        .filter(|_| point.at_unit_distance.is_none());
    let dimming = distances.map_or(1.0, |(sun_au, observer_au)| (sun_au * observer_au).powi(-2));
    let of_phase = point
        .phase_deg
        .map_or(1.0, |phase_deg| hg(phase_deg, USUAL_SLOPE));
    -2.5 * (point.flux / dimming / of_phase).log10()
}

/// `is_used` says whether a population uses a point that passed the cuts. Returns `None` if there are no points.
pub fn scene(
    object_id: &str,
    points: &[ScreenedPoint],
    is_used: impl Fn(&ScreenedPoint) -> bool,
    data_version: &str,
) -> Option<Scene> {
    let mut kinds: [Vec<(f64, f64)>; 3] = Default::default();
    let drawable = points.iter().filter(|point| reduced_mag(point).is_finite());
    let channels =
        drawable.into_group_map_by(|point| (&point.source, &point.band, &point.block_id));
    for (_, own) in channels.into_iter().sorted_by_key(|(channel, _)| *channel) {
        let mags = Vec::from_iter(own.iter().map(|point| reduced_mag(point)));
        let median = mags
            .iter()
            .copied()
            .sorted_by(f64::total_cmp)
            .nth(mags.len() / 2)?;
        for (point, mag) in own.into_iter().zip(mags) {
            let kind = if point.cut.is_some() {
                0
            } else {
                1 + usize::from(is_used(point))
            };
            kinds[kind].push((
                plot::year(point.jd),
                (median - mag).clamp(-GREATEST_MAG, GREATEST_MAG),
            ));
        }
    }
    let all = || kinds.iter().flatten();
    let (first, last) = all().map(|point| point.0).minmax().into_option()?;
    let margin = 0.03 * (last - first).max(0.01);
    let reach = 1.1 * all().map(|point| point.1.abs()).fold(0.1, f64::max);
    let styles = [
        ("Cut", VERMILION, MarkerShape::Cross),
        ("Sound, but not used", "#8a949e", MarkerShape::Circle),
        ("Used", BLUE, MarkerShape::Circle),
    ];
    let dots = |(own, (label, colour, marker)): (Vec<_>, (&str, &str, _))| {
        let label = format!("{label} ({})", own.len());
        let dots = ScatterPlot::new()
            .with_data(own)
            .with_color(colour)
            .with_marker(marker);
        Plot::from(dots.with_size(2.2).with_legend(label))
    };
    let plots = kinds
        .into_iter()
        .zip(styles)
        .filter(|(own, _)| !own.is_empty())
        .map(dots)
        .collect();
    let (plots, layout) = plot::panel(
        plots,
        ("Year", [first - margin, last + margin]),
        ("Magnitude less its median", [-reach, reach]),
    );
    let decimals = (1.0 - (last - first + 2.0 * margin).log10())
        .clamp(0.0, 4.0)
        .ceil() as usize;
    let layout = layout
        .with_x_tick_format(TickFormat::Fixed(decimals))
        .with_y_tick_format(plot::upside_down());
    let layout = layout
        .with_legend_position(LegendPosition::OutsideRightTop)
        .with_legend_box(false);
    let details = [
        "Reduced for distance and phase angle. Each source, band and block has its own median"
            .to_owned(),
    ];
    let origin = plot::origin("All of its points", VERSION, Some(data_version));
    let scene = render_multiple(plots, layout.with_width(920.0).with_height(340.0));
    Some(plot::captioned(scene, &origin, object_id, &details, &[]))
}
