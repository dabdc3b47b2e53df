//! What a refresh is asked to do, and what it did for each source.

use std::path::PathBuf;

use crate::ingest::report::Remarks;
use crate::store::tables::Reject;

/// What a refresh is to do. Start from `RefreshOptions::default()`, which is the nightly job, and
/// change fields.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct RefreshOptions {
    /// The sources to bring up to date. With none, those of the setting `refresh.sources`.
    pub sources: Vec<String>,
    /// With the source `wise` alone: a condition on `objects`, whose asteroids alone are fetched.
    pub condition: Option<String>,
    /// Accept a download that removes a large part of its source.
    pub confirm_removal: bool,
    /// Fetch and read everything again, even if the archives report no change.
    pub full: bool,
    /// A folder for the report, tables and figures. Without one, the report goes into the store's
    /// folder `report`.
    pub out: Option<PathBuf>,
}

/// What a refresh did for one source.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct SourceReport {
    /// The source's name.
    pub source: String,
    /// The files, and members of zips, that were new or changed.
    pub files_read: usize,
    /// The points and catalog records that the store did not have.
    pub records_added: i64,
    /// Those that it had with other values.
    pub records_revised: i64,
    /// Those that it no longer has.
    pub records_removed: i64,
    pub(crate) rejects: Vec<Reject>,
    pub(crate) remarks: Remarks,
    pub(crate) errors: Vec<String>,
}
