//! What the likelihood learns of each survey from the whole store: whether its points are used
//! singly, and its noise. No population changes that, so an asteroid has one likelihood wherever it
//! appears. The noise is fitted to a [steady](super::steady) sample and then rounded, so that most
//! nights leave it as it was.

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

use datafusion::arrow::array::RecordBatch;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::forward::ForwardModel;
use super::inputs::{channel_name, is_thermal, model_settings, reduced_windows, survey_points};
use super::steady::SteadySample;
use crate::analysis::kept::Kept;
use crate::analysis::settings::AnalysisSettings;
use crate::error::Result;
use crate::likelihood::{ForwardTable, NoiseFactor, NoiseFactors, PointNoise, SurveyPoints};
use crate::logging::stage;
use crate::model::random::mixed;
use crate::population::index::CatalogIndex;
use crate::population::lightcurves::WindowChoice;
use crate::population::series::{SeriesChoice, map_points, map_series};
use crate::sql::windows::point::Point;
use crate::store::Table;
use crate::store::row::{Row, Text, rows};
use crate::store::tables::{Cut, WISE, Window};
use crate::surveys::settings::Usage;

/// A channel's noise is fitted to at most this many windows, and to at least half as many if it has
/// them.
const MAX_WINDOWS: usize = 4096;
/// The same for a source's series of single points.
const MAX_SERIES: usize = 2048;
/// A gap of this length ends a night.
const NIGHT_GAP_DAYS: f64 = 0.4;
/// A night with more points than this is a piece of a lightcurve.
const MAX_SPARSE_NIGHT: usize = 4;

rows! {
    CutOfChannel {
        object_key: i64,
        source: Text,
        band: Text,
        cut: Option<Text>,
    }
}

/// Whose windows the noise is wanted of. A channel's noise is the same in either scope.
#[derive(Clone, Copy, Default, PartialEq, PartialOrd, Serialize, Deserialize)]
pub enum Scope {
    /// In a store with WISE, no others are used unless a population asks for them.
    WiseWindows,
    #[default]
    AllWindows,
}

/// What is known of the surveys in one version of the store.
#[derive(Default, Serialize, Deserialize)]
pub struct SurveyModels {
    pub scope: Scope,
    /// The noise of each source whose reflected light is used as single points.
    pub point_noise: BTreeMap<Text, PointNoise>,
    /// The names of the channels of all the other windows, in order.
    pub window_channels: Vec<String>,
    /// The factors on the error bars of those channels.
    pub window_noise: NoiseFactors,
}

impl SurveyModels {
    /// Fits the surveys, unless the last run did that for the same points and periods.
    pub fn new(
        index: &CatalogIndex,
        forward: &ForwardModel,
        scope: Scope,
        settings: &AnalysisSettings,
        kept: &Kept,
    ) -> Result<Self> {
        const WHAT: &str = "the surveys' noise";
        let files = index.database.manifest.files(Table::Observations).iter();
        let inputs = json!({
            "files": Vec::from_iter(files.map(|file| &file.sha256)),
            "periods": index.members.periods_checksum(),
            "settings": model_settings(&forward.about, settings),
        });
        let fit = || Self::fit(index, &forward.table, scope, settings);
        match scope {
            Scope::AllWindows => kept.get_or(WHAT, &inputs, fit),
            Scope::WiseWindows => kept.get(WHAT, &inputs)?.map_or_else(fit, Ok),
        }
    }

    /// Whether a source's points in a band are used singly, and not as windows.
    pub fn is_single(&self, source: &str, band: &str, settings: &AnalysisSettings) -> bool {
        self.point_noise.contains_key(source) && !is_thermal(source, band, settings)
    }

    /// Returns the factor on the error bars of a channel of windows, if any of them needs one.
    pub fn window_factor(&self, channel: &String) -> Option<&NoiseFactor> {
        self.window_noise
            .0
            .get(&self.window_channels.binary_search(channel).ok()?)
    }

    fn fit(
        index: &CatalogIndex,
        table: &ForwardTable,
        scope: Scope,
        settings: &AnalysisSettings,
    ) -> Result<Self> {
        let _stage = stage("fitting the surveys' noise");
        let mut models = Self {
            scope,
            ..Self::default()
        };
        let of_source = |source: &Text| {
            Ok(point_noise(source, index, settings)?.map(|noise| (source.clone(), noise)))
        };
        let fitted: Vec<_> = index
            .inventory
            .sources
            .par_iter()
            .map(of_source)
            .collect::<Result<_>>()?;
        models.point_noise.extend(fitted.into_iter().flatten());

        let (channels, samples): (Vec<_>, Vec<_>) =
            models.some_windows(index, settings)?.into_iter().unzip();
        let of_channel = |sample: SteadySample<WindowChoice>| {
            let (mut windows, settling) = sample.into_items();
            let last_jd =
                settling.last_settled(windows.iter().map(|window| window.jd_end).collect());
            windows.retain(|window| window.jd_end <= last_jd);
            let place = |window: &WindowChoice| {
                (
                    window.object_key,
                    window.jd_start.to_bits(),
                    window.band.clone(),
                    window.block_id.clone(),
                )
            };
            windows.sort_by_key(place);
            let period_h = |key| index.members.reliable_period_h(key);
            let windows = Vec::from_iter(&windows);
            let reduced = reduced_windows(
                &windows,
                &channels,
                period_h,
                index.points()?,
                table,
                settings,
            )?;
            Ok(NoiseFactors::new(
                reduced.iter().flatten(),
                settings.likelihood.options.outlier_share,
            )
            .0)
        };
        let fitted: Vec<_> = samples
            .into_par_iter()
            .map(of_channel)
            .collect::<Result<_>>()?;
        let rounded = |(channel, factor): (usize, NoiseFactor)| (channel, factor.rounded());
        models
            .window_noise
            .0
            .extend(fitted.into_iter().flatten().map(rounded));
        models.window_channels = channels;
        Ok(models)
    }

