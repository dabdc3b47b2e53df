//! The single points of chosen windows, read bucket by bucket.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use super::points::PointReader;
use crate::error::Result;
use crate::model::Epoch;
use crate::model::sky::Direction;
use crate::sql::windows::point::Point;
use crate::store::row::Text;
use crate::store::tables::Window;

/// Which points make up a window.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct WindowChoice {
    pub object_key: i64,
    pub source: Text,
    pub band: Text,
    pub block_id: Option<Text>,
    pub jd_start: f64,
    pub jd_end: f64,
    pub n: i64,
    pub has_errors: bool,
}

impl From<&Window> for WindowChoice {
    fn from(window: &Window) -> Self {
        Self {
            object_key: window.object_key,
            source: window.source.clone(),
            band: window.band.clone(),
            block_id: window.block_id.clone(),
            jd_start: window.jd_start,
            jd_end: window.jd_end,
            n: window.n,
            has_errors: window.eta_noise.is_some(),
        }
    }
}

/// One window's points, in order of time.
#[derive(Clone)]
pub struct Lightcurve {
    pub epochs: Vec<Epoch>,
    pub fluxes: Vec<f64>,
    pub has_direction: bool,
}

/// Reads each window's points and returns what `reduce` makes of them, so that the points are never
/// all in memory. A point without an error gets `unknown_error`.
pub fn map_lightcurves<T: Send>(
    reader: &PointReader,
    windows: &[&WindowChoice],
    unknown_error: f64,
    reduce: impl Fn(&WindowChoice, Lightcurve) -> T + Sync,
) -> Result<Vec<T>> {
    let of_bucket = |windows: &[&WindowChoice], points: Vec<Point>| {
        fn run_of(point: &Point) -> (i64, &Text, &Text, &Option<Text>) {
            (
                point.object_key,
                &point.source,
                &point.band,
                &point.zero_point,
            )
        }
        let mut runs: HashMap<_, Vec<&Point>> = HashMap::new();
        for neighbours in points.chunk_by(|a, b| run_of(a) == run_of(b)) {
            runs.entry(run_of(&neighbours[0]))
                .or_default()
                .extend(neighbours);
        }
        for run in runs.values_mut() {
            run.sort_by(|a, b| a.jd.total_cmp(&b.jd));
        }
        let lightcurve = |window: &&WindowChoice| {
            let run = runs.get(&(
                window.object_key,
                &window.source,
                &window.band,
                &window.block_id,
            ))?;
            let first = run.partition_point(|point| point.jd < window.jd_start);
            let points = &run[first..run.partition_point(|point| point.jd <= window.jd_end)];
            let lightcurve = || Lightcurve {
                epochs: points
                    .iter()
                    .map(|point| epoch(point, points[0], unknown_error))
                    .collect(),
                fluxes: points.iter().map(|point| point.flux).collect(),
                has_direction: points.iter().all(|point| point.has_direction()),
            };
            (points.len() as i64 == window.n).then(|| reduce(window, lightcurve()))
        };
        windows.iter().filter_map(lightcurve).collect()
    };
    reader.map_buckets(windows, |window| window.object_key, of_bucket)
}

/// Converts a point to an epoch. A point without a direction is put on the ecliptic, moving on from
/// the window's `first` point as a circular orbit would.
pub fn epoch(point: &Point, first: &Point, unknown_error: f64) -> Epoch {
    let direction = |lon: Option<f64>, lat: Option<f64>| {
        Some(Direction {
            lon_deg: lon?,
            lat_deg: lat?,
        })
    };
    let drifted = || {
        let degrees_a_day = 0.9856 / first.sun_au.unwrap_or(2.7).powf(1.5);
        Direction {
            lon_deg: degrees_a_day * (point.jd - first.jd),
            lat_deg: 0.0,
        }
    };
    let mut epoch = match (
        direction(point.lon_deg, point.lat_deg),
        direction(point.pab_lon_deg, point.pab_lat_deg),
    ) {
        (Some(sight), None) => Epoch::along(point.jd, sight, point.phase_deg),
        (_, bisector) => Epoch::around(point.jd, bisector.unwrap_or_else(drifted), point.phase_deg),
    };
    let distances = point
        .sun_au
        .zip(point.observer_au)
        .filter(|_| point.at_unit_distance.is_none());
    (epoch.sun_au, epoch.observer_au) = distances.unwrap_or((1.0, 1.0));
    epoch.relative_error = point
        .flux_err
        .map_or(unknown_error, |error| error / point.flux);
    epoch
}
