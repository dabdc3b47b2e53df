//! Reads all the files that a user names, here or on a cluster, or a table in memory.

use std::path::{Path, PathBuf};

use datafusion::arrow::array::RecordBatchReader;
use indicatif::ProgressBar;
use rayon::prelude::*;

use super::read::{MemberOutcome, Provenance, ReadFile, read_file, read_member, read_records};
use super::remote::read_on_cluster;
use super::report::Remarks;
use super::settings::IngestSettings;
use super::spool::Spool;
use crate::error::Result;
use crate::fetch::files::{self, LocalFile};
use crate::fetch::unpack::Member;
use crate::formats::detect;
use crate::logging::stage;
use crate::store::Store;
use crate::store::tables::Reject;
use crate::surveys::plain::PlainTable;

pub struct Reading {
    pub(super) files: Vec<ReadFile>,
    /// The files that hold neither photometry nor a catalog, each with the reason for skipping it.
    pub skipped: Vec<(String, String)>,
    pub(super) spool: Spool,
}

impl Reading {
    fn new(
        outcomes: impl IntoIterator<Item = MemberOutcome>,
        mut skipped: Vec<(String, String)>,
        spool: Spool,
    ) -> Self {
        let mut files = Vec::new();
        for outcome in outcomes {
            match outcome {
                MemberOutcome::Read(file) => files.push(*file),
                MemberOutcome::Skipped(name, why) => skipped.push((name, why)),
            }
        }
        Self {
            files,
            skipped,
            spool,
        }
    }

    pub fn skipped_in_words(&self) -> impl Iterator<Item = String> {
        self.skipped
            .iter()
            .map(|(file, why)| format!("{file}: {why}"))
    }

    pub fn rejects(&self) -> impl Iterator<Item = &Reject> {
        self.files.iter().flat_map(|file| &file.tally.rejects)
    }

    pub fn remarks(&self) -> Remarks {
        let mut remarks = Remarks::default();
        self.files.iter().for_each(|file| remarks.add(file));
        remarks
    }

    pub fn has_plain_table(&self) -> bool {
        let mut formats = self.files.iter().filter_map(|file| file.tally.format);
        formats.any(|format| [PlainTable::NAME, PlainTable::NAME_OF_A_SURVEYS].contains(&format))
    }

    pub fn found_anything(&self) -> bool {
        self.files.iter().any(ReadFile::is_readable)
    }
}

/// Reads every file at or under `paths`. The store is not changed yet.
pub fn read_paths(
    paths: &[PathBuf],
    store: &Store,
    settings: &IngestSettings,
    progress: &ProgressBar,
) -> Result<Reading> {
    let _stage = stage("reading files");
    let spool = Spool::new(store.scratch_file()?, &settings.limits);
    let listing = files::list(paths)?;
    progress.set_message("reading");
    progress.set_length(listing.files.iter().map(|file| file.bytes).sum());
    let by_executors = read_on_cluster(&listing.files, store, &spool, settings, progress)?;
    let read = |(file, by_executor): (&LocalFile, Option<_>)| match by_executor {
        Some(outcomes) => Ok(outcomes),
        None => read_file(
            [file.path.as_path(); 2],
            file.named,
            &spool,
            settings,
            progress,
        ),
    };
    let files = listing.files.par_iter().zip(by_executors).with_max_len(1);
    let mut outcomes: Vec<Vec<MemberOutcome>> = files.map(read).collect::<Result<_>>()?;
    for (file, members) in listing.files.iter().zip(&mut outcomes) {
        note_full_path(&file.path, members);
    }
    for (path, cause) in listing.unreadable {
        let member = Member {
            name: &path.to_string_lossy(),
            in_zip: false,
            content: Err(std::io::Error::other(cause)),
        };
        outcomes.push(vec![read_member(
            member,
            Provenance::InFolder,
            &spool,
            settings,
        )?]);
    }
    let skipped = listing
        .skipped
        .into_iter()
        .map(|(path, why)| (path.display().to_string(), why.to_owned()))
        .collect();
    Ok(Reading::new(outcomes.into_iter().flatten(), skipped, spool))
}

/// Notes where a file's members lie, so that they can be found again from any folder.
fn note_full_path(path: &Path, members: &mut [MemberOutcome]) {
    let Some(full) = path.canonicalize().ok().filter(|full| full.is_file()) else {
        return;
    };
    for member in members {
        if let MemberOutcome::Read(file) = member {
            let within = file.name.strip_prefix(&*path.to_string_lossy());
            file.path = within.map(|within| format!("{}{within}", full.display()));
        }
    }
}

/// Reads a table in memory as if it were a file of this name. The store is not changed yet.
pub fn read_table(
    name: &str,
    batches: impl RecordBatchReader,
    store: &Store,
    settings: &IngestSettings,
) -> Result<Reading> {
    let _stage = stage("reading a table");
    let spool = Spool::new(store.scratch_file()?, &settings.limits);
    let outcome = read_records(name.into(), false, &spool, &settings.limits, |sink| {
        detect::read_batches(batches, &settings.tables, sink)
    })?;
    Ok(Reading::new([outcome], Vec::new(), spool))
}
