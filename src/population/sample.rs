//! Follows a population's asteroids through every cut, down to the amplitudes that the solver gets.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use super::index::CatalogIndex;
use super::members::Members;
use super::observable;
use super::observable::WindowValues;
use super::select::Selection;
use super::series::SeriesChoice;
use super::settings::{AmplitudeOrigin, Weighting};
use crate::error::{Error, Result};
use crate::model::Amplitude;
use crate::solver;
use crate::sql::windows::cuts::{CUTS, NO_GEOMETRY, is_always_named};
use crate::store::row::Text;
use crate::store::tables::{Cut, WISE, Window};
use crate::surveys::settings::Usage;
use crate::words::counted;

const LCDB: &str = "lcdb";
// The indexes of the first three steps of the selection.
const SELECTED: usize = 0;
const WITH_PHOTOMETRY: usize = 1;
const WITH_DATA: usize = 2;

/// A test of a source and a band.
type OfChannel<'t> = &'t (dyn Fn(&Text, &Text) -> bool + Sync);

/// How much of a sample is left after one step of its selection.
#[derive(Clone, Serialize)]
pub struct SelectionStep {
    pub step: String,
    pub asteroids: usize,
    pub asteroids_lost: usize,
    pub points: Option<i64>,
    pub windows: Option<usize>,
}

/// Where a sample came from, and its summary statistics.
pub struct SampleDescription {
    pub sources: Vec<String>,
    pub bands: Vec<String>,
    pub steps: Vec<SelectionStep>,
    pub asteroids_selected: usize,
    pub asteroids_with_data: usize,
    pub asteroids: usize,
    pub diameter_measured_share: Option<f64>,
    pub eta_median: Option<f64>,
    pub eta_noise_median: Option<f64>,
}

/// A population's windows and amplitudes, with a record of each step that led to them.
#[derive(Default)]
pub struct Sample<'a> {
    /// The sample's windows, in order of asteroid.
    pub windows: Vec<&'a Window>,
    /// The windows before any was dropped for its η, which is partly a matter of chance.
    pub candidates: Vec<&'a Window>,
    /// The single points that the likelihood uses, in order of asteroid.
    pub series: Vec<SeriesChoice>,
    /// Whether single points were left out because the condition is one on windows.
    pub loses_single_points: bool,
    pub values: solver::Sample,
    pub catalog_asteroids: usize,
    steps: Vec<SelectionStep>,
    /// The sources and bands that the selected asteroids have, whether or not the sample uses them.
    offered: BTreeSet<(&'a Text, &'a Text)>,
}

impl<'a> Sample<'a> {
    pub fn draw(index: &'a CatalogIndex, selection: &Selection) -> Result<Self> {
        let mut sample = Self::default();
        let wanted = &index.settings.sample;
        sample.record_step("selected", selection.asteroids.len(), None, None);
        let mut readings: BTreeMap<i64, Vec<Vec<f64>>> = BTreeMap::new();
        if wanted.takes(AmplitudeOrigin::Eta) || wanted.takes(AmplitudeOrigin::Lightcurve) {
            let takes_any_source =
                wanted.takes(AmplitudeOrigin::Lightcurve) || allows_any_source(index, selection);
            sample.choose_photometry(index, selection, &|_, _| takes_any_source, &|_, _| false);
            if !selection.chooses_band {
                sample.keep_one_band_of_each_visit();
            }
            for (window, values) in sample.read_windows(index, selection)? {
                readings.entry(window.object_key).or_default().push(values);
            }
        }
        if wanted.takes(AmplitudeOrigin::Lcdb) {
            for key in selection.asteroids_left() {
                let amplitudes = index.members.catalog_amplitudes(key);
                if !amplitudes.is_empty() {
                    sample.catalog_asteroids += 1;
                    readings.entry(key).or_default().push(amplitudes);
                }
            }
            let pooled = if sample.steps.len() > 1 {
                "a window or "
            } else {
                ""
            };
            sample.record_step(
                &format!("with {pooled}an amplitude in LCDB that is no mere limit"),
                readings.len(),
                None,
                None,
            );
        }
        for (key, readings) in readings {
            sample
                .values
                .push(key, observable::weighted(readings, wanted.weighting));
        }
        Ok(sample)
    }

