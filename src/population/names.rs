//! Finding a population by its name, without selecting the asteroids of all the others.

use rayon::prelude::*;

use super::definitions::{Definition, DefinitionKind, FAMILY};
use super::index::CatalogIndex;
use super::select;
use super::select::SelectedPopulation;
use crate::error::{ErrorKind, Result};
use crate::model::designation::folded_name;
use crate::words::{UniqueNames, suggestion};

/// The names of the populations that some definitions give, as a run would name them.
pub struct PopulationNames {
    definitions: Vec<Definition>,
    pub names: Vec<String>,
    /// For each name, the index of its definition. If the definition names its own populations, it
    /// also has the name as the query returns it.
    origins: Vec<(usize, Option<String>)>,
}

impl PopulationNames {
    pub fn new(index: &CatalogIndex, definitions: Vec<Definition>) -> Self {
        // A definition that cannot be run keeps its own name, and reports its error when it is
        // asked for.
        let origins = |(at, definition): (usize, &Definition)| match select::own_names(
            index.catalog(),
            &index.inventory.sources,
            definition,
        ) {
            Ok(Some(own)) if !own.is_empty() || definition.kind == DefinitionKind::Shipped => {
                own.into_iter().map(|own| (at, Some(own))).collect()
            }
            _ => vec![(at, None)],
        };
        let origins: Vec<_> = definitions
            .par_iter()
            .enumerate()
            .with_max_len(1)
            .flat_map_iter(origins)
            .collect();
        let mut unique = UniqueNames::default();
        let names = origins
            .iter()
            .map(|(at, own)| unique.take(own.as_ref().unwrap_or(&definitions[*at].name), '-'))
            .collect();
        Self {
            definitions,
            names,
            origins,
        }
    }

    /// Whether `text` is one of these names, or the name of any family.
    pub fn knows(&self, text: &str, index: &CatalogIndex) -> bool {
        position_of(text, &self.names).is_some() || index.families.find(text).is_ok()
    }

    pub fn select(&self, name: &str, index: &CatalogIndex) -> Result<Vec<SelectedPopulation>> {
        if let Some(place) = position_of(name, &self.names) {
            let (at, own) = &self.origins[place];
            let found =
                select::select(index.catalog(), &self.definitions[*at], own.as_deref()).into_iter();
            return Ok(found
                .map(|population| SelectedPopulation {
                    name: self.names[place].clone(),
                    ..population
                })
                .collect());
        }
        let families = &index.families;
        let family = families.find(name).map_err(|_| {
            let hint = suggestion(
                name,
                self.names
                    .iter()
                    .map(String::as_str)
                    .chain(families.names()),
            );
            let names = self.names.join(", ");
            ErrorKind::NotFound.because(format!(
                "there is no population or family {name}.{hint} The populations are: {names}."
            ))
        })?;
        let parts = family.parts.iter();
        let conditions: Vec<String> = parts.map(|(id, _)| format!("family_id = {id}")).collect();
        let definition = Definition::condition(family.name, &conditions.join(" OR "));
        let mut selected = select::select(index.catalog(), &definition, None);
        for population in &mut selected {
            population.kind = FAMILY;
            if let Ok(selection) = &mut population.selection {
                selection.family_id = family.parts.first().map(|&(id, _)| id);
            }
        }
        Ok(selected)
    }
}

/// Finds a name by its exact spelling, or failing that in any letter case.
pub fn position_of(name: &str, known: &[impl AsRef<str>]) -> Option<usize> {
    let exact = known.iter().position(|known| known.as_ref() == name);
    exact.or_else(|| {
        known
            .iter()
            .position(|known| folded_name(known.as_ref()) == folded_name(name))
    })
}
