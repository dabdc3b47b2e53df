//! Follows some of a population's asteroids through every cut, down to the amplitudes that the
//! solver gets. The result is one part of the population's [`Sample`].

use std::collections::BTreeMap;

use super::index::CatalogIndex;
use super::observable::{self, WindowValues};
use super::photometry::Photometry;
use super::sample::Sample;
use super::selection::Selection;
use super::series::SeriesChoice;
use super::settings::{AmplitudeOrigin, Weighting};
use super::steps::{INTO_WINDOWS, Remainder};
use super::traits::Traits;
use super::visits::{by_fullness, one_for_each_visit};
use crate::error::Result;
use crate::model::Amplitude;
use crate::sql::windows::cuts::{CUTS, is_always_named};
use crate::store::row::Text;
use crate::store::tables::{Cut, WISE, Window};
use crate::store::{range_of, within};

/// A test of a source and a band.
pub type OfChannel<'t> = &'t (dyn Fn(&Text, &Text) -> bool + Sync);

pub struct Draw<'a> {
    index: &'a CatalogIndex,
    selection: &'a Selection,
    photometry: &'a Photometry,
    /// The selected asteroids that lie in this part of the store.
    keys: Vec<i64>,
    /// The windows that are left, in order of asteroid.
    pub windows: Vec<&'a Window>,
    /// The single points that the likelihood uses, in order of asteroid.
    pub series: Vec<SeriesChoice>,
    sample: Sample,
}

impl<'a> Draw<'a> {
    /// Starts on those selected asteroids that are among the keys of a `part`.
    pub fn new(
        index: &'a CatalogIndex,
        selection: &'a Selection,
        part: &[i64],
        photometry: &'a Photometry,
    ) -> Self {
        let near = within(&selection.asteroids, &range_of(part));
        let mut keys = Vec::from(if near.len() < part.len() { near } else { part });
        keys.retain(|key| near.binary_search(key).is_ok() && part.binary_search(key).is_ok());
        Self {
            index,
            selection,
            photometry,
            keys,
            windows: Vec::new(),
            series: Vec::new(),
            sample: Sample {
                selected: selection.asteroids.len(),
                ..Sample::default()
            },
        }
    }

    /// Draws the amplitudes of the paper's method.
    pub fn for_paper(mut self) -> Result<Sample> {
        let Self {
            index, selection, ..
        } = self;
        let wanted = &index.settings.sample;
        let mut readings: BTreeMap<i64, Vec<Vec<f64>>> = BTreeMap::new();
        if wanted.takes(AmplitudeOrigin::Eta) || wanted.takes(AmplitudeOrigin::Lightcurve) {
            let takes_any_source =
                wanted.takes(AmplitudeOrigin::Lightcurve) || allows_any_source(index, selection);
            self.choose_photometry(&|_, _| takes_any_source, &|_, _| false);
            if !selection.chooses_band {
                self.keep_one_band_of_each_visit();
            }
            for (window, values) in self.read_windows()? {
                readings.entry(window.object_key).or_default().push(values);
            }
        }
        if wanted.takes(AmplitudeOrigin::Lcdb) {
            for key in selection.asteroids_left(&self.keys) {
                let amplitudes = index.members.catalog_amplitudes(key);
                if !amplitudes.is_empty() {
                    self.sample.catalog_asteroids += 1;
                    readings.entry(key).or_default().push(amplitudes);
                }
            }
            let pooled = if self.sample.steps.is_empty() {
                ""
            } else {
                "a window or "
            };
            let left = Remainder {
                asteroids: readings.len(),
                points: None,
                windows: None,
            };
            let step = format!("with {pooled}an amplitude in LCDB that is no mere limit");
            self.sample.steps.record(&step, left, true);
        }
        for (key, readings) in readings {
            self.sample
                .values
                .push(key, observable::weighted(readings, wanted.weighting));
        }
        Ok(self.finish())
    }

    /// Chooses windows and single points for the likelihood. It keeps one band of each WISE visit,
    /// because the likelihood would count two bands as two views. `is_single` tells the sources and
    /// bands that are used as single points, and `has_sparse_survey` whether the store has any.
    pub fn for_likelihood(mut self, has_sparse_survey: bool, is_single: OfChannel) -> Self {
        let Self {
            index, selection, ..
        } = self;
        let is_default = |source: &Text, band: &Text| {
            let is_outdone = has_sparse_survey && index.settings.surveys.of(source).chosen_targets;
            selection.chooses_source
                || is_single(source, band)
                || !(index.inventory.has_wise() || is_outdone)
        };
        self.choose_photometry(&is_default, is_single);
        self.keep_one_band_of_each_visit();
        self
    }

