//! Follows some of a population's asteroids through every cut, down to their windows and single
//! points. The result is one part of the population's [`Sample`].

use itertools::Itertools;

use super::default_sources::{DefaultSources, LeftOut};
use super::index::CatalogIndex;
use super::photometry::{Photometry, rows_of_one};
use super::sample::Sample;
use super::selection::Selection;
use super::series::SeriesChoice;
use super::sparseness::{is_sparse, stands_apart};
use super::steps::{Remainder, Step};
use super::traits::Traits;
use super::visits::one_for_each_visit;
use crate::sql::windows::cuts::{CUTS, is_always_named};
use crate::store::row::Text;
use crate::store::tables::{Cut, Window};
use crate::store::{range_of, within};
use crate::surveys::settings::Usage;

/// A test of a source and a band.
pub type OfChannel<'t> = &'t (dyn Fn(&Text, &Text) -> bool + Sync);

pub struct Draw<'a> {
    pub(super) index: &'a CatalogIndex,
    pub(super) selection: &'a Selection,
    pub(super) photometry: &'a Photometry,
    /// The selected asteroids that lie in this part of the store.
    pub(super) keys: Vec<i64>,
    /// The windows that are left, in order of asteroid.
    pub windows: Vec<&'a Window>,
    /// The single points that the likelihood uses, in order of asteroid.
    pub series: Vec<SeriesChoice>,
    pub(super) sample: Sample,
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

    /// Chooses windows and single points for the likelihood. It keeps one band of each visit, because
    /// the likelihood would count two bands as two views. `is_single` tells the sources and bands that
    /// may be used as single points.
    pub fn for_likelihood(mut self, sources: DefaultSources, is_single: OfChannel) -> Self {
        self.choose_photometry(sources, is_single);
        self.keep_one_band_of_each_visit();
        self
    }

    /// Completes a draw [for the likelihood](Self::for_likelihood), keeping what that could read.
    /// It takes the number of usable points of each window, and of each series.
    pub fn keep_readable(mut self, of_windows: Vec<i64>, of_series: Vec<i64>) -> Sample {
        let mut of_windows = of_windows.into_iter();
        self.windows.retain(|_| of_windows.next() > Some(0));
        self.record_windows(Step::Other("with fluxes that differ"), true);

        let has_series = !self.series.is_empty();
        for (series, points) in self.series.iter_mut().zip(of_series) {
            series.points = points;
        }
        self.series.retain(|series| series.points > 0);
        self.record_windows(Step::UsableSeries, has_series);
        self.sample.keys = self.keys_left();
        self.sample.places = self.photometry.places(&self.windows, &self.series);
        self.finish()
    }

    pub(super) fn finish(self) -> Sample {
        Sample {
            traits: Traits::new(&self.windows, &self.series, self.index),
            ..self.sample
        }
    }

    /// Follows the selected asteroids' points through the cuts, into windows and series.
    pub(super) fn choose_photometry(&mut self, sources: DefaultSources, is_single: OfChannel) {
        let Self {
            selection,
            photometry,
            ..
        } = *self;
        let settings = &self.index.settings;
        let is_default = |source: &Text, band: &Text| {
            let survey = settings.surveys.of(source);
            selection.chooses_band || sources.includes(survey) && survey.is_default_band(band)
        };
        let is_wanted = |key: i64, source: &Text, band: &Text| {
            is_default(source, band) && selection.allows(key, source, band)
        };

        let mut points = Vec::from_iter(self.keys.iter().flat_map(|&key| photometry.cuts_of(key)));
        for cut in &points {
            self.sample
                .offered
                .insert((cut.source.clone(), cut.band.clone()));
        }
        self.record_points(Step::WithPhotometry, &points, true);
        let is_left_out = |cut: &&Cut| {
            cut.cut.is_none()
                && !is_default(&cut.source, &cut.band)
                && selection.allows(cut.object_key, &cut.source, &cut.band)
        };
        for series in SeriesChoice::all(&Vec::from_iter(points.iter().copied().filter(is_left_out)))
        {
            let uses_other_bands = sources.includes(settings.surveys.of(&series.source));
            let left_out = LeftOut {
                source: series.source,
                bands: series
                    .bands
                    .into_iter()
                    .filter(|_| uses_other_bands)
                    .collect(),
                asteroids: 1,
                points: series.points,
            };
            left_out.add_to(&mut self.sample.left_out);
        }
        points.retain(|cut| is_wanted(cut.object_key, &cut.source, &cut.band));
        self.record_points(Step::InChosenSources, &points, true);
        for name in CUTS.map(|cut| cut.name) {
            let before = points.len();
            points.retain(|cut| cut.cut.as_deref() != Some(name));
            let matters = points.len() < before || is_always_named(name, &settings.rule);
            self.record_points(Step::Cut(name), &points, matters);
        }

        let (mut single, mut windowed): (Vec<&Cut>, Vec<&Cut>) = Default::default();
        for series in points.chunk_by(|a, b| (a.object_key, &a.source) == (b.object_key, &b.source))
        {
            let (could_be_single, others): (Vec<&Cut>, Vec<&Cut>) = series
                .iter()
                .partition(|cut| is_single(&cut.source, &cut.band));
            let is_used_so = settings.surveys.of(&series[0].source).used_as == Usage::Points
                || is_sparse(
                    &could_be_single,
                    photometry.windows_of(series[0].object_key),
                );
            if is_used_so {
                &mut single
            } else {
                &mut windowed
            }
            .extend(could_be_single);
            windowed.extend(others);
        }
        self.windows = self
            .keys
            .iter()
            .flat_map(|&key| photometry.windows_of(key))
            .collect();
        self.windows.retain(|window| {
            let of_asteroid = rows_of_one(&single, window.object_key, |cut| cut.object_key);
            let is_in_series = of_asteroid
                .iter()
                .any(|cut| (&cut.source, &cut.band) == (&window.source, &window.band));
            let may_stay = || {
                stands_apart(window) && settings.surveys.of(&window.source).used_as != Usage::Points
            };
            is_wanted(window.object_key, &window.source, &window.band)
                && (!is_in_series || may_stay())
        });
        self.take_series(&single);
        let least_points = |cut: &&Cut| settings.rule.of(&cut.source).1.min_points;
        self.sample.steps.least_points = windowed.iter().map(least_points).min();
        self.sample.steps.has_single_points = !single.is_empty();
        self.record_windows(Step::IntoWindows, true);
        if selection.has_condition_on_windows() {
            self.sample.loses_single_points =
                !single.is_empty() && selection.excludes_single_points();
            single.retain(|cut| {
                selection.allows_single_points(cut.object_key, &cut.source, &cut.band)
            });
            self.take_series(&single);
            self.windows
                .retain(|window| selection.allows_window(window));
            self.record_windows(Step::Other("condition on windows"), true);
        }
    }

    fn take_series(&mut self, single: &[&Cut]) {
        self.series = SeriesChoice::all(single);
        SeriesChoice::set_apart(&mut self.series, self.windows.iter().copied());
    }

    pub(super) fn keep_one_band_of_each_visit(&mut self) {
        let surveys = &self.index.settings.surveys;
        let matters = self
            .windows
            .iter()
            .any(|window| surveys.of(&window.source).simultaneous_bands);
        self.windows = self
            .by_asteroid()
            .flat_map(|own| one_for_each_visit(own, surveys))
            .collect();
        self.record_windows(Step::Other("one band of each visit"), matters);
    }

    pub(super) fn by_asteroid(&self) -> impl Iterator<Item = &[&'a Window]> {
        self.windows.chunk_by(|a, b| a.object_key == b.object_key)
    }

    fn record_points(&mut self, step: Step, points: &[&Cut], matters: bool) {
        let left = Remainder {
            asteroids: points.chunk_by(|a, b| a.object_key == b.object_key).count(),
            points: Some(points.iter().map(|cut| cut.points).sum()),
            windows: None,
        };
        self.sample.steps.record(step, left, matters);
    }

    fn keys_left(&self) -> Vec<i64> {
        let of_windows = self.windows.iter().map(|window| window.object_key);
        let of_series = self.series.iter().map(|series| series.object_key);
        of_windows.chain(of_series).sorted().dedup().collect()
    }

    pub(super) fn record_windows(&mut self, step: Step, matters: bool) {
        let of_windows = self.windows.iter().map(|window| window.n);
        let left = Remainder {
            asteroids: self.keys_left().len(),
            points: Some(
                of_windows
                    .chain(self.series.iter().map(|series| series.points))
                    .sum(),
            ),
            windows: Some(self.windows.len()),
        };
        self.sample.steps.record(step, left, matters);
    }
}
