//! How much of a sample is left after each step of its selection.

use serde::Serialize;

/// How much of a sample is left after one step of its selection.
#[derive(Clone, Serialize)]
pub struct SelectionStep {
    pub step: String,
    pub asteroids: usize,
    pub asteroids_lost: usize,
    pub points: Option<i64>,
    pub windows: Option<usize>,
}

/// The name of the step into windows, until it is known how many points those need.
pub const INTO_WINDOWS: &str = "in windows";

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
    all: Vec<(String, Remainder, bool)>,
    /// The fewest points that a window of any of these asteroids' sources needs.
    pub least_points: Option<u32>,
    pub has_single_points: bool,
}

impl Steps {
    /// Adds a step. One that matters to no part of the sample is not shown.
    pub fn record(&mut self, step: &str, left: Remainder, matters: bool) {
        self.all.push((step.into(), left, matters));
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
        let mut shown = vec![SelectionStep {
            step: "selected".into(),
            asteroids: selected,
            asteroids_lost: 0,
            points: None,
            windows: None,
        }];
        for (name, left, _) in self.all.iter().filter(|(.., matters)| *matters) {
            let mut step = name.clone();
            if name == INTO_WINDOWS {
                step += &format!(
                    " of {} points or more",
                    self.least_points.unwrap_or(usual_points)
                );
                if self.has_single_points {
                    step += ", or single points";
                }
            }
            shown.push(SelectionStep {
                step,
                asteroids: left.asteroids,
                asteroids_lost: shown[shown.len() - 1]
                    .asteroids
                    .saturating_sub(left.asteroids),
                points: left.points,
                windows: left.windows,
            });
        }
        shown
    }
}
