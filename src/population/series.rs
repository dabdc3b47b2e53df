//! The single points of chosen asteroids and sources, read bucket by bucket.

use serde::{Deserialize, Serialize};

use super::lightcurves::epoch;
use super::points::PointReader;
use crate::error::Result;
use crate::model::Epoch;
use crate::model::photometry::relative_error;
use crate::sql::windows::point::Point;
use crate::store::row::Text;
use crate::store::tables::{Cut, Window};
use crate::surveys::settings::{SurveySettings, Surveys};

/// Which points make up a series: those of one asteroid and source, in some bands, that pass the
/// cuts.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct SeriesChoice {
    pub object_key: i64,
    pub source: Text,
    pub bands: Vec<Text>,
    pub object_id: Text,
    pub points: i64,
    /// The dense runs among those points that are used as windows, and so are not counted.
    pub runs: Vec<DenseRun>,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct DenseRun {
    band: Text,
    /// The bits of its first and its last Julian date.
    jd_bits: [u64; 2],
    points: i64,
}

impl DenseRun {
    fn has(&self, point: &Point) -> bool {
        let [first, last] = self.jd_bits.map(f64::from_bits);
        point.band == self.band && (first..=last).contains(&point.jd)
    }
}

impl SeriesChoice {
    /// Groups rows of `cuts` into series. They must be in the table's order, and of points that
    /// passed.
    pub fn all(passed: &[&Cut]) -> Vec<Self> {
        let of_series = |rows: &[&Cut]| Self {
            object_key: rows[0].object_key,
            source: rows[0].source.clone(),
            bands: rows.iter().map(|row| row.band.clone()).collect(),
            object_id: rows[0].object_id.clone(),
            points: rows.iter().map(|row| row.points).sum(),
            runs: Vec::new(),
        };
        let are_of_one =
            |a: &&Cut, b: &&Cut| (a.object_key, &a.source) == (b.object_key, &b.source);
        passed.chunk_by(are_of_one).map(of_series).collect()
    }

    /// Takes the points of some windows out of the series, which must be in order of asteroid.
    pub fn set_apart<'w>(series: &mut [Self], windows: impl IntoIterator<Item = &'w Window>) {
        for window in windows {
            let first = series.partition_point(|one| one.object_key < window.object_key);
            let own = series[first..]
                .iter_mut()
                .take_while(|one| one.object_key == window.object_key)
                .find(|one| one.source == window.source && one.bands.contains(&window.band));
            if let Some(one) = own {
                one.points -= window.n;
                one.runs.push(DenseRun {
                    band: window.band.clone(),
                    jd_bits: [window.jd_start, window.jd_end].map(f64::to_bits),
                    points: window.n,
                });
            }
        }
    }

    /// Whether a row of its asteroid's `cuts` counts some of its points.
    pub fn has(&self, cut: &Cut) -> bool {
        cut.cut.is_none() && cut.source == self.source && self.bands.contains(&cut.band)
    }
}

/// The points of a series that have their distances and a direction, in order of time. Their errors
/// include the survey's floor.
#[derive(Clone, Default)]
pub struct SeriesPoints {
    pub source: Text,
    /// The band of each channel, and its block if it has one. A channel has one zero point.
    pub channels: Vec<(Text, Option<Text>)>,
    /// For each point, the index of its channel.
    pub channel_of: Vec<usize>,
    pub epochs: Vec<Epoch>,
    pub fluxes: Vec<f64>,
}

impl SeriesPoints {
    pub fn new(source: &Text, points: &[&Point], survey: &SurveySettings) -> Self {
        let mut series = Self {
            source: source.clone(),
            ..Self::default()
        };
        for point in points
            .iter()
            .filter(|point| point.has_direction() && point.has_distances())
        {
            let mut epoch = epoch(point, point, relative_error(survey.unknown_error_mag));
            epoch.relative_error = epoch.relative_error.hypot(relative_error(survey.floor_mag));
            series.push(epoch, point.flux, &point.band, point.zero_point.as_deref());
        }
        series
    }

    pub fn push(&mut self, epoch: Epoch, flux: f64, band: &str, block: Option<&str>) {
        let is_its_own =
            |channel: &(Text, Option<Text>)| (&*channel.0, channel.1.as_deref()) == (band, block);
        let channel = self
            .channels
            .iter()
            .rposition(is_its_own)
            .unwrap_or(self.channels.len());
        if channel == self.channels.len() {
            self.channels.push((band.into(), block.map(Text::from)));
        }
        self.channel_of.push(channel);
        self.epochs.push(epoch);
        self.fluxes.push(flux);
    }
}

/// Reads each series and returns what `reduce` makes of it, so that the points are never all in
/// memory. `chosen` must be in order of asteroid.
pub fn map_series<T: Send>(
    reader: &PointReader,
    chosen: &[&SeriesChoice],
    surveys: &Surveys,
    reduce: impl Fn(SeriesPoints) -> T + Sync,
) -> Result<Vec<T>> {
    map_points(reader, chosen, |choice, points| {
        reduce(SeriesPoints::new(
            &choice.source,
            points,
            surveys.of(&choice.source),
        ))
    })
}

/// Returns what `reduce` makes of each series' rows, which it gets in order of time.
pub fn map_points<T: Send>(
    reader: &PointReader,
    chosen: &[&SeriesChoice],
    reduce: impl Fn(&SeriesChoice, &[&Point]) -> T + Sync,
) -> Result<Vec<T>> {
    let of_bucket = |chosen: &[&SeriesChoice], points: Vec<Point>| {
        let of_series = |choice: &&SeriesChoice| {
            let first = points.partition_point(|point| point.object_key < choice.object_key);
            let own = points[first..]
                .iter()
                .take_while(|point| point.object_key == choice.object_key);
            let own = own.filter(|point| {
                point.source == choice.source && choice.bands.contains(&point.band)
            });
            let mut own: Vec<&Point> = own.collect();
            own.sort_by(|a, b| a.jd.total_cmp(&b.jd));
            let in_runs: i64 = choice.runs.iter().map(|run| run.points).sum();
            let is_whole = own.len() as i64 == choice.points + in_runs;
            own.retain(|point| !choice.runs.iter().any(|run| run.has(point)));
            is_whole.then(|| reduce(choice, &own))
        };
        chosen.iter().filter_map(of_series).collect()
    };
    reader.map_buckets(chosen, |choice| choice.object_key, of_bucket)
}
