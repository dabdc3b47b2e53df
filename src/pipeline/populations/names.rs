//! Finding a population by its name, without selecting the asteroids of all the others.

use rayon::prelude::*;

use super::definitions::Kind;
use super::{Definition, Selected, Study, select};
use crate::error::{Error, Result};
use crate::model::designation::folded_name;
use crate::words::{UniqueNames, suggestion};

/// The names that some definitions give, as a run would have them.
pub struct Names {
    definitions: Vec<Definition>,
    pub names: Vec<String>,
    /// For each name: the place of its definition, and what that calls it, if it names its own.
    origins: Vec<(usize, Option<String>)>,
}

impl Names {
    pub fn new(study: &Study, definitions: Vec<Definition>) -> Self {
        // One that cannot be run goes by its own name, and says why when it is asked for.
        let origins = |(at, definition): (usize, &Definition)| match select::own_names(study, definition) {
            Ok(Some(own)) if !own.is_empty() || definition.kind == Kind::Shipped => {
                own.into_iter().map(|own| (at, Some(own))).collect()
            }
            _ => vec![(at, None)],
        };
        let origins: Vec<_> = definitions.par_iter().enumerate().with_max_len(1).flat_map_iter(origins).collect();
        let mut unique = UniqueNames::default();
        let names =
            origins.iter().map(|(at, own)| unique.take(own.as_ref().unwrap_or(&definitions[*at].name), '-')).collect();
        Self { definitions, names, origins }
    }

    /// Whether `text` is one of these names, or any family's.
    pub fn knows(&self, text: &str, study: &Study) -> bool {
        position_of(text, &self.names).is_some() || study.known.families.find(text).is_ok()
    }

    pub fn select(&self, name: &str, study: &Study) -> Result<Vec<Selected>> {
        if let Some(place) = position_of(name, &self.names) {
            let (at, own) = &self.origins[place];
            let found = study.select(&self.definitions[*at], own.as_deref()).into_iter();
            return Ok(found.map(|of| Selected { name: self.names[place].clone(), ..of }).collect());
        }
        let families = &study.known.families;
        let (id, family) = families.find(name).map_err(|_| {
            let hint = suggestion(name, self.names.iter().map(String::as_str).chain(families.names()));
            let names = self.names.join(", ");
            Error::Failed(format!("there is no population or family {name}.{hint} The populations are: {names}."))
        })?;
        Ok(study.select_all(&[Definition::condition(family, &format!("family_id = {id}"))]))
    }
}

/// By its exact spelling, or else in any case.
pub fn position_of(name: &str, known: &[impl AsRef<str>]) -> Option<usize> {
    let exact = known.iter().position(|known| known.as_ref() == name);
    exact.or_else(|| known.iter().position(|known| folded_name(known.as_ref()) == folded_name(name)))
}
