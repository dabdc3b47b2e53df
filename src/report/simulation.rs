//! Simulated populations: the truth beside the result.

use kuva::plot::scatter::MarkerShape;
use kuva::plot::{LegendPosition, ScatterPlot};
use kuva::render::plots::Plot;
use kuva::render::render::{Scene, render_multiple};
use serde_json::{Value, json};

use super::plot;
use super::plot::{BETA_LABEL, BLUE, GREY, P_LABEL, VERMILION, axes, degrees, line};
use super::text::{aligned, header};
use super::wording::{mean_with_interval, on_axis};
use crate::analysis::simulation::truth::{Recovery, SimulatedTruth};
use crate::results::{Axis, Quantity};
use crate::runs::results::Results;
use crate::words::counted;

pub fn json(truth: &SimulatedTruth) -> Value {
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
        "prograde_share": truth.rotation.get(Quantity::PROGRADE_SHARE),
        "period_median_h": truth.rotation.get(Quantity::PERIOD_MEDIAN),
    })
}

/// Returns a header, and a row for each simulated population.
pub fn rows(results: &Results) -> Vec<Vec<String>> {
    let mut rows = vec![vec!["peaks".to_owned()]];
    for result in &results.populations {
        let mut row = vec![result.name.clone()];
        for (axis, recovery) in Axis::BOTH
            .into_iter()
            .zip(result.truth.iter().flat_map(|truth| &truth.axes))
        {
            if rows.len() == 1 {
                let true_mean = format!("true mean {}", axis.symbol());
                rows[0].extend(
                    [true_mean.as_str(), "found", "bias", "peak at", "W1 error"].map(String::from),
                );
            }
            let bias = recovery.found_mean - recovery.true_mean;
            row.extend([
                on_axis(axis, recovery.true_mean),
                mean_with_interval(result, axis.mean()),
            ]);
            row.push(format!(
                "{}{}",
                if bias < 0.0 { "" } else { "+" },
                on_axis(axis, bias)
            ));
            row.extend([recovery.found_peak, recovery.error].map(|value| on_axis(axis, value)));
        }
        rows.push(row);
    }
    rows
}

/// Sets the true rotation beside what was found, where the data tell it.
fn rotation(results: &Results) -> String {
    let mut rows = header("peaks | of | true | found");
    for result in &results.populations {
        let truths = result.truth.iter().flat_map(|truth| truth.rotation.iter());
        for (quantity, &value) in
            truths.filter(|(quantity, _)| result.measurements().get(*quantity).is_some())
        {
            rows.push(vec![
                result.name.clone(),
                quantity.label.into(),
                quantity.format(value),
                mean_with_interval(result, quantity),
            ]);
        }
    }
    if rows.len() > 1 {
        format!("\n{}", aligned(&rows, 2))
    } else {
        String::new()
    }
}

pub fn setting(truth: &SimulatedTruth) -> String {
    format!(
        "{}, made from {}, at {}",
        counted(truth.asteroids, "asteroid"),
        truth.shapes,
        truth.survey
    )
}

pub fn answer(results: &Results, truth: &SimulatedTruth) -> String {
    let table = format!(
        "Simulated: {}.\n\n{}{}",
        setting(truth),
        aligned(&rows(results), 1),
        rotation(results),
    );
    match results.populations() {
        [_] if truth.windows_lost > 0 => format!(
            "{table}\nOf {} windows, {} gave no amplitude.\n",
            truth.windows, truth.windows_lost
        ),
        _ => table,
    }
}

/// Draws a line from each population's true means to the means that were found. For shape alone, it
/// plots found p against true p.
pub fn bias_map(results: &Results) -> Option<Scene> {
    let truths: Vec<&SimulatedTruth> = results
        .populations
        .iter()
        .filter_map(|result| result.truth.as_ref())
        .collect();
    let is_joint = truths.get(1)?.axes.len() == 2;
    let ends = |axes: &[Recovery]| match axes {
        [p, beta] => [
            (p.true_mean, beta.true_mean),
            (p.found_mean, beta.found_mean),
        ],
        _ => [
            (axes[0].true_mean, axes[0].true_mean),
            (axes[0].true_mean, axes[0].found_mean),
        ],
    };
    let mut plots: Vec<Plot> = truths
        .iter()
        .map(|truth| line(ends(&truth.axes), GREY).with_stroke_width(1.0).into())
        .collect();
    let marks = [
        ("True mean", VERMILION, MarkerShape::Diamond),
        ("Found", BLUE, MarkerShape::Circle),
    ];
    for (end, (label, colour, marker)) in marks.into_iter().enumerate() {
        let points =
            ScatterPlot::new().with_data(truths.iter().map(|truth| ends(&truth.axes)[end]));
        plots.push(
            points
                .with_color(colour)
                .with_marker(marker)
                .with_size(4.5)
                .with_legend(label)
                .into(),
        );
    }
    let layout = match is_joint {
        true => axes(&plots, (P_LABEL, 1.0), (BETA_LABEL, 90.0))
            .with_y_tick_step(15.0)
            .with_y_tick_format(degrees()),
        false => axes(&plots, ("True mean p", 1.0), ("Mean p found", 1.0)),
    };
    let layout = layout
        .with_legend_position(LegendPosition::InsideBottomLeft)
        .with_width(720.0)
        .with_height(520.0);
    Some(plot::captioned(
        render_multiple(plots, layout),
        &plot::origin_of(results),
        "Bias of the means",
        &[setting(truths[0])],
        &[],
    ))
}
