//! What an ingest did.

use std::collections::BTreeMap;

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
    /// For each format, the number of files and of records.
    pub(crate) formats: BTreeMap<&'static str, (usize, i64)>,
    /// The sound records that held nothing for us, by cause.
    pub(crate) passed_over: BTreeMap<&'static str, i64>,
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
}

impl IngestConcerns {
    /// Adds the concerns of a later commit. It may have rebuilt the same asteroids, so its misplaced
    /// points are not added to the earlier ones.
    pub fn add(&mut self, later: Self) {
        self.revised_points += later.revised_points;
        self.misplaced_points = self.misplaced_points.max(later.misplaced_points);
        self.unknown_names.extend(later.unknown_names);
        self.unknown_names.sort();
        self.unknown_names.dedup();
    }
}
