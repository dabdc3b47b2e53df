//! Results as text, as JSON, as files and in the log.

use std::io::{BufWriter, Write};
use std::path::Path;

use datafusion::arrow::datatypes::SchemaRef;
use serde_json::Value;

use super::handle::Session;
use crate::error::{About, Result};
use crate::logging::{stage, warn_of_each};
use crate::report::staging::write_whole;
use crate::report::{comparison, folder, json, latex, rows, simulation, text, trend};
use crate::runs::draws::MemberLikelihood;
use crate::runs::provenance::Provenance;
use crate::runs::record::RunRecord;
use crate::runs::results::Results;
use crate::sql::database::Database;
use crate::store::Table;
use crate::store::row::Row;

impl Results {
    /// What the command prints for these results.
    pub fn to_text(&self) -> String {
        match self.populations() {
            _ if self.run.is_some() => text::overview(self),
            _ if !self.trends.is_empty() => trend::text(self),
            _ if self.comparisons.is_some() => comparison::text(self),
            [first, ..] if first.truth.is_some() => simulation::text(self),
            [only] => text::detail(self, only),
            _ => text::overview(self),
        }
    }

    /// What the command prints for these results with `--format json`.
    pub fn to_json(&self) -> String {
        format!("{:#}", self.json())
    }

    /// The means, and any differences and slopes, as tables of LaTeX.
    pub fn to_latex(&self) -> String {
        latex::tables(self)
    }

    pub(crate) fn json(&self) -> Value {
        match comparison::json(self) {
            _ if self.run.is_some() => json::populations(self),
            Some(compared) => compared,
            None if !self.trends.is_empty() => trend::json(self),
            None => json::populations(self),
        }
    }

    /// Writes the posterior's draws to a file.
    pub(crate) fn write_draws(&self, path: &Path) -> Result<()> {
        let batches = self.draws()?;
        write_rows(path, batches[0].schema(), batches.into_iter().map(Ok))
    }

    /// Writes each asteroid's likelihood to a file.
    pub(crate) fn write_likelihoods(&self, path: &Path) -> Result<()> {
        write_rows(path, MemberLikelihood::schema(), self.member_likelihoods())
    }
}

/// Writes rows as Parquet if the path ends in `.parquet`, and else as CSV.
pub(super) fn write_rows(
    path: &Path,
    schema: SchemaRef,
    batches: impl rows::Batches,
) -> Result<()> {
    write_whole(path, |file| {
        let mut out = BufWriter::new(file);
        if path
            .extension()
            .is_some_and(|end| end.eq_ignore_ascii_case("parquet"))
        {
            rows::parquet(schema, batches, &mut out)?;
        } else {
            rows::csv(schema, batches, &mut out)?;
        }
        out.flush().about(path.display())
    })
}

impl Session {
    /// Writes the tables, JSON and figures of some results into a folder, with a paragraph on their
    /// methods. Those of a run come with its report.
    pub fn write(&self, results: &Results, folder: impl AsRef<Path>) -> Result<()> {
        let root = folder.as_ref();
        self.on_own_threads(|| {
            let _stage = stage("writing tables and figures");
            let _progress = self.progress("drawing");
            let record = results
                .run
                .map(|run| RunRecord::read(&self.store()?, &self.settings.store, Some(run)))
                .transpose()?;
            let provenance = match results.store_version {
                Some(version) => {
                    let store = self.store()?;
                    let tables = [Table::Objects, Table::Families];
                    let database =
                        Database::open(&store, store.at(version)?, &self.settings.sql(), &tables)?;
                    Provenance::read(results, &database)?
                }
                None => Provenance::default(),
            };
            folder::write(results, record.as_ref(), &provenance, root)
        })
    }

    /// Writes the report and tables of a stored run, by default the newest, and gives that run's
    /// number.
    pub(crate) fn write_report(&self, run: Option<i64>, root: &Path) -> Result<i64> {
        let _stage = stage("writing the report");
        let record = RunRecord::read(&self.store()?, &self.settings.store, run)?;
        folder::write_report(&record, root)?;
        Ok(record.now.run.run)
    }
}

/// Logs each warning and each cause of failure once, with the populations that it holds for.
pub(super) fn log_warnings(results: &Results) {
    let first = text::warnings(results);
    let further = results
        .by_likelihood()
        .into_iter()
        .flat_map(text::warnings)
        .filter(|message| !first.contains(message));
    let further: Vec<String> = further
        .map(|message| format!("by likelihood: {message}"))
        .collect();
    warn_of_each("warning", first);
    warn_of_each("warning", further);
}
