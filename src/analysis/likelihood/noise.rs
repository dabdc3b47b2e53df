//! What the likelihood learns of each survey from the whole store: whether its points can be used
//! singly, and its noise. No population changes that, so an asteroid has one likelihood wherever it
//! appears. The noise is fitted to a [steady](super::steady) sample and then rounded, so that most
//! nights leave it as it was.

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

use datafusion::arrow::array::{RecordBatch, StringArray};
use datafusion::arrow::compute::filter_record_batch;
use datafusion::arrow::compute::kernels::cmp::eq;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::forward::ForwardModel;
use super::inputs::{PointSource, channel_name, is_thermal, reduced_windows, survey_points};
use super::request::Request;
use super::steady::{Settling, SteadySample};
use crate::analysis::fit_cache::FitCache;
use crate::analysis::settings::AnalysisSettings;
use crate::error::Result;
use crate::likelihood::{
    ForwardTable, KnownPeriod, NoiseFactor, NoiseFactors, PointNoise, SurveyPoints,
};
use crate::model::random::mixed;
use crate::population::index::CatalogIndex;
use crate::population::inventory::CutOfChannel;
use crate::population::lightcurves::WindowChoice;
use crate::population::photometry::rows_of_one;
use crate::population::series::{SeriesChoice, map_points};
use crate::population::sparseness::is_sparse;
use crate::sql::windows::point::Point;
use crate::sql::windows::rule::windows_recipe;
use crate::store::Table;
use crate::store::row::{Row, Text};
use crate::store::tables::{Cut, Window};
use crate::surveys::settings::{KindOfLight, Usage};

/// A channel's noise is fitted to at most this many windows, and to at least half as many if it has
/// them.
const MAX_WINDOWS: usize = 4096;
/// The same for a source's series of single points.
const MAX_SERIES: usize = 2048;

/// The noise of some sources.
#[derive(Default, Serialize, Deserialize)]
pub struct SurveyNoise {
    /// The noise of each source whose reflected light can be used as single points.
    pub point_noise: BTreeMap<Text, PointNoise>,
    /// The names of the channels of all the other windows, in order.
    pub window_channels: Vec<String>,
    /// The factors on the error bars of those channels.
    pub window_noise: NoiseFactors,
}

impl SurveyNoise {
    pub fn new(sources: impl IntoIterator<Item = (Text, SourceNoise)>) -> Self {
        let mut all = Self::default();
        let mut channels = BTreeMap::new();
        for (source, noise) in sources {
            all.point_noise
                .extend(noise.points.map(|points| (source, points)));
            channels.extend(noise.windows);
        }
        for (at, (channel, factor)) in channels.into_iter().enumerate() {
            all.window_channels.push(channel);
            all.window_noise.0.extend(factor.map(|factor| (at, factor)));
        }
        all
    }

    /// Fits the noise of all the points that some requests name, as that of a store would be fitted.
    pub fn of_requests(
        requests: &[Request],
        points: &impl PointSource,
        table: &ForwardTable,
        settings: &AnalysisSettings,
    ) -> Result<Self> {
        let mut sources: BTreeMap<&Text, (WindowSamples, Vec<&SeriesChoice>)> = BTreeMap::new();
        for request in requests {
            for window in &request.windows {
                sources
                    .entry(&window.source)
                    .or_default()
                    .0
                    .offer(window.clone(), settings);
            }
            for series in &request.series {
                sources.entry(&series.source).or_default().1.push(series);
            }
        }
        let period =
            |key| requests[requests.partition_point(|request| request.object_key < key)].period;
        let fit =
            |(source, (windows, mut series)): (&Text, (WindowSamples, Vec<&SeriesChoice>))| {
                let (keys, settling) =
                    some_asteroids(series.iter().map(|series| series.object_key));
                series.retain(|series| keys.binary_search(&series.object_key).is_ok());
                let of_points =
                    (!series.is_empty()).then(|| point_noise(&series, settling, points, settings));
                let noise = SourceNoise {
                    points: of_points.transpose()?,
                    windows: windows.fit(period, points, table, settings)?,
                };
                Ok((source.clone(), noise))
            };
        Ok(Self::new(
            sources
                .into_par_iter()
                .map(fit)
                .collect::<Result<Vec<_>>>()?,
        ))
    }

