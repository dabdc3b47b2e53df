//! Follows a population's asteroids through every cut, down to the amplitudes that the solver gets.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use super::members::Members;
use super::observable::{self, Reading};
use super::points::tracks;
use super::select::Selection;
use super::{Description, Study};
use crate::error::Result;
use crate::pipeline::windows::{NO_GEOMETRY, cut_names};
use crate::settings::{Origin, Weighting};
use crate::solver::{self, Model};
use crate::store::row::Text;
use crate::store::tables::{Cut, WISE, Window};
use crate::words::counted;

const LCDB: &str = "lcdb";
/// The positions of the first three steps.
const SELECTED: usize = 0;
const WITH_PHOTOMETRY: usize = 1;
const WITH_DATA: usize = 2;

/// The whole store's windows and counts of points, in order of asteroid.
pub struct Photometry {
    cuts: Vec<Cut>,
    windows: Vec<Window>,
    has_wise: bool,
}

impl Photometry {
    pub fn new(mut cuts: Vec<Cut>, mut windows: Vec<Window>) -> Self {
        cuts.sort_by_key(|cut| cut.object_key);
        windows.sort_by_key(|window| window.object_key);
        Self { has_wise: cuts.iter().any(|cut| &*cut.source == WISE), cuts, windows }
    }

    pub fn of_asteroid(&self, key: i64) -> (&[Window], &[Cut]) {
        (part(&self.windows, key, |window| window.object_key), part(&self.cuts, key, |cut| cut.object_key))
    }

    fn takes_any_source(&self, selection: &Selection) -> bool {
        selection.chooses_source || !self.has_wise
    }
}

/// The rows of one asteroid, among rows in order of key.
fn part<T>(rows: &[T], key: i64, key_of: fn(&T) -> i64) -> &[T] {
    let rest = &rows[rows.partition_point(|row| key_of(row) < key)..];
    &rest[..rest.iter().take_while(|row| key_of(row) == key).count()]
}

/// Those of some asteroids. It walks the shorter list, so that a thousand families do not cost a thousand passes.
fn parts<'a, T>(rows: &'a [T], keys: &[i64], key_of: fn(&T) -> i64) -> Vec<&'a T> {
    if keys.len() < rows.len() {
        return keys.iter().flat_map(|&key| part(rows, key, key_of)).collect();
    }
    rows.iter().filter(|row| keys.binary_search(&key_of(row)).is_ok()).collect()
}

/// What is left after one step.
#[derive(Clone, Serialize)]
pub struct Step {
    pub step: String,
    pub asteroids: usize,
    pub asteroids_lost: usize,
    pub points: Option<i64>,
    pub windows: Option<usize>,
}

#[derive(Default)]
pub struct Sample<'a> {
    /// In order of asteroid.
    pub windows: Vec<&'a Window>,
    /// The same before any was dropped for its η, which chance decides.
    pub candidates: Vec<&'a Window>,
    pub values: solver::Sample,
    pub catalog_asteroids: usize,
    steps: Vec<Step>,
    /// The sources and bands that the selected asteroids have, used or not.
    offered: BTreeSet<(&'a Text, &'a Text)>,
}

impl<'a> Sample<'a> {
    pub fn draw(study: &'a Study, selection: &Selection) -> Result<Self> {
        let (mut sample, wanted) = (Self::default(), &study.settings.sample);
        sample.note("selected", selection.asteroids.len(), None, None);
        let mut readings: BTreeMap<i64, Vec<Vec<f64>>> = BTreeMap::new();
        if wanted.takes(Origin::Eta) || wanted.takes(Origin::Lightcurve) {
            sample.choose_windows(study, selection, wanted.takes(Origin::Lightcurve), !selection.chooses_band);
            for (window, values) in sample.read_windows(study, selection)? {
                readings.entry(window.object_key).or_default().push(values);
            }
        }
        if wanted.takes(Origin::Lcdb) {
            for key in selection.asteroids_left() {
                let amplitudes = study.known.members.catalog_amplitudes(key);
                if !amplitudes.is_empty() {
                    sample.catalog_asteroids += 1;
                    readings.entry(key).or_default().push(amplitudes);
                }
            }
            let pooled = if sample.steps.len() > 1 { "a window or " } else { "" };
            sample.note(
                &format!("with {pooled}an amplitude in LCDB that is no mere limit"),
                readings.len(),
                None,
                None,
            );
        }
        for (key, readings) in readings {
            sample.values.push(key, observable::weighted(readings, wanted.weighting));
        }
        Ok(sample)
    }

    /// The windows alone, whatever their η, for the likelihood. It would count two bands of one visit as two views.
    pub fn of_windows(study: &'a Study, selection: &Selection) -> Self {
        let mut sample = Self::default();
        sample.note("selected", selection.asteroids.len(), None, None);
        sample.choose_windows(study, selection, false, true);
        sample
    }

