//! Follows a population's asteroids through every cut, down to the amplitudes that the solver gets.

use std::collections::BTreeSet;

use serde::Serialize;

use super::members::Members;
use super::select::Selection;
use super::{Description, Study};
use crate::error::Result;
use crate::pipeline::database::Database;
use crate::pipeline::windows::{NO_GEOMETRY, cut_names};
use crate::settings::{Settings, Weighting};
use crate::store::Table;
use crate::store::row::Text;
use crate::store::tables::{Cut, WISE, Window};
use crate::words::counted;

/// The thermal bands, which the paper uses.
pub const WISE_BANDS: [&str; 2] = ["W3", "W4"];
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
    pub fn new(database: &Database) -> Result<Self> {
        let (mut cuts, mut windows): (Vec<Cut>, Vec<Window>) =
            (database.rows(Table::Cuts)?, database.rows(Table::Windows)?);
        cuts.sort_by_key(|cut| cut.object_key);
        windows.sort_by_key(|window| window.object_key);
        Ok(Self { has_wise: cuts.iter().any(|cut| &*cut.source == WISE), cuts, windows })
    }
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
    pub amplitudes: Vec<f64>,
    pub weights: Vec<f64>,
    steps: Vec<Step>,
    /// The sources and bands that the selected asteroids have, used or not.
    offered: BTreeSet<(&'a Text, &'a Text)>,
}

impl<'a> Sample<'a> {
    pub fn draw(photometry: &'a Photometry, selection: &Selection, settings: &Settings) -> Self {
        let mut sample = Self::default();
        let is_selected = |key: i64| selection.asteroids.binary_search(&key).is_ok();
        let is_wanted = |key: i64, source: &Text, band: &Text| {
            let by_default = match &**source {
                WISE => WISE_BANDS.contains(&&**band),
                _ => selection.chooses_source || !photometry.has_wise,
            };
            (by_default || selection.chooses_band) && selection.allows(key, source, band)
        };
        sample.note("selected", selection.asteroids.len(), None, None);

        let mut points: Vec<&Cut> = photometry.cuts.iter().filter(|cut| is_selected(cut.object_key)).collect();
        sample.offered = points.iter().map(|cut| (&cut.source, &cut.band)).collect();
        sample.note_points("with photometry", &points);
        points.retain(|cut| is_wanted(cut.object_key, &cut.source, &cut.band));
        sample.note_points("in the chosen sources and bands", &points);
        for name in cut_names() {
            points.retain(|cut| cut.cut.as_deref() != Some(name));
            sample.note_points(&format!("cut: {name}"), &points);
        }

        let is_ours = |window: &&Window| {
            is_selected(window.object_key) && is_wanted(window.object_key, &window.source, &window.band)
        };
        sample.windows = photometry.windows.iter().filter(is_ours).collect();
        sample.note_windows(&format!("in windows of {} points or more", settings.windows.min_points));
        if selection.has_condition_on_windows() {
            sample.windows.retain(|window| selection.allows_window(window));
            sample.note_windows("condition on windows");
        }
        if !selection.chooses_band && sample.windows.iter().any(|window| &*window.source == WISE) {
            sample.windows = sample.by_asteroid().flat_map(one_for_each_visit).collect();
            sample.note_windows("one window for each WISE visit");
        }
        sample.windows.retain(|window| window.amplitude.is_some());
        sample.note_windows("η at most 1/√2");
        let weighting = settings.sample.weighting;
        if weighting == Weighting::Single {
            let fullest = |a: &&&Window, b: &&&Window| b.n.cmp(&a.n).then(by_noise(a, b));
            sample.windows =
                sample.by_asteroid().filter_map(|windows| windows.iter().min_by(fullest).copied()).collect();
            sample.note_windows("one window for each asteroid");
        }

        let weight =
            |windows: &[&Window]| if weighting == Weighting::Asteroid { 1.0 / windows.len() as f64 } else { 1.0 };
        sample.weights =
            sample.by_asteroid().flat_map(|windows| std::iter::repeat_n(weight(windows), windows.len())).collect();
        sample.amplitudes = sample.windows.iter().filter_map(|window| window.amplitude).collect();
        sample
    }

    pub fn by_asteroid(&self) -> impl Iterator<Item = &[&'a Window]> {
        self.windows.chunk_by(|a, b| a.object_key == b.object_key)
    }

    pub fn distinct(&self, of: fn(&Window) -> &Text) -> Vec<String> {
        self.windows.iter().map(|window| of(window)).collect::<BTreeSet<_>>().iter().map(ToString::to_string).collect()
    }

    pub fn median(&self, of: impl Fn(&Window) -> Option<f64>) -> Option<f64> {
        let mut values: Vec<f64> = self.windows.iter().filter_map(|window| of(window)).collect();
        values.sort_by(f64::total_cmp);
        Some((values.get(values.len().checked_sub(1)? / 2)? + values[values.len() / 2]) / 2.0)
    }

    pub fn describe(&self, members: &Members) -> Description {
        let asteroids = self.by_asteroid().count();
        let is_measured =
            |windows: &&[&Window]| members.get(windows[0].object_key).is_some_and(|member| member.diameter_measured);
        Description {
            sources: self.distinct(|window| &window.source),
            bands: self.distinct(|window| &window.band),
            steps: self.steps.clone(),
            asteroids_selected: self.steps[SELECTED].asteroids,
            asteroids_with_data: self.steps[WITH_DATA].asteroids,
            asteroids,
            diameter_measured_share: (asteroids > 0)
                .then(|| self.by_asteroid().filter(is_measured).count() as f64 / asteroids as f64),
            eta_median: self.median(|window| Some(window.eta)),
            eta_noise_median: self.median(|window| window.eta_noise),
        }
    }

    /// If nothing is left: the step that took the last asteroid, and what to try.
    pub fn why_empty(&self, study: &Study) -> Option<String> {
        let at = self.steps.iter().position(|step| step.asteroids == 0)?;
        let (step, lost) = (&self.steps[at].step, counted(self.steps[at].asteroids_lost, "asteroid"));
        let cause = match at {
            SELECTED if study.families.is_empty() => {
                "no asteroid is selected. Sizes and families come from catalogs: ingest some.".into()
            }
            SELECTED => "no asteroid is selected. Look at the table objects with `spinshape sql`.".into(),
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
