//! Results as text, as JSON, as files and in the log.

use std::path::Path;

use super::handle::Session;
use crate::error::Result;
use crate::logging::{stage, warn_of_each};
use crate::report::{comparison, folder, json, simulation, text};
use crate::runs::record::RunRecord;
use crate::runs::results::Results;

impl Results {
    /// What the command prints for these results.
    pub fn to_text(&self) -> String {
        match self.populations() {
            _ if self.run.is_some() => text::overview(self),
            _ if self.comparisons.is_some() => comparison::text(self),
            [first, ..] if first.truth.is_some() => simulation::text(self),
            [only] => text::detail(self, only),
            _ => text::overview(self),
        }
    }

    /// What the command prints for these results with `--format json`.
    pub fn to_json(&self) -> String {
        let of_comparison = comparison::json(self).filter(|_| self.run.is_none());
        format!(
            "{:#}",
            of_comparison.unwrap_or_else(|| json::populations(self))
        )
    }
}

impl Session {
    /// Writes the tables, JSON and figures of some results into a folder. Those of a run come with
    /// its report.
    pub fn write(&self, results: &Results, folder: impl AsRef<Path>) -> Result<()> {
        let root = folder.as_ref();
        self.on_own_threads(|| {
            let _stage = stage("writing tables and figures");
            let _progress = self.progress("drawing");
            let record = results
                .run
                .map(|run| RunRecord::read(&self.store()?, Some(run)))
                .transpose()?;
            folder::write(results, record.as_ref(), root)
        })
    }

    /// Writes the report and tables of a stored run, by default the newest, and gives that run's
    /// number.
    pub(crate) fn write_report(&self, run: Option<i64>, root: &Path) -> Result<i64> {
        let _stage = stage("writing the report");
        let record = RunRecord::read(&self.store()?, run)?;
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
