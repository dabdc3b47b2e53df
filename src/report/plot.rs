//! What every figure shares: axes, colours, the caption, and the files. The font is built in.

use kuva::backend::pdf::PdfBackend;
use kuva::backend::raster::RasterBackend;
use kuva::backend::svg::SvgBackend;
use kuva::plot::{LegendPosition, LinePlot};
use kuva::render::layout::{Layout, TickFormat};
use kuva::render::plots::Plot;
use kuva::render::render::{Primitive, Scene, TextAnchor};

use super::wording::MethodWording;
use crate::error::{ErrorKind, Result};
use crate::model::orbit::J2000_JD;
use crate::runs::results::Results;
use crate::version::VERSION;

/// The pixels for each unit of the drawing. This gives over 300 dots an inch at the width of a
/// journal's column.
const PNG_SCALE: f32 = 2.0;

pub const FONT: &str = "DejaVu Sans, Verdana, Arial, sans-serif";
pub const P_LABEL: &str = "Elongation p = b/a";
pub const BETA_LABEL: &str = "Spin polar angle β (90° − latitude)";
/// Okabe and Ito's palette, which colour-blind readers can tell apart.
pub const PALETTE: [&str; 7] = [
    BLUE, VERMILION, "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000",
];
pub const BLUE: &str = "#0072b2";
pub const VERMILION: &str = "#d55e00";
pub const GREY: &str = "#555555";

/// The extensions of the formats that a figure can have.
pub const FORMATS: [&str; 3] = ["svg", "png", "pdf"];

pub fn file_names(name: &str) -> [String; 3] {
    FORMATS.map(|extension| format!("{name}.{extension}"))
}

pub fn svg(scene: &Scene) -> Vec<u8> {
    SvgBackend::new().render_scene(scene).into_bytes()
}

/// Renders a figure in one of the [`FORMATS`].
pub fn rendered(scene: &Scene, format: &str) -> Result<Vec<u8>> {
    let bytes = match format {
        "png" => RasterBackend::new()
            .with_scale(PNG_SCALE)
            .render_scene(scene),
        "pdf" => PdfBackend::new().render_scene(scene),
        _ => Ok(svg(scene)),
    };
    bytes.map_err(|cause| {
        ErrorKind::Internal.because(format!("cannot draw a figure as {format}: {cause}"))
    })
}

/// Renders a figure in some formats, and returns each file's name and bytes.
pub fn files(name: &str, scene: &Scene, formats: &[&str]) -> Result<Vec<(String, Vec<u8>)>> {
    let file = |format: &&str| Ok((format!("{name}.{format}"), rendered(scene, format)?));
    formats.iter().map(file).collect()
}

/// Renumbers a figure's clip paths. kuva numbers them across all threads, so the same figure would
/// otherwise differ from run to run.
fn with_steady_ids(mut scene: Scene) -> Scene {
    let ids = scene
        .elements
        .iter_mut()
        .filter_map(|element| match element {
            Primitive::ClipStart { id, .. } => Some(id),
            _ => None,
        });
    for (id, number) in ids.zip(1..) {
        let old = format!("\"{}\"", std::mem::replace(id, format!("panel-{number}")));
        for definition in scene.defs.iter_mut() {
            *definition = definition.replace(&old, &format!("\"{id}\""));
        }
    }
    scene
}

pub fn axes(
    plots: &[Plot],
    (x_label, x_max): (&str, f64),
    (y_label, y_max): (&str, f64),
) -> Layout {
    let layout = Layout::auto_from_plots(plots)
        .with_x_label(x_label)
        .with_y_label(y_label)
        .with_show_grid(false)
        .with_box_axes();
    let layout = layout
        .with_x_axis_min(0.0)
        .with_x_axis_max(x_max)
        .with_y_axis_min(0.0)
        .with_y_axis_max(y_max);
    let layout = layout
        .with_font_family(FONT)
        .with_label_size(15)
        .with_tick_size(13);
    let layout = layout
        .with_legend_position(LegendPosition::InsideTopLeft)
        .with_legend_box(false);
    if x_label == BETA_LABEL {
        layout.with_x_tick_step(15.0).with_x_tick_format(degrees())
    } else {
        layout
            .with_x_tick_step(0.2)
            .with_x_tick_format(TickFormat::Fixed(1))
    }
}

pub type Panel = (Vec<Plot>, Layout);

/// Takes each axis's label and range.
pub fn panel(
    plots: Vec<Plot>,
    (x_label, [left, right]): (&str, [f64; 2]),
    (y_label, [low, high]): (&str, [f64; 2]),
) -> Panel {
    let layout = Layout::auto_from_plots(&plots)
        .with_x_label(x_label)
        .with_y_label(y_label)
        .with_x_axis_min(left)
        .with_x_axis_max(right)
        .with_y_axis_min(low)
        .with_y_axis_max(high)
        .with_show_grid(false)
        .with_box_axes()
        .with_font_family(FONT)
        .with_label_size(13)
        .with_tick_size(12);
    (plots, layout)
}

pub fn year(jd: f64) -> f64 {
    2000.0 + (jd - J2000_JD) / 365.25
}

/// Labels magnitudes that are drawn with their sign turned, so that brighter is up.
pub fn upside_down() -> TickFormat {
    TickFormat::Custom(std::sync::Arc::new(|height| format!("{:.2}", 0.0 - height)))
}

pub fn degrees() -> TickFormat {
    TickFormat::Custom(std::sync::Arc::new(|degrees| format!("{degrees:.0}°")))
}

pub fn line(points: impl IntoIterator<Item = (f64, f64)>, colour: &str) -> LinePlot {
    LinePlot::new()
        .with_data(points)
        .with_color(colour)
        .with_stroke_width(2.0)
}

/// Returns a caption's last line, which says what made the figure.
pub fn origin(what: &str, spinshape_version: &str, data_version: Option<&str>) -> String {
    format!(
        "{what}. spinshape {spinshape_version}{}",
        data_version.map_or(String::new(), |of| format!(", data {of}"))
    )
}

pub fn origin_of(results: &Results) -> String {
    origin(
        MethodWording::of(results).method(),
        VERSION,
        results.data_version.as_deref(),
    )
}

/// Adds a caption below the plot with its title, warnings and data version. It is placed so that a
/// journal can crop it off.
pub fn captioned(
    scene: Scene,
    origin: &str,
    title: &str,
    details: &[String],
    warnings: &[String],
) -> Scene {
    let mut scene = with_steady_ids(scene);
    let mut lines = vec![(title.to_owned(), 15, "black")];
    lines.extend(details.iter().map(|detail| (detail.clone(), 12, "black")));
    lines.extend(
        warnings
            .iter()
            .map(|warning| (format!("Warning: {warning}"), 12, "#a03c00")),
    );
    lines.push((origin.into(), 10, GREY));
    for (at, (text, size, colour)) in lines.into_iter().enumerate() {
        scene.height += f64::from(size) * 1.4;
        let room =
            (1.75 * (scene.width - 40.0) / f64::from(size)) as usize + if at == 0 { 0 } else { 8 };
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

/// Shortens text to `room` characters, and makes it safe: kuva will not take it for mathematics,
/// and XML can hold it.
pub fn literal(text: &str, room: usize) -> String {
    let kept: String = text
        .chars()
        .take(room)
        .map(|c| {
            if c.is_control() || ['\u{fffe}', '\u{ffff}'].contains(&c) {
                ' '
            } else {
                c
            }
        })
        .collect();
    kept.replace('$', "\\$")
        + if text.chars().count() > room {
            "…"
        } else {
            ""
        }
}
