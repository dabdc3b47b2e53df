//! What a sample's description and warnings need to know of its windows and series.

use std::collections::{BTreeMap, BTreeSet};

use super::index::CatalogIndex;
use super::series::SeriesChoice;
use super::visits::share_a_visit;
use crate::store::row::Text;
use crate::store::tables::Window;
use crate::surveys::profile::Profile;

/// The perihelion distance that defines a near-Earth asteroid.
const NEAR_EARTH_AU: f64 = 1.3;

/// The numbers of one window whose medians are wanted. An unknown one is NaN. Those that only
/// warnings use have fewer digits, because a sample may have many millions of windows.
pub struct WindowNumbers {
    pub eta: f64,
    pub eta_noise: f64,
    pub span_days: f32,
    pub phase_deg: f32,
    pub sun_au: f32,
}

#[derive(Default)]
pub struct Traits {
    pub windows: Vec<WindowNumbers>,
    /// The number of windows of each source.
    pub window_sources: BTreeMap<Text, usize>,
    /// The number of series of each source.
    pub series_sources: BTreeMap<Text, usize>,
    pub bands: BTreeSet<Text>,
    /// The number of asteroids with windows that can be seen from well outside the ecliptic.
    pub off_ecliptic_asteroids: usize,
    /// The sources of which it has windows in a doubtful band.
    pub with_doubtful_bands: BTreeSet<Text>,
    /// Whether any two windows of one asteroid belong to the same visit.
    pub has_shared_visits: bool,
}

impl Traits {
    /// Describes some windows and series, which must be in order of asteroid.
    pub fn new(windows: &[&Window], series: &[SeriesChoice], index: &CatalogIndex) -> Self {
        let mut traits = Self::default();
        for window in windows {
            traits.windows.push(WindowNumbers {
                eta: window.eta,
                eta_noise: window.eta_noise.unwrap_or(f64::NAN),
                span_days: (window.jd_end - window.jd_start) as f32,
                phase_deg: window.phase_deg as f32,
                sun_au: window.sun_au.unwrap_or(f64::NAN) as f32,
            });
            *traits
                .window_sources
                .entry(window.source.clone())
                .or_default() += 1;
            traits.bands.insert(window.band.clone());
            let doubtful = Profile::of(&window.source).doubtful_bands;
            if doubtful.is_some_and(|(bands, _)| bands.contains(&&*window.band)) {
                traits.with_doubtful_bands.insert(window.source.clone());
            }
        }
        for of_asteroid in windows.chunk_by(|a, b| a.object_key == b.object_key) {
            traits.off_ecliptic_asteroids += usize::from(is_off_ecliptic(index, of_asteroid));
            traits.has_shared_visits |= share_a_visit(of_asteroid, &index.settings.surveys);
        }
        for series in series {
            *traits
                .series_sources
                .entry(series.source.clone())
                .or_default() += 1;
            traits.bands.extend(series.bands.iter().cloned());
        }
        traits
    }

    /// Adds the traits of some other asteroids.
    pub fn append(&mut self, later: Self) {
        self.windows.extend(later.windows);
        for (sums, counts) in [
            (&mut self.window_sources, later.window_sources),
            (&mut self.series_sources, later.series_sources),
        ] {
            for (source, count) in counts {
                *sums.entry(source).or_default() += count;
            }
        }
        self.bands.extend(later.bands);
        self.off_ecliptic_asteroids += later.off_ecliptic_asteroids;
        self.with_doubtful_bands.extend(later.with_doubtful_bands);
        self.has_shared_visits |= later.has_shared_visits;
    }

    /// Returns the median of a quantity over the windows that have it.
    pub fn median(&self, quantity: impl Fn(&WindowNumbers) -> f64) -> Option<f64> {
        let values = self.windows.iter().map(quantity);
        let mut values = Vec::from_iter(values.filter(|value| !value.is_nan()));
        let middles = [values.len().checked_sub(1)? / 2, values.len() / 2];
        let [lower, upper] =
            middles.map(|rank| *values.select_nth_unstable_by(rank, f64::total_cmp).1);
        Some((lower + upper) / 2.0)
    }
}

/// Whether the asteroid with these windows can be seen from well outside the ecliptic.
fn is_off_ecliptic(index: &CatalogIndex, windows: &[&Window]) -> bool {
    let member = index.members.get(windows[0].object_key);
    let orbit = member.as_ref().and_then(|member| member.a_au.zip(member.e));
    let is_near_earth = orbit.is_some_and(|(a, e)| a * (1.0 - e) < NEAR_EARTH_AU);
    // Without an orbit, the latitudes at which it was seen stand in for the inclination.
    let latitudes = windows
        .iter()
        .filter_map(|window| window.pab_lat_deg.or(window.lat_deg));
    let greatest_latitude = latitudes.map(f64::abs).fold(0.0, f64::max);
    let inclination = member
        .and_then(|member| member.i_deg)
        .unwrap_or(greatest_latitude);
    is_near_earth || inclination > index.settings.warnings.max_inclination_deg
}
