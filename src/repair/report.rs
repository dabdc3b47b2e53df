//! What a repair found and did.

/// What a repair found and did.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct RepairReport {
    /// A sentence for each missing or damaged file. There are none if nothing needed repair.
    pub faults: Vec<String>,
    /// The version whose data the store has now, if later ones had to be given up. Version 0 is the
    /// empty store.
    pub fell_back_to: Option<u64>,
    /// The derived tables that were computed again.
    pub rebuilt_tables: Vec<String>,
    /// Whether the stored likelihoods were damaged, and so dropped. The next run computes them again.
    pub has_dropped_likelihoods: bool,
    /// The runs that were dropped, because their results were damaged.
    pub lost_runs: Vec<i64>,
    /// The runs that keep their results, but not all the data that they read.
    pub runs_without_data: Vec<i64>,
    /// Whether the pins were lost, so that every run was pinned.
    pub has_pinned_all_runs: bool,
    /// The files that this repair or an earlier one dropped, and that have not been read again. A
    /// member of an archive is named by the archive's path and its own.
    pub files_to_ingest: Vec<String>,
    /// The sources whose downloads were dropped likewise.
    pub sources_to_refresh: Vec<String>,
}
