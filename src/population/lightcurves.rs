//! The single points of chosen windows, read bucket by bucket.

use std::collections::HashMap;

use crate::error::{ErrorKind, Result};
use crate::model::Epoch;
use crate::model::sky::Direction;
use crate::sql::database::Database;
use crate::sql::windows::bucket::Bucket;
use crate::sql::windows::rule::{WindowRule, each_bucket};
use crate::store::Table;
use crate::store::row::{Text, rows};
use crate::store::tables::Window;

rows! {
    Point {
        object_key: i64,
        source: Text,
        band: Text,
        zero_point: Option<Text>,
        jd: f64,
        flux: f64,
        flux_err: Option<f64>,
        phase_deg: f64,
        sun_au: Option<f64>,
        observer_au: Option<f64>,
        at_unit_distance: Option<bool>,
        lon_deg: Option<f64>,
        lat_deg: Option<f64>,
        pab_lon_deg: Option<f64>,
        pab_lat_deg: Option<f64>,
    }
}

impl Point {
    pub fn has_direction(&self) -> bool {
        self.lon_deg
            .and(self.lat_deg)
            .or(self.pab_lon_deg.and(self.pab_lat_deg))
            .is_some()
    }

    /// Whether the flux can be reduced to unit distances, or already is.
    pub fn has_distances(&self) -> bool {
        self.at_unit_distance.is_some() || self.sun_au.and(self.observer_au).is_some()
    }
}

/// One window's points, in order of time.
pub struct Lightcurve {
    pub epochs: Vec<Epoch>,
    pub fluxes: Vec<f64>,
    pub has_direction: bool,
}

/// Reads each window's points and returns what `reduce` makes of them, so that the points are never
/// all in memory. A point without an error gets `unknown_error`.
pub fn map_lightcurves<T: Send>(
    database: &Database,
    windows: &[&Window],
    unknown_error: f64,
    reduce: impl Fn(&Window, Lightcurve) -> T + Sync,
) -> Result<Vec<T>> {
    let of_bucket = |windows: &[&Window], mut points: Vec<Point>| {
        points.sort_by(|a, b| a.jd.total_cmp(&b.jd));
        let mut runs: HashMap<_, Vec<&Point>> = HashMap::new();
        for point in &points {
            runs.entry((
                point.object_key,
                &point.source,
                &point.band,
                &point.zero_point,
            ))
            .or_default()
            .push(point);
        }
        let lightcurve = |window: &&Window| {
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
    map_buckets(database, windows, |window| window.object_key, of_bucket)
}

/// Gives `work` each bucket's share of some items, with the points of their asteroids that pass the
/// cuts. The items must be in order of asteroid, and `work` must return one value for each.
pub(super) fn map_buckets<I: Sync, T: Send>(
    database: &Database,
    items: &[I],
    key_of: impl Fn(&I) -> i64 + Sync,
    work: impl Fn(&[I], Vec<Point>) -> Vec<T> + Sync,
) -> Result<Vec<T>> {
    let rule = WindowRule::new(&database.settings.rule)?;
    let sections = database.live(Table::Observations)?.sections();
    let buckets = each_bucket(&sections, |section| {
        let first = items.partition_point(|item| key_of(item) < section.keys.start);
        let items = &items[first..items.partition_point(|item| key_of(item) < section.keys.end)];
        if items.is_empty() {
            return Ok(Vec::new());
        }
        let mut keys = Vec::from_iter(items.iter().map(&key_of));
        keys.dedup();
        let section = section.clone().of_asteroids(&keys);
        let bucket = Bucket::Stored(database.store.open_section(&section)?);
        Ok(work(items, rule.points(&bucket)?))
    })?;
    let values: Vec<T> = buckets.into_iter().flatten().collect();
    if values.len() != items.len() {
        return Err(ErrorKind::DamagedStore.because("the store's windows do not match its points."));
    }
    Ok(values)
}

/// Converts a point to an epoch. A point without a direction is put on the ecliptic, moving on from
/// the window's `first` point as a circular orbit would.
pub(super) fn epoch(point: &Point, first: &Point, unknown_error: f64) -> Epoch {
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
