//! Finds the catalog entries and the labels that can bear on a few asteroids, so that those can be
//! merged without the rest.
//!
//! Two records bear on each other only through a number, name or designation that they share, or
//! through a chain of such records.

use std::collections::HashSet;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::Range;

use rayon::prelude::*;

use super::labels::{self, Label, Labels};
use crate::error::Result;
use crate::model::ObjectId;
use crate::model::designation::folded_name;
use crate::store::row::{Row, Text, rows};
use crate::store::tables::{CatalogEntry, DESIGNATION_SEPARATOR};
use crate::store::{DataFile, Manifest, Store, Table};

rows! {
    EntryNames {
        number: Option<i64>,
        name: Option<String>,
        designation: Option<String>,
        other_designations: Option<String>,
    }

    RecordedLabels {
        reported_id: Text,
        labels: Option<String>,
    }
}

/// The aliases of some records, each with the number of its record. Those of one record are
/// neighbours. An alias is an asteroid's key or the hash of a name. Two that are equal by chance
/// only bring in a record too many.
#[derive(Default)]
struct Aliases(Vec<(usize, i64)>);

impl Aliases {
    fn add<'a>(
        &mut self,
        record: usize,
        number: Option<i64>,
        texts: impl IntoIterator<Item = &'a str>,
    ) {
        self.0.extend(number.map(|number| (record, number)));
        for text in texts {
            let id = ObjectId::from_stored(text);
            self.0.push((record, id.key()));
            if id.is_text() {
                let mut hasher = DefaultHasher::new();
                folded_name(text).hash(&mut hasher);
                self.0.push((record, hasher.finish() as i64));
            }
        }
    }

    fn add_labels<'a>(
        &mut self,
        record: usize,
        id: &str,
        labels: impl IntoIterator<Item = &'a Label>,
    ) {
        self.add(record, None, [id]);
        for (number, name, designation, _) in labels {
            self.add(
                record,
                *number,
                name.iter().chain(designation).map(String::as_str),
            );
        }
    }

    /// Returns the aliases of each record that has any of the `known` ones.
    fn sharing<'a>(&'a self, known: &'a HashSet<i64>) -> impl Iterator<Item = &'a [(usize, i64)]> {
        let records = self.0.chunk_by(|a, b| a.0 == b.0);
        records.filter(|aliases| aliases.iter().any(|(_, alias)| known.contains(alias)))
    }
}

/// Returns the stored entries and labels that bear on the ids of `wanted`, under either their stored
/// labels or these.
pub fn related(
    store: &Store,
    manifest: &Manifest,
    wanted: &Labels,
) -> Result<(Vec<CatalogEntry>, Labels)> {
    let files = manifest.files(Table::CatalogEntries);
    let of_files: Vec<Aliases> = files
        .par_iter()
        .map(|file| aliases_of(store, file))
        .collect::<Result<_>>()?;
    let identities = store.live(manifest, Table::Identities)?;
    let recorded = RecordedLabels::from_batches(
        &store.read_in_any_order(&identities, &RecordedLabels::schema())?,
    )?;
    let mut of_photometry = Aliases::default();
    for (record, row) in recorded.iter().enumerate() {
        of_photometry.add_labels(
            record,
            &row.reported_id,
            &labels::parsed(row.labels.as_deref())?,
        );
    }

    let mut seeds = Aliases::default();
    for (id, labels) in &wanted.0 {
        seeds.add_labels(0, id, labels);
    }
    let mut known: HashSet<i64> = seeds.0.into_iter().map(|(_, alias)| alias).collect();
    loop {
        let groups = of_files.par_iter().chain([&of_photometry]);
        let found = groups.flat_map_iter(|aliases| aliases.sharing(&known).flatten());
        let new: Vec<i64> = found
            .map(|&(_, alias)| alias)
            .filter(|alias| !known.contains(alias))
            .collect();
        if new.is_empty() {
            break;
        }
        known.extend(new);
    }

    let mut entries = Vec::new();
    for (file, aliases) in files.iter().zip(&of_files) {
        let rows: Vec<Range<usize>> = aliases
            .sharing(&known)
            .map(|own| own[0].0..own[0].0 + 1)
            .collect();
        if !rows.is_empty() {
            for batch in store.read_ranges(file, &rows)? {
                entries.extend(CatalogEntry::from_batch(&batch?)?);
            }
        }
    }
    let mut labels = Labels::default();
    for row in of_photometry.sharing(&known).map(|own| &recorded[own[0].0]) {
        labels.0.insert(
            row.reported_id.clone(),
            labels::parsed(row.labels.as_deref())?,
        );
    }
    Ok((entries, labels))
}

fn aliases_of(store: &Store, file: &DataFile) -> Result<Aliases> {
    let mut aliases = Aliases::default();
    let mut record = 0;
    for batch in store.read_columns(file, &EntryNames::schema())? {
        for entry in EntryNames::from_batch(&batch?)? {
            let others = entry
                .other_designations
                .iter()
                .flat_map(|all| all.split(DESIGNATION_SEPARATOR));
            let own = entry
                .name
                .iter()
                .chain(&entry.designation)
                .map(String::as_str);
            aliases.add(record, entry.number, own.chain(others));
            record += 1;
        }
    }
    Ok(aliases)
}