    /// Whether a source's points in a band can be used singly.
    pub fn is_single(&self, source: &str, band: &str, settings: &AnalysisSettings) -> bool {
        self.point_noise.contains_key(source) && !is_thermal(source, band, settings)
    }

    /// Returns the factor on the error bars of a channel of windows, if any of them needs one.
    pub fn window_factor(&self, channel: &String) -> Option<&NoiseFactor> {
        self.window_noise
            .0
            .get(&self.window_channels.binary_search(channel).ok()?)
    }
}

/// The noise of one source.
#[derive(Clone, Serialize, Deserialize)]
pub struct SourceNoise {
    /// That of its single points, if it is used so.
    points: Option<PointNoise>,
    /// That of each channel of its other windows, unless they all measure their own.
    windows: BTreeMap<String, Option<NoiseFactor>>,
}

impl SourceNoise {
    /// Fits a source of the store, unless the last run did that for the same points and periods.
    pub fn of_store(
        source: &Text,
        index: &CatalogIndex,
        forward: &ForwardModel,
        settings: &AnalysisSettings,
        fits: &FitCache,
    ) -> Result<Self> {
        let survey = settings.sampling.surveys.of(source);
        let likelihood = &settings.likelihood;
        let files = index.database.manifest.files(Table::Observations).iter();
        let inputs = json!({
            "source": [source, survey.used_as, survey.light, survey.floor_mag, survey.unknown_error_mag],
            "files": Vec::from_iter(files.map(|file| &file.sha256)),
            "periods": index.members.periods_checksum(),
            "rule": windows_recipe(&settings.sampling.rule),
            "model": [forward.about, likelihood.thermal_bands, likelihood.unknown_error, likelihood.options.outlier_share],
        });
        fits.get_or(&format!("the noise of {source}"), &inputs, || {
            let points = stored_point_noise(source, index, settings)?;
            let has_windows = survey.used_as != Usage::Points;
            let samples = Mutex::new(WindowSamples::default());
            let offer_all = |batch: &RecordBatch| {
                let is_own = eq(&batch["source"], &StringArray::new_scalar(&**source))?;
                let mut windows = Window::from_batch(&filter_record_batch(batch, &is_own)?)?;
                windows.retain(|window| has_windows || is_thermal(source, &window.band, settings));
                let mut samples = samples.lock().unwrap_or_else(PoisonError::into_inner);
                windows
                    .iter()
                    .for_each(|window| samples.offer(window.into(), settings));
                Ok(())
            };
            if has_windows || survey.light != KindOfLight::Reflected {
                index
                    .database
                    .map_batches(Table::Windows, &Window::schema(), offer_all)?;
            }
            let samples = samples.into_inner().unwrap_or_else(PoisonError::into_inner);
            let period = |key| index.members.reliable_period(key);
            let windows = samples.fit(period, index.points()?, &forward.table, settings)?;
            Ok(Self { points, windows })
        })
    }
}

/// A sample of the windows of each channel.
#[derive(Default)]
struct WindowSamples(BTreeMap<String, SteadySample<WindowChoice>>);

impl WindowSamples {
    fn offer(&mut self, window: WindowChoice, settings: &AnalysisSettings) {
        let hash = mixed(
            mixed(0, window.object_key as u64),
            window.jd_start.to_bits(),
        );
        let sample = self.0.entry(channel_name(&window, settings));
        sample
            .or_insert_with(|| SteadySample::new(MAX_WINDOWS))
            .offer(hash, window);
    }

    fn fit(
        self,
        period: impl Fn(i64) -> Option<KnownPeriod> + Sync,
        points: &impl PointSource,
        table: &ForwardTable,
        settings: &AnalysisSettings,
    ) -> Result<BTreeMap<String, Option<NoiseFactor>>> {
        let of_channel = |(channel, sample): (String, SteadySample<WindowChoice>)| {
            let (mut windows, settling) = sample.into_items();
            let last_jd =
                settling.last_settled(windows.iter().map(|window| window.jd_end).collect());
            windows.retain(|window| window.jd_end <= last_jd);
            windows.sort_by_key(|window| {
                (
                    window.object_key,
                    window.jd_start.to_bits(),
                    window.band.clone(),
                    window.block_id.clone(),
                )
            });
            let (windows, channels) = (Vec::from_iter(&windows), std::slice::from_ref(&channel));
            let reduced = reduced_windows(&windows, channels, &period, points, table, settings)?;
            let mut factors = NoiseFactors::new(
                reduced.iter().flatten(),
                settings.likelihood.options.outlier_share,
            );
            Ok((channel, factors.0.remove(&0).map(NoiseFactor::rounded)))
        };
        self.0.into_par_iter().map(of_channel).collect()
    }
}

