//! Photometry, in the forms that the likelihood takes.

use crate::analysis::settings::AnalysisSettings;
use crate::error::Result;
use crate::likelihood::{
    self, ForwardTable, KnownPeriod, Light, SinglePoint, SurveyPoints, WindowContext,
};
use crate::population::lightcurves::{Lightcurve, WindowChoice, map_lightcurves};
use crate::population::points::PointReader;
use crate::population::series::{SeriesChoice, SeriesPoints, map_series};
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

/// Where the likelihood gets its points: from the store, or from a simulation. The choices that a
/// method takes must be in order of asteroid.
pub trait PointSource: Sync {
    /// Returns what `reduce` makes of each window's points.
    fn map_windows<T: Send>(
        &self,
        windows: &[&WindowChoice],
        settings: &AnalysisSettings,
        reduce: impl Fn(&WindowChoice, Lightcurve) -> T + Sync,
    ) -> Result<Vec<T>>;

    /// Returns what `reduce` makes of each series' points.
    fn map_series<T: Send>(
        &self,
        series: &[&SeriesChoice],
        settings: &AnalysisSettings,
        reduce: impl Fn(&SeriesPoints) -> T + Sync,
    ) -> Result<Vec<T>>;
}

impl PointSource for PointReader {
    fn map_windows<T: Send>(
        &self,
        windows: &[&WindowChoice],
        settings: &AnalysisSettings,
        reduce: impl Fn(&WindowChoice, Lightcurve) -> T + Sync,
    ) -> Result<Vec<T>> {
        map_lightcurves(self, windows, settings.likelihood.unknown_error, reduce)
    }

    fn map_series<T: Send>(
        &self,
        series: &[&SeriesChoice],
        settings: &AnalysisSettings,
        reduce: impl Fn(&SeriesPoints) -> T + Sync,
    ) -> Result<Vec<T>> {
        map_series(self, series, &settings.sampling.surveys, |points| {
            reduce(&points)
        })
    }
}

/// Names the channel of a window. A source's reflected bands share one, because an archive of
/// lightcurves has dozens of bands that say little but who observed.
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
/// same gives `None`. `channels` has the names of their channels, in order, and `period` gives an asteroid's
/// reliable period.
pub fn reduced_windows(
    windows: &[&WindowChoice],
    channels: &[String],
    period: impl Fn(i64) -> Option<KnownPeriod> + Sync,
    points: &impl PointSource,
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
            period: period(window.object_key),
        };
        let (_, rule) = settings.sampling.rule.of(&window.source);
        let fluxes = rule.reduction.corrected(&points.epochs, &points.fluxes);
        likelihood::Window::new(&points.epochs, &fluxes, context, table)
    };
    points.map_windows(windows, settings, reduce)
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