    /// Completes a draw [for the likelihood](Self::for_likelihood), keeping what that could read.
    /// `are_read` has a flag for each window. `usable` has each series' number of usable points and
    /// its η.
    pub fn keep_readable(
        mut self,
        are_read: Vec<bool>,
        usable: Vec<Option<(i64, f64)>>,
        series_step: &str,
    ) -> Sample {
        let mut are_read = are_read.into_iter();
        self.windows.retain(|_| are_read.next() == Some(true));
        self.record_windows("with fluxes that differ", true);
        let of_window = |window: &&Window| (window.object_key, window.amplitude.unwrap_or(0.0));
        let mut amplitudes = Vec::from_iter(self.windows.iter().map(of_window));

        let has_series = !self.series.is_empty();
        for (mut series, usable) in std::mem::take(&mut self.series).into_iter().zip(usable) {
            if let Some((points, eta)) = usable {
                let amplitude = Amplitude::from_eta(eta).map_or(0.0, Amplitude::ratio);
                amplitudes.push((series.object_key, amplitude));
                series.points = points;
                self.series.push(series);
            }
        }
        self.record_windows(series_step, has_series);
        amplitudes.sort_by_key(|&(key, _)| key);
        for own in amplitudes.chunk_by(|a, b| a.0 == b.0) {
            let values = own.iter().map(|&(_, amplitude)| (amplitude, 1.0));
            self.sample.values.push(own[0].0, values);
        }
        self.sample.places = self.photometry.places(&self.windows, &self.series);
        self.finish()
    }

    fn finish(self) -> Sample {
        Sample {
            traits: Traits::new(&self.windows, &self.series, self.index),
            ..self.sample
        }
    }

    /// Follows the selected asteroids' points through the cuts, into windows and series.
    /// `is_default` tells the sources and bands, other than WISE's, that need not be asked for.
    fn choose_photometry(&mut self, is_default: OfChannel, is_single: OfChannel) {
        let Self {
            selection,
            photometry,
            ..
        } = *self;
        let settings = &self.index.settings;
        let is_wanted = |key: i64, source: &Text, band: &Text| {
            let by_default = match &**source {
                WISE => settings
                    .sample
                    .wise_bands
                    .iter()
                    .any(|wanted| wanted == &**band),
                _ => is_default(source, band),
            };
            (by_default || selection.chooses_band) && selection.allows(key, source, band)
        };

        let mut points = Vec::from_iter(self.keys.iter().flat_map(|&key| photometry.cuts_of(key)));
        for cut in &points {
            self.sample
                .offered
                .insert((cut.source.clone(), cut.band.clone()));
        }
        self.record_points("with photometry", &points, true);
        points.retain(|cut| is_wanted(cut.object_key, &cut.source, &cut.band));
        self.record_points("in the chosen sources and bands", &points, true);
        for name in CUTS.map(|cut| cut.name) {
            let before = points.len();
            points.retain(|cut| cut.cut.as_deref() != Some(name));
            let matters = points.len() < before || is_always_named(name, &settings.rule);
            self.record_points(&format!("cut: {name}"), &points, matters);
        }

        let (mut single, windowed): (Vec<&Cut>, _) = points
            .into_iter()
            .partition(|cut| is_single(&cut.source, &cut.band));
        self.series = SeriesChoice::all(&single);
        self.windows = self
            .keys
            .iter()
            .flat_map(|&key| photometry.windows_of(key))
            .collect();
        self.windows.retain(|window| {
            is_wanted(window.object_key, &window.source, &window.band)
                && !is_single(&window.source, &window.band)
        });
        let least_points = |cut: &&Cut| settings.rule.of(&cut.source).1.min_points;
        self.sample.steps.least_points = windowed.iter().map(least_points).min();
        self.sample.steps.has_single_points = !single.is_empty();
        self.record_windows(INTO_WINDOWS, true);
        if selection.has_condition_on_windows() {
            self.sample.loses_single_points =
                !single.is_empty() && selection.excludes_single_points();
            single.retain(|cut| {
                selection.allows_single_points(cut.object_key, &cut.source, &cut.band)
            });
            self.series = SeriesChoice::all(&single);
            self.windows
                .retain(|window| selection.allows_window(window));
            self.record_windows("condition on windows", true);
        }
    }

    fn keep_one_band_of_each_visit(&mut self) {
        let has_wise = self.windows.iter().any(|window| &*window.source == WISE);
        self.windows = self.by_asteroid().flat_map(one_for_each_visit).collect();
        self.record_windows("one window for each WISE visit", has_wise);
    }

