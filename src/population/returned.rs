//! The rows that a population's query returns, and the selection that they make.

use std::collections::BTreeSet;

use super::index::Catalog;
use super::selection::Selection;
use super::warning::Warning;
use super::weights::Weights;
use crate::error::{Error, Result};
use crate::store::row::{Text, rows};

/// The columns that a query may return. `object_key` says nothing that `object_id` does not.
pub const COLUMNS: [&str; 7] = [
    "object_id",
    "population",
    "source",
    "band",
    "weight",
    "family_id",
    "object_key",
];

rows! {
    QueryRow {
        object_id: Option<String>,
        population: Option<Text>,
        source: Option<Text>,
        band: Option<Text>,
        weight: Option<f64>,
        family_id: Option<i64>,
    }
}

/// Which of the optional columns a query has.
#[derive(Clone, Copy)]
pub struct Columns {
    pub has_channel: bool,
    pub has_weight: bool,
}

/// One population of a query, while its rows come in.
pub struct ReturnedPopulation {
    name: String,
    selection: Selection,
    columns: Columns,
    /// Each asteroid's key, weight and id as it was returned.
    weights: Vec<(i64, f64, String)>,
    /// Each family's id, after whether the row was one without a member.
    families: BTreeSet<(bool, i64)>,
    unknown_ids: Vec<String>,
    ids_with_bad_weights: Vec<String>,
}

impl ReturnedPopulation {
    pub fn new(name: &str, template: &Selection, columns: Columns) -> Self {
        Self {
            name: name.into(),
            selection: template.clone(),
            columns,
            weights: Vec::new(),
            families: BTreeSet::new(),
            unknown_ids: Vec::new(),
            ids_with_bad_weights: Vec::new(),
        }
    }

    pub fn add(&mut self, row: QueryRow, catalog: Catalog) -> Result<()> {
        self.families
            .extend(row.family_id.map(|id| (row.object_id.is_none(), id)));
        let Some(id) = row.object_id else {
            return Ok(());
        };
        let Some(key) = catalog.members.identify(&id, catalog.database)? else {
            self.unknown_ids.push(id);
            return Ok(());
        };
        if self.columns.has_weight {
            let Some(weight) = row
                .weight
                .filter(|weight| weight.is_finite() && *weight >= 0.0)
            else {
                self.ids_with_bad_weights.push(id);
                return Ok(());
            };
            self.weights.push((key, weight, id));
            if weight == 0.0 {
                return Ok(());
            }
        }
        self.selection.asteroids.push(key);
        if self.columns.has_channel {
            self.selection.returned.insert((key, row.source, row.band));
        }
        Ok(())
    }

    /// Returns the population's name and selection. It is a family if all its rows have one
    /// `family_id`. A shipped one may have several, and goes by the first that has members.
    pub fn finish(mut self, is_shipped: bool) -> Result<(String, Selection)> {
        let mut selection = self.selection;
        selection.asteroids.sort_unstable();
        selection.asteroids.dedup();
        self.weights.sort_by_key(|&(key, ..)| key);
        self.weights
            .dedup_by_key(|&mut (key, weight, _)| (key, weight));
        if let Some([first, second]) = self.weights.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            return Err(Error::input(format!(
                "the query gives the asteroid {} the weights {} and {}. Each may have only one.",
                first.2, first.1, second.1
            )));
        }
        selection.weights = Weights(
            self.weights
                .iter()
                .map(|&(key, weight, _)| (key, weight))
                .collect(),
        );
        let family = self
            .families
            .first()
            .filter(|_| is_shipped || self.families.len() == 1);
        selection.family_id = family.map(|&(_, id)| id);
        selection
            .warnings
            .extend(Warning::unknown_ids(&self.unknown_ids));
        selection
            .warnings
            .extend(Warning::bad_weights(&self.ids_with_bad_weights));
        Ok((self.name, selection))
    }
}
