//! Keeps the demo's simulated asteroids apart from real ones.

use indicatif::ProgressBar;
use serde_json::Value;

use super::apply::apply;
use super::change::Change;
use super::settings::IngestSettings;
use super::spool::Spool;
use super::withdrawal::Withdrawal;
use crate::error::{Error, Result};
use crate::store::tables::InputFile;
use crate::store::{DEMO_RECIPE, Store, Table};

/// Marks a store as the demo's. One that holds any other data is refused, as the two could never be
/// told apart again.
///
/// `mark` has the demo's settings and its revision. What an earlier revision simulated is taken
/// out, because the same numbers now stand for other bodies.
pub fn mark_as_demo(store: &Store, mark: &Value, settings: &IngestSettings) -> Result<()> {
    store.update(|manifest| {
        let before = manifest
            .recipes
            .insert(DEMO_RECIPE.into(), mark.clone())
            .unwrap_or_default();
        if before == *mark || manifest.rows(Table::Files) == 0 {
            return Ok(());
        }
        if ["asteroids", "seed"]
            .iter()
            .any(|key| before[key] != mark[key])
        {
            let advice = "Give the demo a new store, with --out or --store.";
            return Err(Error::input(format!(
                "{} holds other data. {advice}",
                store.name()
            )));
        }
        let mut files: Vec<InputFile> = store.read_rows(manifest.files(Table::Files))?;
        let first_ingest = files.iter().map(|file| file.ingest).min();
        files.retain(|file| Some(file.ingest) == first_ingest);
        let change = Change {
            spool: &Spool::new(store.scratch_file()?, &settings.limits),
            new: Vec::new(),
            withdrawn: Withdrawal::of_files(files.iter().map(InputFile::origin)),
            ingest: manifest.version as i64,
        };
        apply(&change, store, manifest, settings, &ProgressBar::hidden())?;
        Ok(())
    })?;
    Ok(())
}
