//! Reading files into the store.

use std::path::{Path, PathBuf};

use serde_json::Value;
use tracing::warn;

use super::handle::Session;
use crate::error::{Error, Result};
use crate::ingest::commit::{commit, without_geometry};
use crate::ingest::demo::mark_as_demo;
use crate::ingest::reading::read_paths;
use crate::ingest::report::{IngestConcerns, IngestReport};
use crate::logging::{note, warn_of_each};
use crate::report::text;
use crate::runs::losses::inputs_still_lost;
use crate::store::tables::Reject;
use crate::store::{Manifest, Store};
use crate::words::counted;

impl Session {
    /// Reads photometry and catalogs into the store, in one commit. The store is made if it is
    /// missing.
    ///
    /// Each path is a file, a folder or an archive, and each file is recognised by its content.
    /// Good records are kept beside rejected ones, unless the session is
    /// [strict](crate::SessionBuilder::strict).
    pub fn ingest(
        &self,
        paths: impl IntoIterator<Item = impl AsRef<Path>>,
    ) -> Result<IngestReport> {
        let paths = owned_paths(paths);
        let (_, report) =
            self.on_own_threads(|| self.ingest_into(&self.writable_store()?, &paths))?;
        Ok(report)
    }

    /// Ingests, and gives the version that results. With no paths it brings the computed tables up
    /// to the settings.
    pub(super) fn ingest_into(
        &self,
        store: &Store,
        paths: &[PathBuf],
    ) -> Result<(Manifest, IngestReport)> {
        let settings = self.settings.ingest();
        let reading = read_paths(paths, store, &settings, &self.monitor.progress())?;
        warn_of_each(
            "skipped",
            reading
                .skipped
                .iter()
                .map(|(file, why)| format!("{file}: {why}")),
        );

        let rejects: Vec<&Reject> = reading.rejects().collect();
        log_rejects(&rejects);
        let records: i64 = rejects.iter().map(|reject| reject.records).sum();
        let files = rejects.chunk_by(|a, b| a.file == b.file).count();
        let faults = format!(
            "{} had faults, which cost {}",
            counted(files, "file"),
            counted(records, "record")
        );
        if self.is_strict && !rejects.is_empty() {
            return Err(Error::input(format!(
                "{faults}. With --strict, nothing was stored."
            )));
        }

        // Files that all fail are still committed, so that the table `rejects` says why.
        let nothing_read = || {
            Error::input(
                "nothing could be read: none of these files holds photometry or a \
                 catalog that is sound",
            )
        };
        let is_fruitless = !paths.is_empty() && !reading.found_anything();
        if is_fruitless && rejects.is_empty() {
            return Err(nothing_read());
        }
        let (manifest, report) = commit(&reading, store, &settings, &self.monitor.progress())?;
        if !rejects.is_empty() {
            warn!("{faults}. The table rejects lists them.");
        }
        if is_fruitless {
            return Err(nothing_read());
        }
        if !paths.is_empty() {
            self.monitor.summary(&text::ingest(&report))?;
        }
        log_concerns(store, &manifest, &report.concerns)?;
        Ok((manifest, report))
    }

    /// Marks the store as the demo's, and makes it if it is missing. A store with other data is
    /// refused.
    pub(crate) fn mark_as_demo(&self, mark: &Value) -> Result<()> {
        mark_as_demo(&self.writable_store()?, mark, &self.settings.ingest())
    }
}

pub(super) fn owned_paths(paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Vec<PathBuf> {
    paths
        .into_iter()
        .map(|path| path.as_ref().to_owned())
        .collect()
}

/// Logs rejected records. Neighbouring lines that have one cause are listed once.
pub(super) fn log_rejects(rejects: &[&Reject]) {
    let describe = |alike: &[&Reject]| {
        let line = alike[0]
            .line
            .map_or(String::new(), |line| format!(", line {line}"));
        let more = if alike.len() > 1 {
            format!(" and {} more", alike.len() - 1)
        } else {
            String::new()
        };
        format!("{}{line}{more}: {}", alike[0].file, alike[0].reason)
    };
    warn_of_each(
        "rejected",
        rejects
            .chunk_by(|a, b| (&a.file, &a.reason) == (&b.file, &b.reason))
            .map(describe),
    );
}

/// Logs what the user should know about the store after a commit.
pub(super) fn log_concerns(
    store: &Store,
    manifest: &Manifest,
    concerns: &IngestConcerns,
) -> Result<()> {
    if concerns.revised_points > 0 {
        let points = counted(concerns.revised_points, "stored point");
        warn!(
            "{points} gave way to new values for the same times, and moved to the table duplicates."
        );
    }
    if concerns.misplaced_points > 0 {
        let points = counted(concerns.misplaced_points, "point");
        warn!(
            "{points} lay far from the place that the orbit predicts, so the geometry \
             taken from it is doubtful."
        );
    }
    if let Some(first) = concerns.unknown_names.first() {
        let names = counted(concerns.unknown_names.len(), "name");
        warn!("{names} in no catalog, starting with {first}: kept as given.");
    }
    if let Some(first) = inputs_still_lost(store, manifest)?.into_keys().next() {
        warn!(
            "input that a repair dropped has not been read again, starting with {first}. \
             `spinshape repair` lists it."
        );
    }
    if manifest.is_demo() {
        note("this store holds the demo's simulated asteroids");
    }
    let (points, asteroids) = without_geometry(store, manifest)?;
    if points > 0 {
        let which = format!(
            "{} of {}",
            counted(points, "point"),
            counted(asteroids, "asteroid")
        );
        warn!(
            "no phase angle and no orbit for {which}: kept, but out of the windows until \
             orbits are ingested."
        );
    }
    Ok(())
}
