//! Looking after the store: pins, cleaning, compacting, checking and repair.

use super::handle::Session;
use crate::error::Result;
use crate::repair::{RepairReport, repair};
use crate::runs::history;
use crate::store::{Compaction, Manifest, Table, or_damage};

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

    /// Merges each table's layers into one, and says whether there were any to merge.
    pub(crate) fn compact(&self) -> Result<bool> {
        self.refuse_to_write_as_of()?;
        let store = self.store()?;
        let bucket_points = self.settings.ingest().limits.bucket_points;
        let merger = self.settings.sql();
        let merge = |manifest: &mut Manifest| {
            let before = manifest.clone();
            store.compact(
                manifest,
                Table::ALL,
                Compaction::Whole,
                bucket_points,
                &merger,
            )?;
            Ok(!manifest.holds_the_same_as(&before))
        };
        Ok(self.on_own_threads(|| store.update(merge))?.1)
    }

    /// Mends whatever damage costs nothing to mend, and takes back the rows of files that have been
    /// restored. Damage that would lose rows is only [described](RepairReport::awaits_confirmation).
    pub fn repair(&self) -> Result<RepairReport> {
        self.repair_if(false)
    }

    /// Makes a damaged store whole again, even if that loses the rows of the damaged files. It says what
    /// must be read again, and deletes nothing.
    pub fn repair_with_losses(&self) -> Result<RepairReport> {
        self.repair_if(true)
    }

    fn repair_if(&self, may_lose_rows: bool) -> Result<RepairReport> {
        self.refuse_to_write_as_of()?;
        self.on_own_threads(|| {
            repair(
                &self.store()?,
                may_lose_rows,
                &self.settings.ingest(),
                &self.progress("checking"),
            )
        })
    }

    /// Checks every file that the newest version and its runs need.
    pub(crate) fn verify(&self) -> Result<Verification> {
        let store = self.store()?;
        // If the manifest or the table of runs is damaged, the check of the newest version says so.
        let newest = store.newest_version()?;
        let versions = or_damage(history::needed_versions(&store))?
            .unwrap_or_else(|_| newest.into_iter().collect());
        let (files, faults) = store.verify(&versions)?;
        Ok(Verification {
            versions: versions.len(),
            files,
            faults,
        })
    }
}
