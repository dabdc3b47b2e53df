//! The store's photometry, in the forms that the likelihood takes.

use serde_json::{Value, json};

use crate::analysis::estimator::METHODS_REVISION;
use crate::analysis::settings::AnalysisSettings;
use crate::error::Result;
use crate::likelihood::{self, ForwardTable, Light, SinglePoint, SurveyPoints, WindowContext};
use crate::population::lightcurves::{Lightcurve, WindowChoice, map_lightcurves};
use crate::population::points::PointReader;
use crate::population::series::SeriesPoints;
use crate::sql::windows::rule::windows_recipe;
use crate::store::row::Text;
use crate::surveys::settings::KindOfLight;

pub fn is_thermal(source: &str, band: &str, settings: &AnalysisSettings) -> bool {
    match settings.sampling.surveys.of(source).light {
        KindOfLight::Reflected => false,
        KindOfLight::Thermal => true,
        KindOfLight::ByBand => settings
            .likelihood
            .thermal_bands
            .iter()
            .any(|thermal| thermal == band),
    }
}

/// Returns the revisions and settings that an asteroid's likelihood depends on. `table` describes the
/// forward table.
pub fn model_settings(table: &str, settings: &AnalysisSettings) -> Value {
    let likelihood = &settings.likelihood;
    json!({
        "revisions": [METHODS_REVISION, likelihood::REVISION],
        "table": table,
        "rule": windows_recipe(&settings.sampling.rule),
        "surveys": settings.sampling.surveys,
        "thermal_bands": likelihood.thermal_bands,
        "unknown_error": likelihood.unknown_error,
        "outlier_share": likelihood.options.outlier_share,
    })
}

/// Names the channel of a window. A source's reflected bands share one, for ALCDEF has dozens of
/// bands that say little but who observed.
pub fn channel_name(window: &WindowChoice, settings: &AnalysisSettings) -> String {
    let mut name = window.source.to_string();
    if is_thermal(&window.source, &window.band, settings) {
        name += &format!(" {}", window.band);
    }
    if !window.has_errors {
        name += " without errors";
    }
    name
}

/// Reads and reduces windows, which must be in order of asteroid. A window whose fluxes are all the
/// same gives `None`. `channels` has the names of their channels, in order, and `period_h` gives an asteroid's
/// reliable period.
pub fn reduced_windows(
    windows: &[&WindowChoice],
    channels: &[String],
    period_h: impl Fn(i64) -> Option<f64> + Sync,
    reader: &PointReader,
    table: &ForwardTable,
    settings: &AnalysisSettings,
) -> Result<Vec<Option<likelihood::Window>>> {
    let reduce = |window: &WindowChoice, points: Lightcurve| {
        let is_thermal = is_thermal(&window.source, &window.band, settings);
        let context = WindowContext {
            light: if is_thermal {
                Light::Thermal
            } else {
                Light::Reflected
            },
            channel: channels
                .binary_search(&channel_name(window, settings))
                .ok()?,
            has_direction: points.has_direction,
            period_h: period_h(window.object_key),
        };
        let (_, rule) = settings.sampling.rule.of(&window.source);
        let fluxes = rule.reduction.corrected(&points.epochs, &points.fluxes);
        likelihood::Window::new(&points.epochs, &fluxes, context, table)
    };
    map_lightcurves(reader, windows, settings.likelihood.unknown_error, reduce)
}

/// Converts a series' points. A channel is named by its source, its block if it has one, and its
/// band.
pub fn survey_points(series: &SeriesPoints) -> SurveyPoints {
    let name = |(band, block): &(Text, Option<Text>)| match block {
        Some(block) => format!("{} {block} {band}", series.source),
        None => format!("{} {band}", series.source),
    };
    let measured = series
        .epochs
        .iter()
        .zip(&series.fluxes)
        .zip(&series.channel_of);
    let points =
        measured.filter_map(|((epoch, &flux), &channel)| SinglePoint::new(epoch, flux, channel));
    SurveyPoints {
        channels: series.channels.iter().map(name).collect(),
        points: points.collect(),
    }
}
