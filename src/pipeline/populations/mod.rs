//! From a definition in SQL to a solved population.
//!
//! `select` runs the SQL, `sample` follows the chosen asteroids through each cut down to their amplitudes, and
//! `warnings` says where the method's assumptions fail for them.

mod definitions;
mod family;
mod members;
mod sample;
mod select;
mod warnings;

use rayon::prelude::*;

pub use definitions::{Definition, configured};
use family::FamilyNames;
use members::Members;
pub use sample::Step;
use sample::{Photometry, Sample};
use select::Selection;
pub use warnings::Warning;

use super::database::Database;
use crate::error::{Error, Result};
use crate::model::designation::folded_name;
use crate::settings::Settings;
use crate::solver::{self, Solution};
use crate::store::Table;
use crate::words::{UniqueNames, suggestion};

/// What a population's SQL is likely to read.
pub const TABLES: [Table; 5] = [Table::Windows, Table::Cuts, Table::Objects, Table::Families, Table::Observations];

pub struct Outcome {
    pub name: String,
    /// The condition or query.
    pub definition: String,
    /// `None` if the definition could not be run, or the amplitudes came from a file.
    pub description: Option<Description>,
    pub warnings: Vec<Warning>,
    /// Or what stood in the way, and what to do about it.
    pub solution: Result<Solution, String>,
}

/// Where a sample came from, and what it is like.
pub struct Description {
    pub sources: Vec<String>,
    pub bands: Vec<String>,
    pub steps: Vec<Step>,
    pub asteroids_selected: usize,
    pub asteroids_with_data: usize,
    pub asteroids: usize,
    pub diameter_measured_share: Option<f64>,
    pub eta_median: Option<f64>,
    pub eta_noise_median: Option<f64>,
}

/// A database, with what every population needs of it read once.
pub struct Study<'a> {
    database: &'a Database,
    settings: &'a Settings,
    families: FamilyNames,
    members: Members,
    photometry: Photometry,
}

impl<'a> Study<'a> {
    pub fn new(database: &'a Database, settings: &'a Settings) -> Result<Self> {
        let (members, rest) = rayon::join(
            || Members::new(database),
            || Ok::<_, Error>((FamilyNames::new(database, settings)?, Photometry::new(database)?)),
        );
        let (families, photometry) = rest?;
        Ok(Self { database, settings, families, members: members?, photometry })
    }

    /// Every population that the definitions give, in their order. One that fails does not stop the others.
    pub fn solve(&self, definitions: &[Definition]) -> Vec<Outcome> {
        self.select_all(definitions).into_par_iter().with_max_len(1).map(|selected| self.outcome(selected)).collect()
    }

    /// One of the configured populations, or any family.
    pub fn solve_named(&self, name: &str, definitions: &[Definition]) -> Result<Outcome> {
        let mut selected = self.select_all(definitions);
        let names: Vec<String> = selected.iter().map(|selected| selected.name.clone()).collect();
        let exact = names.iter().position(|known| known == name);
        if let Some(at) = exact.or_else(|| names.iter().position(|known| folded_name(known) == folded_name(name))) {
            return Ok(self.outcome(selected.swap_remove(at)));
        }
        let Ok((id, family)) = self.families.find(name) else {
            let hint = suggestion(name, names.iter().map(String::as_str).chain(self.families.names()));
            let known = names.join(", ");
            return Err(Error::Failed(format!(
                "there is no population or family {name}.{hint} The populations are: {known}."
            )));
        };
        let definition = Definition::condition(family, &format!("family_id = {id}"));
        self.solve(&[definition]).pop().ok_or_else(|| Error::Failed(format!("{name} has no members")))
    }

    /// The ids of the asteroids that a condition on `objects` selects.
    pub fn asteroids(&self, condition: &str) -> Result<Vec<String>> {
        select::object_ids(self, condition)
    }

    fn select_all(&self, definitions: &[Definition]) -> Vec<Selected> {
        let select = |definition: &Definition| {
            let named = |name: String, selection| Selected { name, definition: definition.text.clone(), selection };
            match select::run(self, definition) {
                Ok(found) => found.into_iter().map(|(name, selection)| named(name, Ok(selection))).collect(),
                Err(error) => vec![named(definition.name.clone(), Err(error.to_string()))],
            }
        };
        let mut all: Vec<Selected> = definitions.par_iter().with_max_len(1).flat_map_iter(select).collect();
        // Results are found by name, so a name that is taken gets a number.
        let mut names = UniqueNames::default();
        all.iter_mut().for_each(|selected| selected.name = names.take(&selected.name, '-'));
        all
    }

    fn outcome(&self, Selected { name, definition, selection }: Selected) -> Outcome {
        let selection = match selection {
            Ok(selection) => selection,
            Err(cause) => {
                return Outcome { name, definition, description: None, warnings: Vec::new(), solution: Err(cause) };
            }
        };
        let sample = Sample::draw(&self.photometry, &selection, self.settings);
        let solution = match sample.why_empty(self) {
            Some(cause) => Err(cause),
            None => solver::solve_weighted(&sample.amplitudes, &sample.weights, &self.settings.solver)
                .map_err(|e| e.to_string()),
        };
        let mut warnings = selection.warnings;
        if let Ok(solution) = &solution {
            warnings.extend(warnings::of_sample(self, &sample));
            warnings.extend(warnings::of_solution(solution, self.settings));
        }
        Outcome { name, definition, description: Some(sample.describe(&self.members)), warnings, solution }
    }
}

struct Selected {
    name: String,
    definition: String,
    selection: Result<Selection, String>,
}

/// Amplitudes that came from elsewhere.
pub fn solve_amplitudes(name: &str, amplitudes: &[f64], weights: &[f64], settings: &Settings) -> Result<Outcome> {
    let solution = solver::solve_weighted(amplitudes, weights, &settings.solver)?;
    let few = warnings::of_size(amplitudes.len(), "amplitude", settings);
    let warnings = few.into_iter().chain(warnings::of_solution(&solution, settings)).collect();
    Ok(Outcome {
        name: name.into(),
        definition: "amplitudes from a file".into(),
        description: None,
        warnings,
        solution: Ok(solution),
    })
}
