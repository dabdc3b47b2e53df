//! A population's sample: its amplitudes, where its photometry lies, and how it came to be. It holds
//! a few numbers for each window, and no windows.

use std::collections::BTreeSet;

use super::index::CatalogIndex;
use super::photometry::Places;
use super::steps::{INTO_WINDOWS, SelectionStep, Steps};
use super::traits::Traits;
use crate::error::{Error, Result};
use crate::solver;
use crate::sql::windows::cuts::NO_GEOMETRY;
use crate::store::row::Text;
use crate::surveys::settings::Usage;
use crate::words::counted;

const LCDB: &str = "lcdb";
// The indexes of the first three steps of the selection.
const SELECTED: usize = 0;
const WITH_PHOTOMETRY: usize = 1;
const WITH_DATA: usize = 2;

/// Where a sample came from, and its summary statistics.
pub struct SampleDescription {
    pub sources: Vec<String>,
    pub bands: Vec<String>,
    pub steps: Vec<SelectionStep>,
    pub asteroids_selected: usize,
    pub asteroids_with_data: usize,
    pub asteroids: usize,
    /// It is `None` unless the asteroids are weighted.
    pub asteroids_effective: Option<f64>,
    pub diameter_measured_share: Option<f64>,
    pub eta_median: Option<f64>,
    pub eta_noise_median: Option<f64>,
}

#[derive(Default)]
pub struct Sample {
    /// The number of asteroids that the population's SQL selected.
    pub(super) selected: usize,
    pub values: solver::Sample,
    /// The series, and the windows before any was dropped for its η, which is partly a matter of
    /// chance.
    pub places: Places,
    pub traits: Traits,
    /// Whether single points were left out because the condition is one on windows.
    pub loses_single_points: bool,
    pub catalog_asteroids: usize,
    pub(super) steps: Steps,
    /// The sources and bands that the selected asteroids have, whether or not the sample uses them.
    pub(super) offered: BTreeSet<(Text, Text)>,
}

impl Sample {
    /// Adds the part of the same sample that holds the next asteroids.
    pub fn append(&mut self, later: Self) {
        self.selected = later.selected;
        self.values.append(later.values);
        self.places.append(later.places);
        self.traits.append(later.traits);
        self.loses_single_points |= later.loses_single_points;
        self.catalog_asteroids += later.catalog_asteroids;
        self.steps.append(later.steps);
        self.offered.extend(later.offered);
    }

    pub fn sources(&self) -> Vec<String> {
        let traits = &self.traits;
        let used = BTreeSet::from_iter(
            traits
                .window_sources
                .keys()
                .chain(traits.series_sources.keys()),
        );
        let mut sources = Vec::from_iter(used.into_iter().map(ToString::to_string));
        sources.extend((self.catalog_asteroids > 0).then(|| LCDB.into()));
        sources
    }

    fn steps(&self, index: &CatalogIndex) -> Vec<SelectionStep> {
        self.steps
            .shown(self.selected, index.settings.rule.windows.min_points)
    }

    pub fn describe(&self, index: &CatalogIndex) -> SampleDescription {
        let asteroids = self.values.asteroids();
        let steps = self.steps(index);
        let is_measured = |key: &i64| index.members.is_measured(*key);
        SampleDescription {
            sources: self.sources(),
            bands: self.traits.bands.iter().map(ToString::to_string).collect(),
            asteroids_selected: self.selected,
            asteroids_with_data: steps
                .get(WITH_DATA)
                .map_or(0, |step| step.asteroids)
                .max(asteroids),
            steps,
            asteroids,
            asteroids_effective: None,
            diameter_measured_share: (asteroids > 0)
                .then(|| self.values.ids().filter(is_measured).count() as f64 / asteroids as f64),
            eta_median: self.traits.median(|window| window.eta),
            eta_noise_median: self.traits.median(|window| window.eta_noise),
        }
    }

    /// Fails if nothing is left, and then names the step that took the last asteroid, and what to
    /// try.
    pub fn require_asteroids(&self, index: &CatalogIndex) -> Result<()> {
        let steps = self.steps(index);
        let emptying_step = steps.iter().position(|step| step.asteroids == 0);
        let Some(at) = emptying_step.filter(|_| self.values.asteroids() == 0) else {
            return Ok(());
        };
        let step = &steps[at].step;
        let lost = counted(steps[at].asteroids_lost, "asteroid");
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
            _ if step.starts_with(INTO_WINDOWS)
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
}
