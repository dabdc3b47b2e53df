//! Draws the points of one window.

use kuva::plot::ScatterPlot;
use kuva::render::layout::Layout;
use kuva::render::render::{Scene, render_multiple};

use super::plot;
use super::plot::{BLUE, FONT};
use super::text::shown;
use crate::population::lightcurves::Lightcurve;
use crate::store::tables::Window;
use crate::version::VERSION;
use crate::words::counted;

/// The time axis of a window longer than this is in days.
const MAX_HOURS: f64 = 120.0;

pub fn scene(window: &Window, lightcurve: &Lightcurve, data_version: &str) -> Scene {
    let is_long = 24.0 * (window.jd_end - window.jd_start) > MAX_HOURS;
    let (unit, per_day) = if is_long {
        ("Days", 1.0)
    } else {
        ("Hours", 24.0)
    };
    let points = lightcurve.epochs.iter().zip(&lightcurve.fluxes);
    let points = Vec::from_iter(
        points.map(|(at, flux)| (per_day * (at.jd - window.jd_start), flux / window.flux_mean)),
    );
    // NaN, for a point without an error, gives no bar.
    let errors: Vec<_> = points
        .iter()
        .zip(&lightcurve.epochs)
        .map(|(point, at)| (point.1 * at.relative_error).max(0.0))
        .collect();
    let reach = points
        .iter()
        .zip(&errors)
        .map(|(point, error)| (point.1 - 1.0).abs() + error)
        .fold(0.02, f64::max)
        * 1.1;
    let span = (per_day * (window.jd_end - window.jd_start)).max(0.01);
    let dots = ScatterPlot::new()
        .with_data(points)
        .with_y_err(errors)
        .with_color(BLUE)
        .with_size(2.5);
    let plots = vec![dots.into()];
    let layout = Layout::auto_from_plots(&plots)
        .with_x_label(format!("{unit} after JD {:.3}", window.jd_start))
        .with_y_label("Flux / its mean")
        .with_x_axis_min(-0.03 * span)
        .with_x_axis_max(1.03 * span)
        .with_y_axis_min((1.0 - reach).max(0.0))
        .with_y_axis_max(1.0 + reach);
    let layout = layout
        .with_show_grid(false)
        .with_box_axes()
        .with_font_family(FONT)
        .with_label_size(15);
    let scene = render_multiple(
        plots,
        layout
            .with_tick_size(13)
            .with_width(520.0)
            .with_height(320.0),
    );
    let details = [
        format!(
            "{} at a phase angle of {:.1}°",
            counted(window.n, "point"),
            window.phase_deg
        ),
        format!(
            "η {:.3}, of noise {}; amplitude {}",
            window.eta,
            shown(window.eta_noise, 3),
            shown(window.amplitude, 3)
        ),
    ];
    let title = format!("{}: {} {}", window.object_id, window.source, window.band);
    let origin = plot::origin(
        "The points that pass every cut",
        VERSION,
        Some(data_version),
    );
    plot::captioned(scene, &origin, &title, &details, &[])
}
