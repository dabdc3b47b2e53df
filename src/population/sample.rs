//! Follows a population's asteroids through every cut, down to the amplitudes that the solver gets.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use super::index::CatalogIndex;
use super::members::Members;
use super::observable;
use super::observable::WindowValues;
use super::select::Selection;
use super::settings::{AmplitudeOrigin, Weighting};
use crate::error::{Error, Result};
use crate::solver::{self};
use crate::sql::windows::cuts::{NO_GEOMETRY, cut_names};
use crate::store::row::Text;
use crate::store::tables::{Cut, WISE, Window};
use crate::words::counted;

const LCDB: &str = "lcdb";
// The indexes of the first three steps of the selection.
const SELECTED: usize = 0;
const WITH_PHOTOMETRY: usize = 1;
const WITH_DATA: usize = 2;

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
            sample.choose_windows(
                index,
                selection,
                wanted.takes(AmplitudeOrigin::Lightcurve),
                !selection.chooses_band,
            );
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

    /// Selects windows for the likelihood, whatever their η. It keeps one band of each visit,
    /// because the likelihood would count two bands as two views.
    pub fn of_windows(index: &'a CatalogIndex, selection: &Selection) -> Self {
        let mut sample = Self::default();
        sample.record_step("selected", selection.asteroids.len(), None, None);
        sample.choose_windows(index, selection, false, true);
        sample
    }

    /// Completes a sample from [`Self::of_windows`], keeping the windows that the likelihood could
    /// read.
    pub fn keep_readable(&mut self, is_read: impl Fn(&Window) -> bool) {
        self.windows.retain(|window| is_read(window));
        self.record_windows("with fluxes that differ");
        self.candidates.clone_from(&self.windows);
        for windows in self.windows.chunk_by(|a, b| a.object_key == b.object_key) {
            self.values.push(
                windows[0].object_key,
                windows
                    .iter()
                    .map(|window| (window.amplitude.unwrap_or(0.0), 1.0)),
            );
        }
    }

    fn choose_windows(
        &mut self,
        index: &'a CatalogIndex,
        selection: &Selection,
        takes_any_source: bool,
        has_one_band: bool,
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
                _ => takes_any_source || allows_any_source(index, selection),
            };
            (by_default || selection.chooses_band) && selection.allows(key, source, band)
        };

        let mut points = photometry.cuts_of(&selection.asteroids);
        self.offered = points.iter().map(|cut| (&cut.source, &cut.band)).collect();
        self.record_points("with photometry", &points);
        points.retain(|cut| is_wanted(cut.object_key, &cut.source, &cut.band));
        self.record_points("in the chosen sources and bands", &points);
        for name in cut_names(&settings.rule) {
            points.retain(|cut| cut.cut.as_deref() != Some(name));
            self.record_points(&format!("cut: {name}"), &points);
        }

        self.windows = photometry.windows_of(&selection.asteroids);
        self.windows
            .retain(|window| is_wanted(window.object_key, &window.source, &window.band));
        self.record_windows(&format!(
            "in windows of {} points or more",
            settings.rule.windows.min_points
        ));
        if selection.has_condition_on_windows() {
            self.windows
                .retain(|window| selection.allows_window(window));
            self.record_windows("condition on windows");
        }
        if has_one_band && self.windows.iter().any(|window| &*window.source == WISE) {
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

    pub fn distinct(&self, column: fn(&Window) -> &Text) -> Vec<String> {
        self.windows
            .iter()
            .map(|window| column(window))
            .collect::<BTreeSet<_>>()
            .iter()
            .map(ToString::to_string)
            .collect()
    }

    pub fn sources(&self) -> Vec<String> {
        self.distinct(|window| &window.source)
            .into_iter()
            .chain((self.catalog_asteroids > 0).then(|| LCDB.into()))
            .collect()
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
            bands: self.distinct(|window| &window.band),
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
                    "the photometry of its {lost} is all in {}. The default is WISE's W3 and W4; a condition \
                     on source or band chooses others.",
                    offered.join(", ")
                )
            }
            _ if step.ends_with(NO_GEOMETRY) => {
                format!(
                    "the points of {lost} have no phase angle. Ingest their orbits \
                     (MPCORB, astorb or SBDB)."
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
        let points = self.windows.iter().map(|window| window.n).sum();
        self.record_step(
            step,
            self.by_asteroid().count(),
            Some(points),
            Some(self.windows.len()),
        );
    }
}

/// Whether sources other than WISE are used. They are if the population asks for a source, or the
/// store has no WISE.
fn allows_any_source(index: &CatalogIndex, selection: &Selection) -> bool {
    selection.chooses_source || !index.photometry.has_wise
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