    /// Completes such a sample, with the windows that the likelihood could read.
    pub fn settle(&mut self, is_read: impl Fn(&Window) -> bool) {
        self.windows.retain(|window| is_read(window));
        self.note_windows("with fluxes that differ");
        self.candidates.clone_from(&self.windows);
        for windows in self.windows.chunk_by(|a, b| a.object_key == b.object_key) {
            self.values
                .push(windows[0].object_key, windows.iter().map(|window| (window.amplitude.unwrap_or(0.0), 1.0)));
        }
    }

    fn choose_windows(&mut self, study: &'a Study, selection: &Selection, takes_any_source: bool, has_one_band: bool) {
        let (photometry, settings) = (&study.known.photometry, study.settings);
        let is_wanted = |key: i64, source: &Text, band: &Text| {
            let by_default = match &**source {
                WISE => settings.sample.wise_bands.iter().any(|wanted| wanted == &**band),
                _ => takes_any_source || photometry.takes_any_source(selection),
            };
            (by_default || selection.chooses_band) && selection.allows(key, source, band)
        };

        let mut points = parts(&photometry.cuts, &selection.asteroids, |cut| cut.object_key);
        self.offered = points.iter().map(|cut| (&cut.source, &cut.band)).collect();
        self.note_points("with photometry", &points);
        points.retain(|cut| is_wanted(cut.object_key, &cut.source, &cut.band));
        self.note_points("in the chosen sources and bands", &points);
        for name in cut_names(settings) {
            points.retain(|cut| cut.cut.as_deref() != Some(name));
            self.note_points(&format!("cut: {name}"), &points);
        }

        self.windows = parts(&photometry.windows, &selection.asteroids, |window| window.object_key);
        self.windows.retain(|window| is_wanted(window.object_key, &window.source, &window.band));
        self.note_windows(&format!("in windows of {} points or more", settings.windows.min_points));
        if selection.has_condition_on_windows() {
            self.windows.retain(|window| selection.allows_window(window));
            self.note_windows("condition on windows");
        }
        if has_one_band && self.windows.iter().any(|window| &*window.source == WISE) {
            self.windows = self.by_asteroid().flat_map(one_for_each_visit).collect();
            self.note_windows("one window for each WISE visit");
        }
    }

    /// Keeps the windows that give something, and returns each with what it gives.
    fn read_windows(&mut self, study: &Study, selection: &Selection) -> Result<Vec<(&'a Window, Vec<f64>)>> {
        let (settings, windows) = (study.settings, self.windows.iter().copied());
        let mut read: Vec<(&Window, Reading)> = if observable::needs_points(settings) {
            let with_points = windows.zip(tracks(study.database, &self.windows, settings)?);
            let period_h = |window: &Window| study.known.members.period_h(window.object_key);
            with_points
                .map(|(w, track)| (w, observable::read(&track.epochs, &track.fluxes, period_h(w), settings)))
                .collect()
        } else {
            windows
                .map(|window| (window, Reading { values: Vec::from_iter(window.amplitude), is_dense: false }))
                .collect()
        };
        let mut keep = |sample: &mut Self, step: &str, stays: &dyn Fn(&Window, &Reading) -> bool| {
            read.retain(|(window, reading)| stays(window, reading));
            sample.windows = read.iter().map(|(window, _)| *window).collect();
            sample.note_windows(step);
        };
        if settings.sample.takes(Origin::Lightcurve) {
            let is_for_eta = |window: &Window| {
                let is_default = &*window.source == WISE
                    || selection.chooses_band
                    || study.known.photometry.takes_any_source(selection);
                settings.sample.takes(Origin::Eta) && is_default
            };
            let step =
                if settings.sample.takes(Origin::Eta) { "dense, or of the source for η" } else { "dense lightcurves" };
            keep(self, step, &|window, reading| reading.is_dense || is_for_eta(window));
        }
        self.candidates.clone_from(&self.windows);
        if settings.sample.takes(Origin::Eta) {
            let step =
                if settings.solver.model == Model::Ratios { "with a pair of points" } else { "η at most 1/√2" };
            keep(self, step, &|_, reading| !reading.values.is_empty());
        }
        if settings.sample.weighting == Weighting::Single {
            let fullest: Vec<&Window> = self
                .by_asteroid()
                .filter_map(|windows| windows.iter().copied().min_by(|a, b| by_fullness(a, b)))
                .collect();
            let is_fullest = |window: &Window, _: &Reading| {
                fullest
                    .binary_search_by_key(&window.object_key, |w| w.object_key)
                    .is_ok_and(|at| std::ptr::eq(fullest[at], window))
            };
            keep(self, "one window for each asteroid", &is_fullest);
        }
        Ok(read.into_iter().map(|(window, reading)| (window, reading.values)).collect())
    }