    /// Selects windows and single points for the likelihood. It keeps one band of each WISE visit,
    /// because the likelihood would count two bands as two views. `is_single` tells the sources and
    /// bands that are used as single points, and `has_sparse_survey` whether the store has any.
    pub fn for_likelihood(
        index: &'a CatalogIndex,
        selection: &Selection,
        has_sparse_survey: bool,
        is_single: OfChannel,
    ) -> Self {
        let is_default = |source: &Text, band: &Text| {
            let is_outdone = has_sparse_survey && index.settings.surveys.of(source).chosen_targets;
            selection.chooses_source
                || is_single(source, band)
                || !(index.photometry.has_wise() || is_outdone)
        };
        let mut sample = Self::default();
        sample.record_step("selected", selection.asteroids.len(), None, None);
        sample.choose_photometry(index, selection, &is_default, is_single);
        sample.keep_one_band_of_each_visit();
        sample
    }

    /// Completes a sample from [`Self::for_likelihood`], keeping what the likelihood could read.
    /// `usable` gives a series' number of usable points and its η.
    pub fn keep_readable(
        &mut self,
        is_read: impl Fn(&Window) -> bool,
        usable: impl Fn(&SeriesChoice) -> Option<(usize, f64)>,
        series_step: &str,
    ) {
        self.windows.retain(|window| is_read(window));
        self.record_windows("with fluxes that differ");
        self.candidates.clone_from(&self.windows);
        let mut amplitudes: BTreeMap<i64, Vec<f64>> = BTreeMap::new();
        for window in &self.windows {
            amplitudes
                .entry(window.object_key)
                .or_default()
                .push(window.amplitude.unwrap_or(0.0));
        }
        if !self.series.is_empty() {
            let mut unused_points = 0;
            self.series.retain(|series| {
                let Some((points, eta)) = usable(series) else {
                    return false;
                };
                unused_points += series.points - points as i64;
                let amplitude = Amplitude::from_eta(eta).map_or(0.0, Amplitude::ratio);
                amplitudes
                    .entry(series.object_key)
                    .or_default()
                    .push(amplitude);
                true
            });
            self.record_windows(series_step);
            if let Some(SelectionStep {
                points: Some(points),
                ..
            }) = self.steps.last_mut()
            {
                *points -= unused_points;
            }
        }
        for (key, amplitudes) in amplitudes {
            self.values.push(
                key,
                amplitudes.into_iter().map(|amplitude| (amplitude, 1.0)),
            );
        }
    }

    /// Follows the selected asteroids' points through the cuts, into windows and series.
    /// `is_default` tells the sources and bands, other than WISE's, that need not be asked for.
    fn choose_photometry(
        &mut self,
        index: &'a CatalogIndex,
        selection: &Selection,
        is_default: OfChannel,
        is_single: OfChannel,
    ) {
        let photometry = &index.photometry;
        let settings = &index.settings;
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

        let mut points = photometry.cuts_of(&selection.asteroids);
        self.offered = points.iter().map(|cut| (&cut.source, &cut.band)).collect();
        self.record_points("with photometry", &points);
        points.retain(|cut| is_wanted(cut.object_key, &cut.source, &cut.band));
        self.record_points("in the chosen sources and bands", &points);
        for name in CUTS.map(|cut| cut.name) {
            let before = points.len();
            points.retain(|cut| cut.cut.as_deref() != Some(name));
            if points.len() < before || is_always_named(name, &settings.rule) {
                self.record_points(&format!("cut: {name}"), &points);
            }
        }

        let (mut single, windowed): (Vec<&Cut>, _) = points
            .into_iter()
            .partition(|cut| is_single(&cut.source, &cut.band));
        self.series = SeriesChoice::all(&single);
        self.windows = photometry.windows_of(&selection.asteroids);
        self.windows.retain(|window| {
            is_wanted(window.object_key, &window.source, &window.band)
                && !is_single(&window.source, &window.band)
        });
        let least_points = windowed
            .iter()
            .map(|cut| settings.rule.of(&cut.source).1.min_points)
            .min();
        let least_points = least_points.unwrap_or(settings.rule.windows.min_points);
        let or_single = if single.is_empty() {
            ""
        } else {
            ", or single points"
        };
        self.record_windows(&format!(
            "in windows of {least_points} points or more{or_single}"
        ));
        if selection.has_condition_on_windows() {
            self.loses_single_points = !single.is_empty() && selection.excludes_single_points();
            single.retain(|cut| {
                selection.allows_single_points(cut.object_key, &cut.source, &cut.band)
            });
            self.series = SeriesChoice::all(&single);
            self.windows
                .retain(|window| selection.allows_window(window));
            self.record_windows("condition on windows");
        }
    }

