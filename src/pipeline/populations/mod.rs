//! From a definition in SQL to a solved population.
//!
//! `select` runs the SQL, `sample` follows the chosen asteroids through each cut down to their amplitudes, and
//! `warnings` says where the method's assumptions fail for them. `inference` does the last steps for the likelihood method.

mod asteroid;
mod definitions;
mod family;
mod inference;
mod members;
mod names;
pub mod observable;
mod outcome;
mod points;
mod sample;
mod select;
mod warnings;

use std::sync::{Arc, OnceLock};

use rayon::prelude::*;

pub use asteroid::Asteroid;
pub use definitions::{Definition, configured};
use family::FamilyNames;
use members::Members;
pub use names::{Names, position_of};
pub use outcome::{Description, Outcome, solved};
pub use points::Track;
pub use sample::Step;
use sample::{Photometry, Sample};
use select::Selection;
pub use warnings::{Warning, of_solution as warnings_of_solution};

use super::database::Database;
use super::likelihood::Method;
use super::simulation::{Schedule, Stage, Survey};
use crate::error::{Error, Result};
use crate::settings::{Origin, Settings};
use crate::solver::{self, Model};
use crate::store::Table;
use crate::store::tables::Window;
use crate::words::UniqueNames;

/// What a population's SQL is likely to read.
pub const TABLES: [Table; 6] =
    [Table::Windows, Table::Cuts, Table::Objects, Table::Families, Table::Observations, Table::Shapes];

/// An outcome with what it was solved from.
pub struct Drawn<'a> {
    pub outcome: Outcome,
    pub sample: solver::Sample,
    /// In order of asteroid, with those that were dropped for their η.
    pub windows: Vec<&'a Window>,
}

impl From<(Outcome, solver::Sample)> for Drawn<'_> {
    fn from((outcome, sample): (Outcome, solver::Sample)) -> Self {
        Self { outcome, sample, windows: Vec::new() }
    }
}

pub struct Study<'a> {
    database: &'a Database,
    settings: &'a Settings,
    pub known: Arc<Known>,
}

/// What every population needs of a database, read once.
pub struct Known {
    families: FamilyNames,
    members: Members,
    photometry: Photometry,
    /// Built when it is first needed.
    stage: OnceLock<Stage>,
}

impl<'a> Study<'a> {
    pub fn new(database: &'a Database, settings: &'a Settings) -> Result<Self> {
        // The largest first, so that the others fill the gaps.
        let smaller = || rayon::join(|| database.rows(Table::Cuts), || FamilyNames::new(database, settings));
        let (members, (windows, (cuts, families))) =
            rayon::join(|| Members::new(database), || rayon::join(|| database.rows(Table::Windows), smaller));
        let photometry = Photometry::new(cuts?, windows?);
        let known = Known { families: families?, members: members?, photometry, stage: OnceLock::new() };
        let study = Self::again(database, settings, Arc::new(known));
        // Before the populations are drawn in parallel, so that it is built once, and bad shapes fail the command.
        study.basis_stage()?;
        Ok(study)
    }

    /// With what an earlier study of the same database and settings read.
    pub fn again(database: &'a Database, settings: &'a Settings, known: Arc<Known>) -> Self {
        Self { database, settings, known }
    }