/// Samples some distinct asteroids, and returns their keys in ascending order.
fn some_asteroids(keys: impl Iterator<Item = i64>) -> (Vec<i64>, Settling) {
    let mut sample = SteadySample::new(MAX_SERIES);
    keys.for_each(|key| sample.offer(mixed(0, key as u64), key));
    let (mut keys, settling) = sample.into_items();
    keys.sort();
    (keys, settling)
}

fn point_noise(
    series: &[&SeriesChoice],
    settling: Settling,
    points: &impl PointSource,
    settings: &AnalysisSettings,
) -> Result<PointNoise> {
    let mut asteroids = points.map_series(series, settings, survey_points)?;
    let points = asteroids.iter().flat_map(|asteroid| &asteroid.points);
    let last_jd = settling.last_settled(points.map(|point| point.jd).collect());
    for SurveyPoints { channels, points } in &mut asteroids {
        points.retain(|point| point.jd <= last_jd);
        // Channels are numbered in order of their first points.
        channels.truncate(
            points
                .iter()
                .map(|point| point.channel + 1)
                .max()
                .unwrap_or(0),
        );
    }
    Ok(PointNoise::new(&asteroids).rounded())
}

/// Fits the noise of a source's single points, or returns `None` if it is used as windows.
fn stored_point_noise(
    source: &Text,
    index: &CatalogIndex,
    settings: &AnalysisSettings,
) -> Result<Option<PointNoise>> {
    let usage = settings.sampling.surveys.of(source).used_as;
    if usage == Usage::Windows {
        return Ok(None);
    }
    let is_wanted = |of: &Text, band: &Text, cut: &Option<Text>| {
        of == source && cut.is_none() && !is_thermal(source, band, settings)
    };
    let keys_in = |batch: &RecordBatch| {
        let mut rows = CutOfChannel::from_batch(batch)?;
        rows.retain(|row| is_wanted(&row.source, &row.band, &row.cut));
        Ok(Vec::from_iter(rows.iter().map(|row| row.object_key)))
    };
    let mut keys = index
        .database
        .map_batches(Table::Cuts, &CutOfChannel::schema(), keys_in)?
        .concat();
    keys.sort();
    keys.dedup();
    let (keys, settling) = some_asteroids(keys.into_iter());
    let mut cuts: Vec<Cut> = index.database.rows_of(Table::Cuts, &keys)?;
    cuts.retain(|row| is_wanted(&row.source, &row.band, &row.cut));
    let mut cuts = Vec::from_iter(&cuts);
    if usage == Usage::Auto {
        let windows: Vec<Window> = index.database.rows_of(Table::Windows, &keys)?;
        let of_asteroids = cuts.chunk_by(|a, b| a.object_key == b.object_key);
        let sparse = of_asteroids.filter(|own| {
            is_sparse(
                own,
                rows_of_one(&windows, own[0].object_key, |window| window.object_key),
            )
        });
        cuts = sparse.flatten().copied().collect();
    }
    let series = SeriesChoice::all(&cuts);
    if usage == Usage::Auto && lack_directions(index, &series)? {
        return Ok(None);
    }
    point_noise(
        &Vec::from_iter(&series),
        settling,
        index.points()?,
        settings,
    )
    .map(Some)
}

/// Whether most points of these series have no direction. Windows can do without one.
fn lack_directions(index: &CatalogIndex, series: &[SeriesChoice]) -> Result<bool> {
    let count = |_: &SeriesChoice, points: &[&Point]| {
        points.iter().filter(|point| !point.has_direction()).count() as i64
    };
    let lacking: i64 = map_points(index.points()?, &Vec::from_iter(series), count)?
        .iter()
        .sum();
    Ok(2 * lacking > series.iter().map(|series| series.points).sum())
}