    /// Keeps the windows that give an amplitude or ratios, and returns each with those values.
    fn read_windows(&mut self) -> Result<Vec<(&'a Window, Vec<f64>)>> {
        let Self {
            index, selection, ..
        } = *self;
        let settings = &index.settings;
        let windows = self.windows.iter().copied();
        let mut read: Vec<(&Window, WindowValues)> = if observable::needs_points(settings) {
            let with_points = windows.zip(index.lightcurves(&self.windows)?);
            let period_h = |window: &Window| index.members.period_h(window.object_key);
            with_points
                .map(|(window, lightcurve)| {
                    (
                        window,
                        observable::read(
                            &lightcurve.epochs,
                            &lightcurve.fluxes,
                            period_h(window),
                            &window.source,
                            settings,
                        ),
                    )
                })
                .collect()
        } else {
            windows
                .map(|window| {
                    (
                        window,
                        WindowValues {
                            values: Vec::from_iter(window.amplitude),
                            is_dense: false,
                        },
                    )
                })
                .collect()
        };
        let mut keep =
            |draw: &mut Self, step: &str, stays: &dyn Fn(&Window, &WindowValues) -> bool| {
                read.retain(|(window, reading)| stays(window, reading));
                draw.windows = read.iter().map(|(window, _)| *window).collect();
                draw.record_windows(step, true);
            };
        if settings.sample.takes(AmplitudeOrigin::Lightcurve) {
            let is_for_eta = |window: &Window| {
                let is_default = &*window.source == WISE
                    || selection.chooses_band
                    || allows_any_source(index, selection);
                settings.sample.takes(AmplitudeOrigin::Eta) && is_default
            };
            let step = if settings.sample.takes(AmplitudeOrigin::Eta) {
                "dense, or of the source for η"
            } else {
                "dense lightcurves"
            };
            keep(self, step, &|window, reading| {
                reading.is_dense || is_for_eta(window)
            });
        }
        self.sample.places = self.photometry.places(&self.windows, &[]);
        if settings.sample.takes(AmplitudeOrigin::Eta) {
            let step = if settings.takes_ratios {
                "with a pair of points"
            } else {
                "η at most 1/√2"
            };
            keep(self, step, &|_, reading| !reading.values.is_empty());
        }
        if settings.sample.weighting == Weighting::Single {
            let fullest: Vec<&Window> = self
                .by_asteroid()
                .filter_map(|windows| windows.iter().copied().min_by(|a, b| by_fullness(a, b)))
                .collect();
            let is_fullest = |window: &Window, _: &WindowValues| {
                fullest
                    .binary_search_by_key(&window.object_key, |window| window.object_key)
                    .is_ok_and(|at| std::ptr::eq(fullest[at], window))
            };
            keep(self, "one window for each asteroid", &is_fullest);
        }
        let used = self.photometry.places(&self.windows, &[]);
        self.sample.places.use_only(&used);
        Ok(read
            .into_iter()
            .map(|(window, reading)| (window, reading.values))
            .collect())
    }

    fn by_asteroid(&self) -> impl Iterator<Item = &[&'a Window]> {
        self.windows.chunk_by(|a, b| a.object_key == b.object_key)
    }

    fn record_points(&mut self, step: &str, points: &[&Cut], matters: bool) {
        let left = Remainder {
            asteroids: points.chunk_by(|a, b| a.object_key == b.object_key).count(),
            points: Some(points.iter().map(|cut| cut.points).sum()),
            windows: None,
        };
        self.sample.steps.record(step, left, matters);
    }

    fn record_windows(&mut self, step: &str, matters: bool) {
        let of_windows = self
            .windows
            .iter()
            .map(|window| (window.object_key, window.n));
        let of_series = self
            .series
            .iter()
            .map(|series| (series.object_key, series.points));
        let (mut keys, points): (Vec<i64>, Vec<i64>) = of_windows.chain(of_series).unzip();
        keys.sort();
        keys.dedup();
        let left = Remainder {
            asteroids: keys.len(),
            points: Some(points.iter().sum()),
            windows: Some(self.windows.len()),
        };
        self.sample.steps.record(step, left, matters);
    }
}

/// Whether the paper's method uses sources other than WISE. It does if the population asks for a source, or the
/// store has no WISE.
fn allows_any_source(index: &CatalogIndex, selection: &Selection) -> bool {
    selection.chooses_source || !index.inventory.has_wise()
}