    /// Every population that the definitions give, in their order. One that fails does not stop the others.
    pub fn solve(&self, definitions: &[Definition], method: Method) -> Vec<Drawn<'_>> {
        self.solve_all(self.select_all(definitions), method)
    }

    pub fn stage(&self) -> Result<&Stage> {
        if let Some(stage) = self.known.stage.get() {
            return Ok(stage);
        }
        let stage = Stage::new(Some(self.database), self.settings)?;
        Ok(self.known.stage.get_or_init(|| stage))
    }

    /// The same, if the model has a numerical basis.
    fn basis_stage(&self) -> Result<Option<&Stage>> {
        (self.settings.solver.model == Model::Numerical).then(|| self.stage()).transpose()
    }

    /// A population's own times, geometries and errors.
    pub fn survey(&self, drawn: &Drawn) -> Result<Survey<'a>> {
        if self.settings.sample.takes(Origin::Lcdb) {
            return Err(Error::Usage(
                "LCDB's amplitudes have no points to simulate: take lcdb out of sample.amplitudes".into(),
            ));
        }
        match &drawn.outcome.solution {
            Err(cause) if drawn.windows.is_empty() => Err(Error::Failed(cause.clone())),
            _ => self.survey_of(&drawn.windows),
        }
    }

    fn survey_of(&self, windows: &[&Window]) -> Result<Survey<'a>> {
        let mut windows = windows.to_vec();
        windows.sort_by(|a, b| a.object_key.cmp(&b.object_key).then_with(|| sample::by_fullness(a, b)));
        let mut tracks = points::tracks(self.database, &windows, self.settings)?.into_iter();
        let schedule = |windows: &[&Window]| {
            let (tracks, key): (Vec<_>, _) = (tracks.by_ref().take(windows.len()).collect(), windows[0].object_key);
            Schedule {
                number: key as u64,
                period_h: self.known.members.period_h(key),
                has_direction: tracks.iter().all(|track| track.has_direction),
                runs: tracks.into_iter().map(|track| track.epochs).collect(),
            }
        };
        Ok(Survey::real(windows.chunk_by(|a, b| a.object_key == b.object_key).map(schedule).collect(), self.settings))
    }

    /// The ids of the asteroids that a condition on `objects` selects.
    pub fn asteroids(&self, condition: &str) -> Result<Vec<String>> {
        select::object_ids(self, condition)
    }

    pub fn select_all(&self, definitions: &[Definition]) -> Vec<Selected> {
        let each = definitions.par_iter().with_max_len(1);
        let mut all: Vec<Selected> = each.flat_map_iter(|definition| self.select(definition, None)).collect();
        // Results are found by name, so a name that is taken gets a number.
        let mut names = UniqueNames::default();
        all.iter_mut().for_each(|selected| selected.name = names.take(&selected.name, '-'));
        all
    }

    fn select(&self, definition: &Definition, only: Option<&str>) -> Vec<Selected> {
        let named = |name: String, selection| Selected { name, definition: definition.text.clone(), selection };
        match select::run(self, definition, only) {
            Ok(found) => found.into_iter().map(|(name, selection)| named(name, Ok(selection))).collect(),
            Err(error) => vec![named(definition.name.clone(), Err(error.to_string()))],
        }
    }

    pub fn solve_all(&self, selected: Vec<Selected>, method: Method) -> Vec<Drawn<'_>> {
        let found: Vec<Result<Drawn, String>> = match method {
            Method::Paper => {
                let one =
                    |of: &Selected| self.draw(&of.name, of.selection.as_ref()?).map_err(|error| error.to_string());
                selected.par_iter().with_max_len(1).map(one).collect()
            }
            Method::Likelihood(forward) => inference::infer_all(self, &selected, forward),
        };
        let finish = |(Selected { name, definition, selection }, drawn): (Selected, Result<_, String>)| {
            let mut drawn: Drawn =
                drawn.unwrap_or_else(|cause| (Outcome::failed(&name, cause), Default::default()).into());
            drawn.outcome.definition = definition;
            drawn.outcome.warnings.splice(..0, selection.into_iter().flat_map(|selection| selection.warnings));
            drawn
        };
        selected.into_iter().zip(found).map(finish).collect()
    }

    fn draw(&self, name: &str, selection: &Selection) -> Result<Drawn<'_>> {
        let (sample, settings, stage) = (Sample::draw(self, selection)?, self.settings, self.basis_stage()?);
        let solve = || {
            let options = match stage {
                Some(stage) => self.survey_of(&sample.candidates)?.options(settings.solver.clone(), stage)?,
                None => settings.solver.clone(),
            };
            solved(name, &sample.values, &options, "asteroid", settings)
        };
        let outcome = sample.why_empty(self).map_or_else(|| solve().map_err(|error| error.to_string()), Err);
        let mut outcome = outcome.unwrap_or_else(|cause| Outcome::failed(name, cause));
        if outcome.solution.is_ok() {
            // After the warning on the sample's size, and before those on the solution.
            let at = usize::from(sample.values.asteroids() < settings.warnings.min_asteroids);
            outcome.warnings.splice(at..at, warnings::of_sample(self, &sample));
        }
        outcome.warnings.extend(stage.and_then(Stage::warning));
        outcome.basis_shapes = stage.map(|stage| stage.shapes.clone());
        outcome.description = Some(sample.describe(&self.known.members));
        outcome.deconvolve(settings);
        Ok(Drawn { outcome, sample: sample.values, windows: sample.candidates })
    }
}

#[derive(Clone)]
pub struct Selected {
    pub name: String,
    definition: String,
    selection: Result<Selection, String>,
}
