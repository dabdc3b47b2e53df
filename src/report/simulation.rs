//! Simulated populations: the truth beside the result.

use kuva::plot::LegendPosition;
use kuva::plot::ScatterPlot;
use kuva::plot::scatter::MarkerShape;
use kuva::render::plots::Plot;
use kuva::render::render::{Scene, render_multiple};
use serde_json::{Value, json};

use super::plot::{self, BETA_LABEL, BLUE, GREY, P_LABEL, VERMILION, axes, degrees, line};
use super::text::{aligned, detail, footer};
use super::{mean_with_interval, on_axis};
use crate::pipeline::results::Results;
use crate::pipeline::simulation::{Recovery, Truth};
use crate::words::counted;

pub fn json(truth: &Truth) -> Value {
    json!({
        "peaks": truth.peaks,
        "survey": truth.survey,
        "shapes": truth.shapes,
        "asteroids": truth.asteroids,
        "asteroids_seen": truth.asteroids_seen,
        "windows": truth.windows,
        "windows_without_amplitude": truth.windows_lost,
        "p": truth.axes.first(),
        "beta_polar_deg": truth.axes.get(1),
    })
}

/// A header, and a row for each population.
pub(super) fn rows(results: &Results) -> Vec<Vec<String>> {
    let mut rows = vec![vec!["peaks".to_owned()]];
    for outcome in &results.outcomes {
        let mut row = vec![outcome.name.clone()];
        for (number, axis) in outcome.truth.iter().flat_map(|truth| &truth.axes).enumerate() {
            if rows.len() == 1 {
                let true_mean = format!("true mean {}", super::AXIS_NAMES[number]);
                rows[0].extend([true_mean.as_str(), "found", "bias", "peak at", "W1 error"].map(String::from));
            }
            let bias = axis.found_mean - axis.true_mean;
            row.extend([on_axis(number, axis.true_mean), mean_with_interval(outcome, number)]);
            row.push(format!("{}{}", if bias < 0.0 { "" } else { "+" }, on_axis(number, bias)));
            row.extend([axis.found_peak, axis.error].map(|value| on_axis(number, value)));
        }
        rows.push(row);
    }
    rows
}

pub(super) fn setting(truth: &Truth) -> String {
    format!("{}, made from {}, at {}", counted(truth.asteroids, "asteroid"), truth.shapes, truth.survey)
}

pub fn text(results: &Results) -> String {
    let Some((first, truth)) = results.outcomes.first().and_then(|first| Some((first, first.truth.as_ref()?))) else {
        return String::new();
    };
    let table = format!("Simulated: {}.\n\n{}", setting(truth), aligned(&rows(results), 1));
    if results.outcomes.len() > 1 {
        return table + &footer(results);
    }
    format!(
        "{table}\nOf {} windows, {} gave no amplitude.\n\n{}",
        truth.windows,
        truth.windows_lost,
        detail(results, first)
    )
}

/// A line from each population's true means to those found. For shape alone, found p against true p.
pub fn bias_map(results: &Results) -> Option<Scene> {
    let truths: Vec<&Truth> = results.outcomes.iter().filter_map(|outcome| outcome.truth.as_ref()).collect();
    let is_joint = truths.get(1)?.axes.len() == 2;
    let ends = |axes: &[Recovery]| match axes {
        [p, beta] => [(p.true_mean, beta.true_mean), (p.found_mean, beta.found_mean)],
        _ => [(axes[0].true_mean, axes[0].true_mean), (axes[0].true_mean, axes[0].found_mean)],
    };
    let mut plots: Vec<Plot> =
        truths.iter().map(|truth| line(ends(&truth.axes), GREY).with_stroke_width(1.0).into()).collect();
    let marks = [("True mean", VERMILION, MarkerShape::Diamond), ("Found", BLUE, MarkerShape::Circle)];
    for (end, (label, colour, marker)) in marks.into_iter().enumerate() {
        let points = ScatterPlot::new().with_data(truths.iter().map(|truth| ends(&truth.axes)[end]));
        plots.push(points.with_color(colour).with_marker(marker).with_size(4.5).with_legend(label).into());
    }
    let layout = match is_joint {
        true => axes(&plots, (P_LABEL, 1.0), (BETA_LABEL, 90.0)).with_y_tick_step(15.0).with_y_tick_format(degrees()),
        false => axes(&plots, ("True mean p", 1.0), ("Mean p found", 1.0)),
    };
    let layout = layout.with_legend_position(LegendPosition::InsideBottomLeft).with_width(720.0).with_height(520.0);
    Some(plot::captioned(
        render_multiple(plots, layout),
        &plot::origin_of(results),
        "Bias of the means",
        &[setting(truths[0])],
        &[],
    ))
}
