//! What the likelihood learns of each survey from the whole store: whether its points are used
//! singly, and its noise. No population changes that, so an asteroid has one likelihood wherever it
//! appears.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use super::inputs::{channel_name, is_thermal, reduced_windows, survey_points};
use crate::analysis::settings::AnalysisSettings;
use crate::error::Result;
use crate::likelihood::{ForwardTable, NoiseFactor, NoiseFactors, PointNoise};
use crate::population::index::CatalogIndex;
use crate::population::lightcurves::Point;
use crate::population::series::{SeriesChoice, map_points, map_series};
use crate::store::row::Text;
use crate::store::tables::{Cut, Window};
use crate::surveys::settings::Usage;

/// A survey is judged from this many runs of neighbouring asteroids, spread over all of them.
/// Neighbours lie in the same files, so few are read.
const RUNS: usize = 16;
const WINDOWS_IN_A_RUN: usize = 160;
const SERIES_IN_A_RUN: usize = 64;
/// A gap of this length ends a night.
const NIGHT_GAP_DAYS: f64 = 0.4;
/// A night with more points than this is a piece of a lightcurve.
const MAX_SPARSE_NIGHT: usize = 4;

/// Values that are computed when they are first needed.
struct Remembered<K, V>(Mutex<BTreeMap<K, V>>);

impl<K, V> Default for Remembered<K, V> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<K: Ord, V: Clone> Remembered<K, V> {
    fn get(&self, key: K, compute: impl FnOnce() -> Result<V>) -> Result<V> {
        let known = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(value) = known().get(&key) {
            return Ok(value.clone());
        }
        // It is computed outside the lock: a thread that waits for its parallel parts may be given
        // work that asks again.
        let value = compute()?;
        Ok(known().entry(key).or_insert(value).clone())
    }
}

/// What is known of the surveys in one version of the store.
#[derive(Default)]
pub struct SurveyModels {
    sparse_sources: Remembered<(), Arc<BTreeSet<Text>>>,
    point_noise: Remembered<Text, Arc<PointNoise>>,
    window_channels: OnceLock<Vec<String>>,
    window_noise: Remembered<usize, Option<NoiseFactor>>,
}

impl SurveyModels {
    /// Returns the store's sources whose reflected light is used as single points.
    pub fn sparse_sources(
        &self,
        index: &CatalogIndex,
        settings: &AnalysisSettings,
    ) -> Result<Arc<BTreeSet<Text>>> {
        self.sparse_sources.get((), || {
            let mut sparse = BTreeSet::new();
            for source in &index.photometry.sources {
                let is_sparse = match settings.sampling.surveys.of(source).used_as {
                    Usage::Windows => false,
                    Usage::Points => true,
                    Usage::Auto => {
                        has_points_days_apart(index, &some_series(index, source, settings))?
                    }
                };
                sparse.extend(is_sparse.then(|| source.clone()));
            }
            Ok(Arc::new(sparse))
        })
    }

    /// Returns the noise of a source's single points.
    pub fn point_noise(
        &self,
        source: &Text,
        index: &CatalogIndex,
        settings: &AnalysisSettings,
    ) -> Result<Arc<PointNoise>> {
        self.point_noise.get(source.clone(), || {
            let some = some_series(index, source, settings);
            let surveys = &settings.sampling.surveys;
            let points = map_series(&index.database, &Vec::from_iter(&some), surveys, |points| {
                survey_points(&points)
            })?;
            Ok(Arc::new(PointNoise::new(&points)))
        })
    }

    /// Returns the names of the channels of all the store's windows, in order.
    pub fn window_channels(&self, index: &CatalogIndex, settings: &AnalysisSettings) -> &[String] {
        self.window_channels.get_or_init(|| {
            let runs = index.photometry.windows().chunk_by(are_of_one_channel);
            let names = BTreeSet::from_iter(runs.map(|run| channel_name(&run[0], settings)));
            names.into_iter().collect()
        })
    }

    /// Returns the factors on the error bars of some of those channels.
    pub fn window_noise(
        &self,
        wanted: impl IntoIterator<Item = usize>,
        index: &CatalogIndex,
        table: &ForwardTable,
        settings: &AnalysisSettings,
    ) -> Result<NoiseFactors> {
        let channels = self.window_channels(index, settings);
        let fit = |channel: usize| {
            let runs = index.photometry.windows().chunk_by(are_of_one_channel);
            let own = runs.filter(|run| channel_name(&run[0], settings) == channels[channel]);
            let some = in_runs(own.flatten().collect(), WINDOWS_IN_A_RUN);
            let windows = reduced_windows(&some, channels, index, table, settings)?;
            let outlier_share = settings.likelihood.options.outlier_share;
            Ok(NoiseFactors::new(windows.iter().flatten(), outlier_share)
                .0
                .remove(&channel))
        };
        let mut factors = NoiseFactors::default();
        for channel in BTreeSet::from_iter(wanted) {
            let fitted = self.window_noise.get(channel, || fit(channel))?;
            factors.0.extend(fitted.map(|factor| (channel, factor)));
        }
        Ok(factors)
    }
}

fn are_of_one_channel(a: &Window, b: &Window) -> bool {
    (&a.source, &a.band, a.eta_noise.is_some()) == (&b.source, &b.band, b.eta_noise.is_some())
}

/// Keeps [`RUNS`] runs of this length, spread evenly, or everything if that is no more.
fn in_runs<T>(all: Vec<T>, length: usize) -> Vec<T> {
    let stride = all.len().div_ceil(RUNS).max(1);
    let kept = all
        .into_iter()
        .enumerate()
        .filter(|(at, _)| at % stride < length);
    kept.map(|(_, item)| item).collect()
}

/// Returns a sample of a source's series in reflected light.
fn some_series(
    index: &CatalogIndex,
    source: &Text,
    settings: &AnalysisSettings,
) -> Vec<SeriesChoice> {
    let is_wanted = |cut: &&Cut| {
        cut.source == *source && cut.cut.is_none() && !is_thermal(source, &cut.band, settings)
    };
    let passed: Vec<&Cut> = index.photometry.cuts().iter().filter(is_wanted).collect();
    in_runs(SeriesChoice::all(&passed), SERIES_IN_A_RUN)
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
    let sparse: i64 = map_points(&index.database, &Vec::from_iter(series), count_sparse)?
        .iter()
        .sum();
    Ok(2 * sparse > series.iter().map(|series| series.points).sum())
}