    fn keep_one_band_of_each_visit(&mut self) {
        if self.windows.iter().any(|window| &*window.source == WISE) {
            self.windows = self.by_asteroid().flat_map(one_for_each_visit).collect();
            self.record_windows("one window for each WISE visit");
        }
    }

    /// Keeps the windows that give an amplitude or ratios, and returns each with those values.
    fn read_windows(
        &mut self,
        index: &CatalogIndex,
        selection: &Selection,
    ) -> Result<Vec<(&'a Window, Vec<f64>)>> {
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
            |sample: &mut Self, step: &str, stays: &dyn Fn(&Window, &WindowValues) -> bool| {
                read.retain(|(window, reading)| stays(window, reading));
                sample.windows = read.iter().map(|(window, _)| *window).collect();
                sample.record_windows(step);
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
        self.candidates.clone_from(&self.windows);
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
        Ok(read
            .into_iter()
            .map(|(window, reading)| (window, reading.values))
            .collect())
    }

    pub fn by_asteroid(&self) -> impl Iterator<Item = &[&'a Window]> {
        self.windows.chunk_by(|a, b| a.object_key == b.object_key)
    }

    pub fn sources(&self) -> Vec<String> {
        let of_windows = self.windows.iter().map(|window| &window.source);
        let mut sources =
            distinct(of_windows.chain(self.series.iter().map(|series| &series.source)));
        sources.extend((self.catalog_asteroids > 0).then(|| LCDB.into()));
        sources
    }

    fn bands(&self) -> Vec<String> {
        let of_windows = self.windows.iter().map(|window| &window.band);
        distinct(of_windows.chain(self.series.iter().flat_map(|series| &series.bands)))
    }

    pub fn median(&self, quantity: impl Fn(&Window) -> Option<f64>) -> Option<f64> {
        let mut values: Vec<f64> = self
            .windows
            .iter()
            .filter_map(|window| quantity(window))
            .collect();
        values.sort_by(f64::total_cmp);
        Some((values.get(values.len().checked_sub(1)? / 2)? + values[values.len() / 2]) / 2.0)
    }

    pub fn describe(&self, members: &Members) -> SampleDescription {
        let asteroids = self.values.asteroids();
        let is_measured = |key: &i64| {
            members
                .get(*key)
                .is_some_and(|member| member.diameter_measured)
        };
        SampleDescription {
            sources: self.sources(),
            bands: self.bands(),
            steps: self.steps.clone(),
            asteroids_selected: self.steps[SELECTED].asteroids,
            asteroids_with_data: self
                .steps
                .get(WITH_DATA)
                .map_or(0, |step| step.asteroids)
                .max(asteroids),
            asteroids,
            diameter_measured_share: (asteroids > 0)
                .then(|| self.values.ids().filter(is_measured).count() as f64 / asteroids as f64),
            eta_median: self.median(|window| Some(window.eta)),
            eta_noise_median: self.median(|window| window.eta_noise),
        }
    }

    /// Fails if nothing is left, and then names the step that took the last asteroid, and what to
    /// try.
    pub fn require_asteroids(&self, index: &CatalogIndex) -> Result<()> {
        let emptying_step = self.steps.iter().position(|step| step.asteroids == 0);
        let Some(at) = emptying_step.filter(|_| self.values.asteroids() == 0) else {
            return Ok(());
        };
        let step = &self.steps[at].step;
        let lost = counted(self.steps[at].asteroids_lost, "asteroid");
        let cause = match at {
            SELECTED if index.families.is_empty() => {
                "no asteroid is selected. Sizes and families come from catalogs: ingest some."
                    .into()
            }
            SELECTED => {
                "no asteroid is selected. Look at the table objects with `spinshape sql`.".into()
            }
            _ if step.contains("LCDB") => {
                format!("the store has no amplitude from LCDB for its {lost}.")
            }
            WITH_PHOTOMETRY => format!("the store has no photometry of its {lost}."),
            WITH_DATA => {
                let offered: Vec<_> = self
                    .offered
                    .iter()
                    .map(|(source, band)| format!("{source} {band}"))
                    .collect();
                format!(
                    "the photometry of its {lost} is all in {}. The default is WISE's W3 and W4, and for the \
                     likelihood the sparse surveys too; a condition on source or band chooses others.",
                    offered.join(", ")
                )
            }
            _ if step.ends_with(NO_GEOMETRY) => {
                format!(
                    "the points of {lost} have no phase angle. Ingest their orbits \
                     (MPCORB, astorb or SBDB)."
                )
            }
            _ if self.loses_single_points => {
                "its condition is one on windows, which single points cannot meet.".into()
            }
            _ if step.starts_with("in windows")
                && self.offered.iter().any(|(source, _)| {
                    index.settings.surveys.of(source).used_as == Usage::Points
                }) =>
            {
                format!(
                    "the step \"{step}\" took its last {lost}. A sparse survey's points seldom fill a window: use --method likelihood."
                )
            }
            _ => format!(
                "the step \"{step}\" took its last {lost}. See the settings under cuts and windows."
            ),
        };
        Err(Error::input(format!("the population is empty: {cause}")))
    }

    fn record_step(
        &mut self,
        step: &str,
        asteroids: usize,
        points: Option<i64>,
        windows: Option<usize>,
    ) {
        let asteroids_lost = self
            .steps
            .last()
            .map_or(0, |last| last.asteroids.saturating_sub(asteroids));
        self.steps.push(SelectionStep {
            step: step.into(),
            asteroids,
            asteroids_lost,
            points,
            windows,
        });
    }

    fn record_points(&mut self, step: &str, points: &[&Cut]) {
        let asteroids = points.chunk_by(|a, b| a.object_key == b.object_key).count();
        self.record_step(
            step,
            asteroids,
            Some(points.iter().map(|cut| cut.points).sum()),
            None,
        );
    }

    fn record_windows(&mut self, step: &str) {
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
        self.record_step(
            step,
            keys.len(),
            Some(points.iter().sum()),
            Some(self.windows.len()),
        );
    }
}

fn distinct<'t>(texts: impl Iterator<Item = &'t Text>) -> Vec<String> {
    BTreeSet::from_iter(texts)
        .iter()
        .map(ToString::to_string)
        .collect()
}

