//! How much of a sample is left after each step of its selection.

use serde::Serialize;

use crate::likelihood::MIN_VISITS;

/// How much of a sample is left after one step of its selection.
#[derive(Clone, Serialize)]
pub struct SelectionStep {
    #[serde(skip)]
    pub kind: Step,
    pub step: String,
    pub asteroids: usize,
    pub asteroids_lost: usize,
    pub points: Option<i64>,
    pub windows: Option<usize>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Step {
    Selected,
    WithPhotometry,
    InChosenSources,
    Cut(&'static str),
    IntoWindows,
    UsableSeries,
    /// The flag says whether a window will do in place of an amplitude from a catalog.
    CatalogAmplitude(bool),
    Other(&'static str),
}

/// What one step leaves.
#[derive(Clone, Copy)]
pub struct Remainder {
    pub asteroids: usize,
    pub points: Option<i64>,
    pub windows: Option<usize>,
}

/// The steps of some of a sample's asteroids. Every part of a sample records the same steps, so that
/// they can be added up.
#[derive(Default)]
pub struct Steps {
    /// Each step with what it leaves, and whether it matters to any of these asteroids.
    all: Vec<(Step, Remainder, bool)>,
    /// The fewest points that a window of any of these asteroids' sources needs.
    pub least_points: Option<u32>,
    pub has_single_points: bool,
}

impl Steps {
    /// Adds a step. One that matters to no part of the sample is not shown.
    pub fn record(&mut self, step: Step, left: Remainder, matters: bool) {
        self.all.push((step, left, matters));
    }

    pub fn is_empty(&self) -> bool {
        self.all.is_empty()
    }

    /// Adds the steps of some other asteroids of the same sample.
    pub fn append(&mut self, later: Self) {
        if self.is_empty() {
            *self = later;
            return;
        }
        for ((_, sum, matters), (_, left, matters_later)) in self.all.iter_mut().zip(later.all) {
            sum.asteroids += left.asteroids;
            sum.points = sum.points.zip(left.points).map(|(a, b)| a + b);
            sum.windows = sum.windows.zip(left.windows).map(|(a, b)| a + b);
            *matters |= matters_later;
        }
        self.least_points = self
            .least_points
            .into_iter()
            .chain(later.least_points)
            .min();
        self.has_single_points |= later.has_single_points;
    }

    /// Returns the steps that are shown, starting with the `selected` asteroids. `usual_points` is
    /// what a window needs unless its survey says otherwise.
    pub fn shown(&self, selected: usize, usual_points: u32) -> Vec<SelectionStep> {
        let start = Remainder {
            asteroids: selected,
            points: None,
            windows: None,
        };
        let mut before = selected;
        let steps = [(Step::Selected, start, true)]
            .into_iter()
            .chain(self.all.iter().copied());
        let show = |(kind, left, _): (Step, Remainder, bool)| SelectionStep {
            kind,
            step: self.name(kind, usual_points),
            asteroids: left.asteroids,
            asteroids_lost: std::mem::replace(&mut before, left.asteroids)
                .saturating_sub(left.asteroids),
            points: left.points,
            windows: left.windows,
        };
        steps.filter(|(.., matters)| *matters).map(show).collect()
    }

    fn name(&self, step: Step, usual_points: u32) -> String {
        match step {
            Step::Selected => "selected".into(),
            Step::WithPhotometry => "with photometry".into(),
            Step::InChosenSources => "in the chosen sources and bands".into(),
            Step::Cut(name) => format!("cut: {name}"),
            Step::IntoWindows => {
                let points = self.least_points.unwrap_or(usual_points);
                let singly = if self.has_single_points {
                    ", or single points"
                } else {
                    ""
                };
                format!("in windows of {points} points or more{singly}")
            }
            Step::UsableSeries => format!(
                "single points: with a direction, in {MIN_VISITS} visits or more, less outliers"
            ),
            Step::CatalogAmplitude(or_window) => {
                let window = if or_window { "a window or " } else { "" };
                format!("with {window}an amplitude in LCDB that is no mere limit")
            }
            Step::Other(name) => name.into(),
        }
    }
}