    /// Returns a sample of the windows of each channel.
    fn some_windows(
        &self,
        index: &CatalogIndex,
        settings: &AnalysisSettings,
    ) -> Result<BTreeMap<String, SteadySample<WindowChoice>>> {
        let samples = Mutex::new(BTreeMap::new());
        let offer_all = |batch: &RecordBatch| {
            let mut windows = Window::from_batch(batch)?;
            windows.retain(|window| !self.is_single(&window.source, &window.band, settings));
            windows.retain(|window| self.scope == Scope::AllWindows || &*window.source == WISE);
            let mut samples = samples.lock().unwrap_or_else(PoisonError::into_inner);
            for window in windows.iter().map(WindowChoice::from) {
                let hash = mixed(
                    mixed(0, window.object_key as u64),
                    window.jd_start.to_bits(),
                );
                let sample = samples.entry(channel_name(&window, settings));
                sample
                    .or_insert_with(|| SteadySample::new(MAX_WINDOWS))
                    .offer(hash, window);
            }
            Ok(())
        };
        index
            .database
            .map_batches(Table::Windows, &Window::schema(), offer_all)?;
        Ok(samples.into_inner().unwrap_or_else(PoisonError::into_inner))
    }
}

/// Fits the noise of a source's single points, or returns `None` if it is used as windows.
fn point_noise(
    source: &Text,
    index: &CatalogIndex,
    settings: &AnalysisSettings,
) -> Result<Option<PointNoise>> {
    let surveys = &settings.sampling.surveys;
    let usage = surveys.of(source).used_as;
    if usage == Usage::Windows {
        return Ok(None);
    }
    let is_wanted = |of: &Text, band: &Text, cut: &Option<Text>| {
        of == source && cut.is_none() && !is_thermal(source, band, settings)
    };
    let keys_in = |batch: &RecordBatch| {
        let mut rows = CutOfChannel::from_batch(batch)?;
        rows.retain(|row| is_wanted(&row.source, &row.band, &row.cut));
        rows.dedup_by_key(|row| row.object_key);
        Ok(Vec::from_iter(rows.iter().map(|row| row.object_key)))
    };
    let mut keys = index
        .database
        .map_batches(Table::Cuts, &CutOfChannel::schema(), keys_in)?
        .concat();
    keys.sort();
    keys.dedup();
    let mut sample = SteadySample::new(MAX_SERIES);
    for key in keys {
        sample.offer(mixed(0, key as u64), key);
    }
    let (keys, settling) = sample.into_items();
    let mut cuts: Vec<Cut> = index.database.rows_of(Table::Cuts, &keys)?;
    cuts.retain(|row| is_wanted(&row.source, &row.band, &row.cut));
    let series = SeriesChoice::all(&Vec::from_iter(&cuts));
    if usage == Usage::Auto && !has_points_days_apart(index, &series)? {
        return Ok(None);
    }

    let convert = |points| survey_points(&points);
    let mut asteroids = map_series(index.points()?, &Vec::from_iter(&series), surveys, convert)?;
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
    Ok(Some(PointNoise::new(&asteroids).rounded()))
}

/// Whether most points of these series lie in sparse nights. Points in blocks do not count as such,
/// for a block has its own zero point.
fn has_points_days_apart(index: &CatalogIndex, series: &[SeriesChoice]) -> Result<bool> {
    let count_sparse = |_: &SeriesChoice, points: &[&Point]| {
        let nights = points.chunk_by(|a, b| b.jd - a.jd < NIGHT_GAP_DAYS);
        let sparse = nights
            .filter(|night| night.len() <= MAX_SPARSE_NIGHT)
            .flatten();
        sparse
            .filter(|point| point.zero_point.is_none() && point.has_direction())
            .count() as i64
    };
    let sparse: i64 = map_points(index.points()?, &Vec::from_iter(series), count_sparse)?
        .iter()
        .sum();
    Ok(2 * sparse > series.iter().map(|series| series.points).sum())
}
