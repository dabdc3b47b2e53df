//! Looking after the store: pins, cleaning and checking.

use super::handle::Session;
use crate::error::Result;
use crate::runs::history;

/// What checking a store's files found.
pub struct Verification {
    pub versions: usize,
    pub files: usize,
    /// What is wrong, with one sentence for each missing or damaged file.
    pub faults: Vec<String>,
}

impl Session {
    /// With a note, keeps a run from expiring. With `None`, lets it expire again.
    pub(crate) fn pin(&self, run: i64, note: Option<&str>) -> Result<()> {
        history::pin(&self.store()?, run, note)
    }

    /// Expires old runs, and deletes what nothing needs. It gives the number of runs and of bytes.
    pub(crate) fn clean(&self) -> Result<(usize, u64)> {
        history::clean(&self.store()?, &self.settings.retention)
    }

    /// Checks every file that the newest version and its runs need.
    pub(crate) fn verify(&self) -> Result<Verification> {
        let store = self.store()?;
        // If the table of runs is itself damaged, the check of the newest version says so.
        let versions = history::needed_versions(&store)
            .or_else(|_| store.latest().map(|latest| [latest.version].into()))?;
        let (files, faults) = store.verify(&versions)?;
        Ok(Verification {
            versions: versions.len(),
            files,
            faults,
        })
    }
}
