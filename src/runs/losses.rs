//! What a store has lost for good, as its last repair recorded it.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::store::tables::InputFile;
use crate::store::{Manifest, REPAIR_RECIPE, Store, Table};

const INPUTS_NOTE: &str = "lost_inputs.json";

/// The recipe [`REPAIR_RECIPE`].
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct RepairRecord {
    /// The version that the repair committed.
    pub version: u64,
    /// The versions that runs need, and that are no longer whole.
    pub damaged_versions: BTreeSet<u64>,
    /// The versions that hold what is left of the lost input. They are kept until all of it has been
    /// read again.
    pub versions_with_lost_input: BTreeSet<u64>,
}

impl RepairRecord {
    pub fn of(manifest: &Manifest) -> Self {
        let recipe = manifest.recipes.get(REPAIR_RECIPE);
        recipe
            .and_then(|recipe| Self::deserialize(recipe).ok())
            .unwrap_or_default()
    }
}

/// The input that a repair dropped: each file's full name, with its fingerprint if that is known.
pub type LostInputs = BTreeMap<String, Option<String>>;

pub fn note_lost_inputs(store: &Store, inputs: &LostInputs) -> Result<()> {
    store.write_note(INPUTS_NOTE, serde_json::to_vec_pretty(inputs)?)
}

/// Returns the input that repairs dropped, and that this version has not read again.
pub fn inputs_still_lost(store: &Store, manifest: &Manifest) -> Result<LostInputs> {
    let Some(note) = store.read_note(INPUTS_NOTE)? else {
        return Ok(LostInputs::new());
    };
    let mut lost: LostInputs = serde_json::from_slice(&note).unwrap_or_default();
    let repaired = RepairRecord::of(manifest).version as i64;
    let files: Vec<InputFile> = store.read_rows(manifest.files(Table::Files))?;
    let fingerprints: HashSet<&String> = files
        .iter()
        .filter(|file| file.is_whole())
        .map(|file| &file.fingerprint)
        .collect();
    // A file may have changed since it was lost. Downloads have no number of an ingest.
    let read_since = files
        .iter()
        .filter(|file| file.is_whole() && (file.ingest > repaired || file.ingest == 0));
    let read_since: HashSet<&str> = read_since
        .flat_map(|file| [&*file.file, file.full_name()])
        .collect();
    lost.retain(|name, fingerprint| {
        !read_since.contains(name.as_str())
            && fingerprint
                .as_ref()
                .is_none_or(|own| !fingerprints.contains(own))
    });
    Ok(lost)
}

/// Takes some files off the list of lost input, because the user no longer wants them.
pub fn forget_lost_inputs<'a>(
    store: &Store,
    unwanted: impl Iterator<Item = &'a str>,
) -> Result<()> {
    let mut lost = inputs_still_lost(store, &store.latest()?)?;
    let known = lost.len();
    unwanted.for_each(|file| drop(lost.remove(file)));
    if lost.len() < known {
        note_lost_inputs(store, &lost)
    } else {
        Ok(())
    }
}
