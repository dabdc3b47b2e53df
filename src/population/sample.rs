//! A population's sample: its asteroids, where its photometry lies, and how it came to be. It holds
//! a few numbers for each window, and no windows.

use std::collections::BTreeSet;

use super::default_sources::LeftOut;
use super::index::CatalogIndex;
use super::photometry::Places;
use super::steps::{SelectionStep, Step, Steps};
use super::traits::Traits;
use crate::error::{Error, Result};
use crate::solver;
use crate::sql::windows::cuts::NO_GEOMETRY;
use crate::store::row::Text;
use crate::surveys::settings::Usage;
use crate::words::counted;

/// The source of amplitudes that come from a catalog.
pub const LCDB: &str = "lcdb";

/// Where a sample came from, and its summary statistics.
pub struct SampleDescription {
    pub sources: Vec<String>,
    pub bands: Vec<String>,
    pub left_out: Vec<LeftOut>,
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
    /// The asteroids that are left, in ascending order.
    pub keys: Vec<i64>,
    /// What the paper's method solves. The likelihood has no amplitudes.
    pub amplitudes: solver::Sample,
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
    pub(super) left_out: Vec<LeftOut>,
}

impl Sample {
    /// Adds the part of the same sample that holds the next asteroids.
    pub fn append(&mut self, later: Self) {
        self.selected = later.selected;
        self.keys.extend(later.keys);
        self.amplitudes.append(later.amplitudes);
        self.places.append(later.places);
        self.traits.append(later.traits);
        self.loses_single_points |= later.loses_single_points;
        self.catalog_asteroids += later.catalog_asteroids;
        self.steps.append(later.steps);
        self.offered.extend(later.offered);
        for left_out in later.left_out {
            left_out.add_to(&mut self.left_out);
        }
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
        let asteroids = self.keys.len();
        let steps = self.steps(index);
        let is_measured = |key: &&i64| index.members.is_measured(**key);
        let with_data = steps.iter().find(|step| step.kind == Step::InChosenSources);
        SampleDescription {
            sources: self.sources(),
            bands: self.traits.bands.iter().map(ToString::to_string).collect(),
            left_out: self.left_out.clone(),
            asteroids_selected: self.selected,
            asteroids_with_data: with_data.map_or(0, |step| step.asteroids).max(asteroids),
            steps,
            asteroids,
            asteroids_effective: None,
            diameter_measured_share: (asteroids > 0)
                .then(|| self.keys.iter().filter(is_measured).count() as f64 / asteroids as f64),
            eta_median: self.traits.median(|window| window.eta),
            eta_noise_median: self.traits.median(|window| window.eta_noise),
        }
    }

    /// Fails if nothing is left, and then names the step that took the last asteroid, and what to
    /// try.
    pub fn require_asteroids(&self, index: &CatalogIndex) -> Result<()> {
        let steps = self.steps(index);
        let emptying_step = steps.iter().find(|step| step.asteroids == 0);
        let Some(SelectionStep {
            kind,
            step,
            asteroids_lost,
            ..
        }) = emptying_step.filter(|_| self.keys.is_empty())
        else {
            return Ok(());
        };
        let lost = counted(asteroids_lost, "asteroid");
        let is_sparse =
            |(source, _): &(Text, Text)| index.settings.surveys.of(source).used_as == Usage::Points;
        let cause = match kind {
            Step::Selected if index.families.is_empty() => {
                "no asteroid is selected. Sizes and families come from catalogs: ingest some."
                    .into()
            }
            Step::Selected => {
                "no asteroid is selected. Look at the table objects with `spinshape sql`.".into()
            }
            Step::CatalogAmplitude(_) => {
                format!("the store has no amplitude from LCDB for its {lost}.")
            }
            Step::WithPhotometry => format!("the store has no photometry of its {lost}."),
            Step::InChosenSources => {
                let offered = self
                    .offered
                    .iter()
                    .map(|(source, band)| format!("{source} {band}"));
                format!(
                    "the photometry of its {lost} is all in {}. A condition on source or band chooses among those.",
                    Vec::from_iter(offered).join(", ")
                )
            }
            Step::Cut(NO_GEOMETRY) => format!(
                "the points of {lost} have no phase angle. Ingest their orbits (MPCORB, astorb or SBDB)."
            ),
            _ if self.loses_single_points => {
                "its condition is one on windows, which single points cannot meet.".into()
            }
            Step::IntoWindows
                if !self.steps.has_single_points && self.offered.iter().any(is_sparse) =>
            {
                format!(
                    "the step \"{step}\" took its last {lost}. A sparse survey's points seldom fill a window: use the likelihood method, which is the default."
                )
            }
            _ => format!(
                "the step \"{step}\" took its last {lost}. See the settings under cuts and windows."
            ),
        };
        Err(self.empty_because(&cause))
    }

    /// Returns the error of an empty population, which also says what the defaults left out.
    pub fn empty_because(&self, cause: &str) -> Error {
        let left_out = LeftOut::in_words(&self.left_out)
            .map(|words| format!(" Left out by default: {words}."));
        Error::input(format!(
            "the population is empty: {cause}{}",
            left_out.unwrap_or_default()
        ))
    }
}
