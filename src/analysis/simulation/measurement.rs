//! A simulated survey, measured in the forms that the likelihood takes.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::survey::{Body, Schedule, Survey};
use crate::analysis::likelihood::inputs::survey_points;
use crate::likelihood::{
    AsteroidLikelihood, ForwardTable, Light, PointNoise, Series, SurveyPoints, Window,
    WindowContext,
};
use crate::model::Epoch;
use crate::population::series::SeriesPoints;
use crate::simulate::{Asteroid, Scattering, Simulator};
use crate::store::row::Text;

/// A simulated body that has a window or a series.
pub struct MeasuredBody {
    pub number: u64,
    pub body: Body,
    /// Its windows, which all belong to one channel.
    pub windows: Vec<Window>,
    /// Its series, each with its source.
    pub series: Vec<(Text, Series)>,
}

impl MeasuredBody {
    pub fn likelihood<'a>(&'a self, table: &ForwardTable) -> Option<AsteroidLikelihood<'a>> {
        let series = self.series.iter().map(|(_, series)| series).collect();
        AsteroidLikelihood::new(
            self.number as i64,
            self.windows.iter().collect(),
            series,
            table,
        )
    }
}

/// Measures the body that `asteroid_of` gives for each schedule. The noise of the single points is fitted to them, as it is for
/// real ones.
pub fn measure(
    survey: &Survey,
    simulator: &Simulator,
    asteroid_of: &(dyn Fn(&Schedule) -> Asteroid + Sync),
    table: &ForwardTable,
) -> (Vec<MeasuredBody>, PointNoise) {
    let is_thermal = matches!(simulator.scattering, Scattering::Thermal(_));
    let light = if is_thermal {
        Light::Thermal
    } else {
        Light::Reflected
    };
    let reflecting = survey.in_reflected_light(simulator);
    let render = |at: u64| {
        let schedule = survey.schedule(at);
        let asteroid = asteroid_of(&schedule);
        let context = WindowContext {
            light,
            channel: 0,
            has_direction: schedule.has_direction,
            period_h: survey.period_h(&schedule),
        };
        let mut windows = Vec::new();
        for run in &schedule.runs {
            let (_, rule) = survey.settings.sampling.rule.of(&run.source);
            let read = |epochs: &[Epoch], fluxes: &[f64]| {
                Window::new(
                    epochs,
                    &rule.reduction.corrected(epochs, fluxes),
                    context,
                    table,
                )
            };
            windows.extend(
                survey
                    .each_window(simulator, &asteroid, run, read)
                    .into_iter()
                    .flatten(),
            );
        }
        let seen = |planned: &SeriesPoints| {
            let fluxes = survey.fluxes(&reflecting, &asteroid, &planned.epochs);
            (
                planned.source.clone(),
                survey_points(&SeriesPoints {
                    fluxes,
                    ..planned.clone()
                }),
            )
        };
        let measured = MeasuredBody {
            number: schedule.number,
            body: (asteroid.p, asteroid.beta),
            windows,
            series: Vec::new(),
        };
        (measured, Vec::from_iter(schedule.series.iter().map(seen)))
    };
    let rendered: Vec<(MeasuredBody, Vec<(Text, SurveyPoints)>)> =
        (0..survey.asteroids).into_par_iter().map(render).collect();
    let mut by_source: BTreeMap<&Text, Vec<&SurveyPoints>> = BTreeMap::new();
    for (source, points) in rendered.iter().flat_map(|(_, all)| all) {
        by_source.entry(source).or_default().push(points);
    }
    let fitted = by_source.into_values().map(PointNoise::new);
    let noise = PointNoise {
        channels: fitted.flat_map(|noise| noise.channels).collect(),
        survey: None,
    };
    let reduce = |(mut measured, all): (MeasuredBody, Vec<(Text, SurveyPoints)>)| {
        for (source, points) in all {
            measured
                .series
                .extend(Series::new(&points, &noise).map(|series| (source, series)));
        }
        Some(measured)
            .filter(|measured| !(measured.windows.is_empty() && measured.series.is_empty()))
    };
    (rendered.into_par_iter().filter_map(reduce).collect(), noise)
}
