//! Reading files into the store.

use std::path::{Path, PathBuf};

use datafusion::arrow::array::RecordBatchReader;
use serde_json::Value;
use tracing::warn;

use super::handle::Session;
use crate::error::{Error, Result};
use crate::ingest::commit::{commit, without_geometry};
use crate::ingest::demo::mark_as_demo;
use crate::ingest::double_counts::Repeated;
use crate::ingest::reading::{Reading, read_paths, read_table};
use crate::ingest::removal::{Input, RemovalReport, remove};
use crate::ingest::report::{IngestConcerns, IngestReport, Remarks};
use crate::logging::{MAX_LISTED, note, warn_of_each};
use crate::refresh::asked;
use crate::report::rejects::{self, FileRejects};
use crate::report::text;
use crate::runs::losses::{forget_lost_inputs, inputs_still_lost};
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

    /// Reads a table in memory into the store, as [`Self::ingest`] reads a Parquet file with the same
    /// columns. `name` stands for it in the tables `files` and `rejects`, and a row's number for its line.
    pub fn ingest_table(
        &self,
        name: &str,
        batches: impl RecordBatchReader + Send,
    ) -> Result<IngestReport> {
        self.on_own_threads(|| {
            let store = self.writable_store()?;
            let reading = read_table(name, batches, &store, &self.settings.ingest())?;
            Ok(self.commit_reading(&store, &reading, true)?.1)
        })
    }

    /// Takes input out of the store again, in one commit. Earlier runs keep their data.
    ///
    /// Unless it `is_confirmed`, nothing is changed, and the report says what would go.
    pub fn remove(&self, input: &Input, is_confirmed: bool) -> Result<RemovalReport> {
        self.refuse_to_write_as_of()?;
        self.on_own_threads(|| {
            let store = self.store()?;
            let report = remove(
                input,
                is_confirmed,
                &store,
                &self.settings.ingest(),
                &self.progress("removing"),
            )?;
            if is_confirmed {
                let names = || report.files.iter().map(|file| file.file.as_str());
                forget_lost_inputs(&store, names())?;
                asked::forget(&store, names(), input)?;
            }
            Ok(report)
        })
    }

    /// The same session for plain tables of this source, whose columns have these other names. Each pair
    /// is our name and theirs. The `ignored` columns are not used, whatever they look like.
    pub fn for_tables(
        &self,
        source: Option<&str>,
        columns: &[(String, String)],
        ignored: &[String],
    ) -> Result<Self> {
        let mut settings = self.settings().clone();
        settings
            .plain
            .describe(source, columns, ignored)
            .map_err(Error::usage)?;
        Ok(self.under(settings))
    }

    /// The same session with only the points that meet a condition on the table `observations`.
    pub fn with_points(&self, condition: &str) -> Self {
        let mut settings = self.settings().clone();
        settings.cuts.points = condition.into();
        self.under(settings)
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
        let (manifest, mut report) = self.commit_reading(store, &reading, !paths.is_empty())?;
        report.skipped_files = reading.skipped_in_words().collect();
        Ok((manifest, report))
    }

    fn commit_reading(
        &self,
        store: &Store,
        reading: &Reading,
        has_input: bool,
    ) -> Result<(Manifest, IngestReport)> {
        let settings = self.settings.ingest();
        warn_of_each("skipped", reading.skipped_in_words());

        let rejects: Vec<&Reject> = reading.rejects().collect();
        log_rejects(&rejects);
        log_remarks(&reading.remarks());
        if self.settings.plain.has_options() && !reading.has_plain_table() && rejects.is_empty() {
            return Err(Error::usage(
                "--source and --column describe plain tables, and none of these files is one. A survey's own files name their source themselves.",
            ));
        }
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
        let is_fruitless = has_input && !reading.found_anything();
        if is_fruitless && rejects.is_empty() {
            return Err(nothing_read());
        }
        let (manifest, report) = commit(reading, store, &settings, &self.monitor.progress())?;
        if !rejects.is_empty() {
            warn!("{faults}. The table rejects lists them.");
        }
        if is_fruitless {
            return Err(nothing_read());
        }
        if !self.is_quiet {
            if has_input {
                self.monitor.summary(&text::ingest(&report))?;
            }
            log_concerns(store, &manifest, &report.concerns)?;
        }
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

/// Logs rejected records. Each file has its share of the log, however many faults another has.
pub(super) fn log_rejects(rejects: &[&Reject]) {
    let describe = |of: FileRejects| {
        let mut lines = Vec::from_iter(of.causes.iter().map(|cause| {
            let line = cause
                .first_line
                .map_or(String::new(), |line| format!(", line {line}"));
            let more = match cause.faults {
                1 => String::new(),
                faults => format!(" and {} more", faults - 1),
            };
            format!("{}{line}{more}: {}", of.file, cause.reason)
        }));
        if of.faults_left_out > 0 {
            lines.push(format!("{}: and {} more", of.file, of.faults_left_out));
        }
        lines
    };
    let files = rejects::by_file(rejects.iter().copied(), MAX_LISTED);
    warn_of_each("rejected", files.into_iter().flat_map(describe));
}

pub(super) fn log_remarks(remarks: &Remarks) {
    let describe = |(columns, (first, files)): (&Vec<String>, &(String, usize))| {
        let others = match files {
            1 => String::new(),
            _ => format!(" and {} more", files - 1),
        };
        format!(
            "{first}{others}: these columns were ignored: {}",
            columns.join(", ")
        )
    };
    warn_of_each("warning", remarks.ignored_columns.iter().map(describe));
    remarks.cautions.iter().for_each(note);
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
            "{points} gave way to new values for the same times, and moved to the table duplicates. \
             If you meant to revise nothing, `spinshape remove` takes the new file out again."
        );
    }
    let describe = |(repeated, count): (&Repeated, &usize)| {
        let Repeated {
            source,
            file,
            ingest,
            new_source,
        } = repeated;
        let other = match source == new_source {
            true => "are stored with another band too".into(),
            false => format!("of the source {new_source} repeat points of the source {source}"),
        };
        format!(
            "{} {other}, so they count twice. The others are from {file}, in ingest {ingest}. If those are wrong, \
             take them out with `spinshape remove`.",
            counted(count, "new point")
        )
    };
    warn_of_each("warning", concerns.double_counts.iter().map(describe));
    if concerns.misplaced_points > 0 {
        let points = counted(concerns.misplaced_points, "point");
        warn!(
            "{points} lay far from the place that the orbit predicts, so the geometry \
             taken from it is doubtful. Ingest orbits of an epoch near theirs, or give the geometry \
             with the points."
        );
    }
    if let Some(first) = concerns.unknown_names.first() {
        let names = counted(concerns.unknown_names.len(), "name");
        warn!(
            "{names} in no catalog, starting with {first}: kept as given. Check the spelling, or \
             ingest a catalog that has names, such as SBDB."
        );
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
