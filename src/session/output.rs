//! Results as text, as JSON, as files and in the log.

use std::io::{BufWriter, Write};
use std::path::Path;

use datafusion::arrow::datatypes::SchemaRef;
use serde_json::Value;

use super::handle::Session;
use crate::error::{About, Result};
use crate::logging::{stage, warn_of_each};
use crate::report::staging::{Leftovers, write_whole};
use crate::report::{
    comparison, folder, json, latex, population, rows, simulation, trend, warnings,
};
use crate::runs::draws::MemberLikelihood;
use crate::runs::provenance::Provenance;
use crate::runs::record::RunRecord;
use crate::runs::results::Results;
use crate::sql::database::Database;
use crate::store::Table;
use crate::store::row::Row;

impl Results {
    /// What the command prints for these results: the answer, and how to read it.
    pub fn to_text(&self) -> String {
        self.answer() + &population::footer(self)
    }

    /// What the command prints with `--details`. It adds how each sample was chosen and fitted, its
    /// marginals, and the numbers behind any verdicts. For a run it adds the paper's method.
    pub fn to_detailed_text(&self) -> String {
        let mut text = self.to_text();
        match (self.paper.as_deref(), &self.comparisons) {
            (Some(paper), _) => text += &format!("\n{}", paper.to_text()),
            (None, Some(compared)) => text += &comparison::details(self, compared),
            (None, None) => text.extend(
                self.populations
                    .iter()
                    .map(|result| population::details(self, result)),
            ),
        }
        text
    }

    fn answer(&self) -> String {
        let truth = self
            .populations
            .first()
            .and_then(|first| first.truth.as_ref());
        match (self.populations(), &self.comparisons, truth) {
            _ if self.run.is_some() => population::overview(self),
            _ if !self.trends.is_empty() => trend::answer(self),
            (_, Some(compared), _) => comparison::answer(self, compared),
            (_, _, Some(truth)) => simulation::answer(self, truth),
            ([only], ..) => population::answer(self, only),
            _ => population::overview(self),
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
                    let tables = [Table::Objects, Table::Families, Table::Cuts];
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
        let store = self.store()?;
        let record = RunRecord::read(&store, &self.settings.store, run)?;
        let is_the_stores = store.report_folder().is_some_and(|own| own == root);
        folder::write_report(
            &record,
            root,
            if is_the_stores {
                Leftovers::Go
            } else {
                Leftovers::Forbid
            },
        )?;
        Ok(record.now.run.run)
    }
}

/// Logs each warning and each cause of failure once, with the populations that it holds for. Those of
/// a run's second method are in its tables and its report.
pub(super) fn log_warnings(results: &Results) {
    warn_of_each("warning", warnings::lines(results));
}
