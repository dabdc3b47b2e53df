//! What a repair found and did.

/// What a repair found and did.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct RepairReport {
    /// A sentence for each missing or damaged file. There are none if nothing needed repair.
    pub faults: Vec<String>,
    /// Whether the store is still damaged, because to mend it would lose rows, and that was not confirmed.
    /// The fields about losses then say what would be lost.
    pub awaits_confirmation: bool,
    /// The damaged files that got their bytes back from a copy within the store.
    pub restored_files: Vec<String>,
    /// The number of points and catalog records in the damaged files.
    pub lost_records: i64,
    /// The number of records that an earlier repair gave up, and that are back because their file is.
    pub recovered_records: i64,
    /// The version whose data the store has now, if later ones had to be given up. Version 0 is the
    /// empty store.
    pub fell_back_to: Option<u64>,
    /// The derived tables that were computed again.
    pub rebuilt_tables: Vec<String>,
    /// Whether the stored likelihoods were damaged, and so dropped. The next run computes them again.
    pub has_dropped_likelihoods: bool,
    /// The same for the table `spins`.
    pub has_dropped_spins: bool,
    /// The runs that were dropped, because their results were damaged.
    pub lost_runs: Vec<i64>,
    /// The runs that keep their results, but not all the data that they read.
    pub runs_without_data: Vec<i64>,
    /// Whether the pins were lost, so that every run was pinned.
    pub has_pinned_all_runs: bool,
    /// The files that this repair or an earlier one dropped, and that have not been read again, by
    /// their full paths.
    pub files_to_ingest: Vec<String>,
    /// The sources whose downloads were dropped likewise.
    pub sources_to_refresh: Vec<String>,
}