/// Whether the paper's method uses sources other than WISE. It does if the population asks for a source, or the
/// store has no WISE.
fn allows_any_source(index: &CatalogIndex, selection: &Selection) -> bool {
    selection.chooses_source || !index.photometry.has_wise()
}

fn by_noise(a: &Window, b: &Window) -> std::cmp::Ordering {
    a.eta_noise
        .unwrap_or(f64::MAX)
        .total_cmp(&b.eta_noise.unwrap_or(f64::MAX))
}

/// Orders windows so that the fullest comes first, and among equally full ones the least noisy.
pub fn by_fullness(a: &Window, b: &Window) -> std::cmp::Ordering {
    b.n.cmp(&a.n).then(by_noise(a, b))
}

/// Whether two windows belong to one WISE visit. WISE takes all its bands at once, so windows that
/// overlap in time see the same rotation phases.
pub fn are_one_visit(a: &Window, b: &Window) -> bool {
    &*a.source == WISE && a.source == b.source && a.jd_start <= b.jd_end && b.jd_start <= a.jd_end
}

/// From one asteroid's windows, keeps the least noisy of each WISE visit, and all those of other
/// sources.
fn one_for_each_visit<'a>(windows: &[&'a Window]) -> Vec<&'a Window> {
    let mut candidates = windows.to_vec();
    candidates.sort_by(|a, b| by_noise(a, b));
    let mut kept: Vec<&Window> = Vec::new();
    for window in candidates {
        if !kept.iter().any(|other| are_one_visit(window, other)) {
            kept.push(window);
        }
    }
    kept
}
