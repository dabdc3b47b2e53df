//! The part of the validation's page that is about trends.

use super::trends::{SIZE, Trends, Trial};
use crate::report::text::header;
use crate::report::wording::{on_axis, with_interval};
use crate::solver::Axis;
use crate::studies::markdown::table;

pub fn text(trends: &Trends) -> String {
    let mut text = String::new();
    if let Some(first) = trends.without_slope.first() {
        text += &format!(
            "\n## Simulated trends\n\n\
             Each trial has about {} of the store's asteroids, with their own diameters, and the times, geometries and errors of\n\
             their default photometry. So noise and cadence change with size as the real ones do. Slopes are for each unit of\n\
             `{SIZE}`. The true one is that of a straight line through the simulated bodies. One trial in four follows\n\
             Hapke's law, and the noise is as above. A trend is claimed where its 95% interval leaves out 0.\n\n{}",
            first.asteroids,
            simulated(trends)
        );
    }
    if !trends.sky.is_empty() {
        text += &format!(
            "\n## Trends on the real sky\n\n\
             The slope for each unit of `{SIZE}`, beside that of a straight line through the same asteroids' models. The last\n\
             column is what a line through their posterior means gives, which is the wrong way. A fixed guess gives 0.\n\n{}",
            sky(trends)
        );
    }
    text
}

fn simulated(trends: &Trends) -> String {
    let mut rows = header(&[
        "trials",
        "axis",
        "true slope",
        "found",
        "width",
        "holds the truth",
        "trend claimed",
    ]);
    for trials in [&trends.without_slope, &trends.with_slope] {
        let mean = |value: &dyn Fn(&Trial) -> f64| {
            trials.iter().map(value).sum::<f64>() / trials.len() as f64
        };
        let percent = |holds: &dyn Fn(&Trial) -> bool| {
            format!("{:.1}%", 100.0 * mean(&|trial| holds(trial).into()))
        };
        for axis in Axis::BOTH {
            let interval = |trial: &Trial| trial.found[axis].total;
            rows.push(vec![
                trials.len().to_string(),
                axis.symbol().into(),
                on_axis(axis, mean(&|trial| trial.truth[axis])),
                on_axis(axis, mean(&|trial| trial.found[axis].value)),
                on_axis(axis, mean(&|trial| 2.0 * interval(trial).half_width())),
                percent(&|trial| {
                    (interval(trial).low95..=interval(trial).high95).contains(&trial.truth[axis])
                }),
                percent(&|trial| interval(trial).excludes_zero()),
            ]);
        }
    }
    table(&rows)
}

fn sky(trends: &Trends) -> String {
    let mut rows = header(&[
        "sources",
        "asteroids",
        "axis",
        "the models' slope",
        "found",
        "through the posteriors",
    ]);
    for sky in &trends.sky {
        for axis in Axis::BOTH {
            let found = sky.trial.found[axis];
            rows.push(vec![
                sky.sources.into(),
                sky.trial.asteroids.to_string(),
                axis.symbol().into(),
                on_axis(axis, sky.trial.truth[axis]),
                with_interval(axis, Some((found.value, found.total))),
                on_axis(axis, sky.of_posteriors[axis]),
            ]);
        }
    }
    table(&rows)
}
