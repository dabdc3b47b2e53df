//! What an ingest did.

use super::double_counts::Repeated;
use super::read::ReadFile;
use crate::catalogs::headerless::caution_about;
use std::collections::{BTreeMap, BTreeSet};

/// What an ingest did. Every point that was read is stored, a duplicate, or among the rejected
/// records.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct IngestReport {
    /// The points that the table `observations` gained.
    pub points_stored: i64,
    /// The points that the store already had, or that came twice.
    pub points_duplicate: i64,
    /// The records that could not be read. The table `rejects` gives the file, line and cause of
    /// each.
    pub records_rejected: i64,
    /// The files whose content the store already had.
    pub known_files: usize,
    /// The number of the ingest, which the tables record and `remove` takes. It is `None` if nothing was new.
    pub ingest: Option<i64>,
    /// For each format, the number of files and of records.
    pub(crate) formats: BTreeMap<&'static str, (usize, i64)>,
    /// The sound records that held nothing for us, by cause.
    pub(crate) passed_over: BTreeMap<&'static str, i64>,
    /// The files that were not read, each with the reason.
    pub(crate) skipped_files: Vec<String>,
    pub(crate) concerns: IngestConcerns,
}

/// What the user should hear about the asteroids that were rebuilt.
#[derive(Debug, Default)]
pub struct IngestConcerns {
    /// The number of points from an earlier ingest that were replaced by other values for the same
    /// time.
    pub revised_points: usize,
    /// The number of points that lie far from where their asteroid's orbit puts them.
    pub misplaced_points: usize,
    /// Names in the photometry that no catalog has.
    pub unknown_names: Vec<String>,
    /// The number of stored points that new ones repeat under another source, by where they are.
    pub double_counts: BTreeMap<Repeated, usize>,
}

impl IngestConcerns {
    /// Adds the concerns of a later commit. It may have rebuilt the same asteroids, so its misplaced
    /// points are not added to the earlier ones.
    pub fn add(&mut self, later: Self) {
        self.revised_points += later.revised_points;
        self.double_counts.extend(later.double_counts);
        self.misplaced_points = self.misplaced_points.max(later.misplaced_points);
        self.unknown_names.extend(later.unknown_names);
        self.unknown_names.sort();
        self.unknown_names.dedup();
    }
}

/// What the user should hear about files that were read without a fault.
#[derive(Debug, Default)]
pub struct Remarks {
    /// For each list of columns that were ignored, the first file that had them, and the number of such files.
    pub ignored_columns: BTreeMap<Vec<String>, (String, usize)>,
    /// What must be known to use the files' data.
    pub cautions: BTreeSet<&'static str>,
}

impl Remarks {
    pub fn add(&mut self, file: &ReadFile) {
        if !file.tally.ignored_columns.is_empty() {
            let columns = self
                .ignored_columns
                .entry(file.tally.ignored_columns.clone());
            columns.or_insert_with(|| (file.name.clone(), 0)).1 += 1;
        }
        self.cautions
            .extend(file.tally.format.and_then(caution_about));
    }
}