    pub fn by_asteroid(&self) -> impl Iterator<Item = &[&'a Window]> {
        self.windows.chunk_by(|a, b| a.object_key == b.object_key)
    }

    pub fn distinct(&self, of: fn(&Window) -> &Text) -> Vec<String> {
        self.windows.iter().map(|window| of(window)).collect::<BTreeSet<_>>().iter().map(ToString::to_string).collect()
    }

    pub fn sources(&self) -> Vec<String> {
        self.distinct(|window| &window.source)
            .into_iter()
            .chain((self.catalog_asteroids > 0).then(|| LCDB.into()))
            .collect()
    }

    pub fn median(&self, of: impl Fn(&Window) -> Option<f64>) -> Option<f64> {
        let mut values: Vec<f64> = self.windows.iter().filter_map(|window| of(window)).collect();
        values.sort_by(f64::total_cmp);
        Some((values.get(values.len().checked_sub(1)? / 2)? + values[values.len() / 2]) / 2.0)
    }

    pub fn describe(&self, members: &Members) -> Description {
        let asteroids = self.values.asteroids();
        let is_measured = |key: &i64| members.get(*key).is_some_and(|member| member.diameter_measured);
        Description {
            sources: self.sources(),
            bands: self.distinct(|window| &window.band),
            steps: self.steps.clone(),
            asteroids_selected: self.steps[SELECTED].asteroids,
            asteroids_with_data: self.steps.get(WITH_DATA).map_or(0, |step| step.asteroids).max(asteroids),
            asteroids,
            diameter_measured_share: (asteroids > 0)
                .then(|| self.values.ids().filter(is_measured).count() as f64 / asteroids as f64),
            eta_median: self.median(|window| Some(window.eta)),
            eta_noise_median: self.median(|window| window.eta_noise),
        }
    }

    /// If nothing is left: the step that took the last asteroid, and what to try.
    pub fn why_empty(&self, study: &Study) -> Option<String> {
        let at = self.steps.iter().position(|step| step.asteroids == 0).filter(|_| self.values.asteroids() == 0)?;
        let (step, lost) = (&self.steps[at].step, counted(self.steps[at].asteroids_lost, "asteroid"));
        let cause = match at {
            SELECTED if study.known.families.is_empty() => {
                "no asteroid is selected. Sizes and families come from catalogs: ingest some.".into()
            }
            SELECTED => "no asteroid is selected. Look at the table objects with `spinshape sql`.".into(),
            _ if step.contains("LCDB") => format!("the store has no amplitude from LCDB for its {lost}."),
            WITH_PHOTOMETRY => format!("the store has no photometry of its {lost}."),
            WITH_DATA => {
                let offered: Vec<_> = self.offered.iter().map(|(source, band)| format!("{source} {band}")).collect();
                format!(
                    "the photometry of its {lost} is all in {}. The default is WISE's W3 and W4; a condition \
                     on source or band chooses others.",
                    offered.join(", ")
                )
            }
            _ if step.ends_with(NO_GEOMETRY) => {
                format!("the points of {lost} have no phase angle. Ingest their orbits (MPCORB, astorb or SBDB).")
            }
            _ => format!("the step \"{step}\" took its last {lost}. See the settings under cuts and windows."),
        };
        Some(format!("the population is empty: {cause}"))
    }

    fn note(&mut self, step: &str, asteroids: usize, points: Option<i64>, windows: Option<usize>) {
        let asteroids_lost = self.steps.last().map_or(0, |last| last.asteroids.saturating_sub(asteroids));
        self.steps.push(Step { step: step.into(), asteroids, asteroids_lost, points, windows });
    }

    fn note_points(&mut self, step: &str, points: &[&Cut]) {
        let asteroids = points.chunk_by(|a, b| a.object_key == b.object_key).count();
        self.note(step, asteroids, Some(points.iter().map(|cut| cut.points).sum()), None);
    }

    fn note_windows(&mut self, step: &str) {
        let points = self.windows.iter().map(|window| window.n).sum();
        self.note(step, self.by_asteroid().count(), Some(points), Some(self.windows.len()));
    }
}

fn by_noise(a: &Window, b: &Window) -> std::cmp::Ordering {
    a.eta_noise.unwrap_or(f64::MAX).total_cmp(&b.eta_noise.unwrap_or(f64::MAX))
}

/// The fullest window comes first, and of those the least noisy.
pub fn by_fullness(a: &Window, b: &Window) -> std::cmp::Ordering {
    b.n.cmp(&a.n).then(by_noise(a, b))
}

/// WISE takes all its bands at once, so windows that overlap in time see the same rotation phases.
pub fn are_one_visit(a: &Window, b: &Window) -> bool {
    &*a.source == WISE && a.source == b.source && a.jd_start <= b.jd_end && b.jd_start <= a.jd_end
}

/// Of one asteroid's windows, the least noisy of each WISE visit, and all those of other sources.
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
