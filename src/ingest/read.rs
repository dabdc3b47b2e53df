//! Reads a file into the spool, and takes its fingerprint.

use std::collections::HashSet;
use std::path::Path;

use datafusion::arrow::array::{Array, AsArray, RecordBatch, StringArray};
use datafusion::common::HashMap;
use indicatif::ProgressBar;
use sha2::{Digest, Sha256};
use smol_str::SmolStr;

use super::settings::{IngestLimits, IngestSettings, too_many_points};
use super::spool::{Spool, SpooledBatch};
use crate::error::Result;
use crate::fetch::files::SharedFile;
use crate::fetch::unpack::{Member, Unpacker};
use crate::formats::detect;
use crate::model::interrupt;
use crate::records::error::{BREAKS_OFF, KEPT_WITHOUT, ReadError};
use crate::records::file_names::base_name;
use crate::records::sink::{Destination, FileTally, Sink};
use crate::store::tables::Reject;
use crate::store::{Table, run_length};
use crate::surveys::reason_to_skip;

/// Columns that stay out of a file's fingerprint. They say where a record was found, or follow from
/// the other columns.
const NOT_FINGERPRINTED: [&str; 4] = ["file", "line", "ingest", "lacks_geometry"];

/// The files that Spark and Dask leave beside the parts of a table.
const PARQUET_INDEXES: [&str; 3] = ["_SUCCESS", "_metadata", "_common_metadata"];

/// One file, or one member of an archive, that has been read.
pub struct ReadFile {
    pub name: String,
    /// The full path that `name` stands for, if it is one of this machine's files.
    pub path: Option<String>,
    pub tally: FileTally,
    /// Whether the file's bytes could not be read, as opposed to its content being wrong.
    pub is_damaged: bool,
    /// A checksum of the records, not of the bytes. It is the same for the same data under any
    /// name, packing or encoding.
    pub fingerprint: String,
    pub batches: Vec<SpooledRows>,
    /// Each `reported_id`, with its number of points. The ids are packed into one array, because
    /// every nightly file of a survey names most of its asteroids.
    pub(super) points: (StringArray, Vec<usize>),
}

pub struct SpooledRows {
    pub table: Table,
    pub handle: SpooledBatch,
    /// The `reported_id` of the observations, if they are all of one asteroid.
    pub only_id: Option<String>,
}

impl ReadFile {
    /// Makes a file of rows that a repair has found again. They keep their own origins.
    pub fn restored(rows: BatchCollector, entries: i64) -> Self {
        Self {
            name: String::new(),
            path: None,
            tally: FileTally {
                entries,
                ..FileTally::default()
            },
            is_damaged: false,
            fingerprint: String::new(),
            batches: rows.batches,
            points: (
                StringArray::from_iter_values(rows.points.keys()),
                rows.points.into_values().collect(),
            ),
        }
    }

    pub fn is_restored(&self) -> bool {
        self.fingerprint.is_empty()
    }

    pub fn points(&self) -> impl Iterator<Item = (&str, usize)> {
        self.points
            .0
            .iter()
            .flatten()
            .zip(self.points.1.iter().copied())
    }

    pub fn batches_of(&self, table: Table) -> impl Iterator<Item = &SpooledBatch> {
        self.batches
            .iter()
            .filter(move |spooled| spooled.table == table)
            .map(|spooled| &spooled.handle)
    }

    /// Returns the reason to think that the file is incomplete, if there is one.
    pub fn incompleteness(&self) -> Option<&str> {
        let is_of_the_whole =
            |reject: &&Reject| reject.line.is_none() || reject.reason == BREAKS_OFF;
        let rejects = &self.tally.rejects;
        rejects
            .iter()
            .find(is_of_the_whole)
            .or(rejects.first().filter(|_| !self.is_readable()))
            .map(|reject| reject.reason.as_str())
    }

    /// Whether the file gave records, or is a valid table with no rows.
    pub fn is_readable(&self) -> bool {
        !self.batches.is_empty() || self.tally.rejects.is_empty()
    }
}

pub(super) enum MemberOutcome {
    Read(Box<ReadFile>),
    Skipped(String, String),
}

/// Reads one local file, which gives an outcome for each of its members. `path` is where it lies, and
/// `name` what the user called it.
pub(super) fn read_file(
    [path, name]: [&Path; 2],
    named: bool,
    spool: &Spool,
    settings: &IngestSettings,
    progress: &ProgressBar,
) -> Result<Vec<MemberOutcome>> {
    let visit = &|member: Member| {
        read_member(
            member,
            if named {
                Provenance::Named
            } else {
                Provenance::InFolder
            },
            spool,
            settings,
        )
    };
    let unpacker = Unpacker {
        max_bytes: settings.limits.max_bytes(),
        only: None,
        visit,
    };
    let outcomes = unpacker.unpack_path(path, &name.to_string_lossy(), progress);
    outcomes.into_iter().collect()
}

/// Reads one download, or `only` some of its members. Members that hold neither photometry nor a
/// catalog are left out.
pub fn read_download(
    name: &str,
    file: SharedFile,
    only: &HashSet<String>,
    spool: &Spool,
    settings: &IngestSettings,
) -> Result<Vec<ReadFile>> {
    let read = |outcome| match outcome {
        MemberOutcome::Read(file) => Some(*file),
        MemberOutcome::Skipped(..) => None,
    };
    let visit = &|member: Member| read_member(member, Provenance::Download, spool, settings);
    let max_bytes = settings.limits.max_bytes();
    Unpacker {
        max_bytes,
        only: Some(only),
        visit,
    }
    .unpack(name, Ok(file))
    .into_iter()
    .filter_map(|outcome| outcome.map(read).transpose())
    .collect()
}

/// How a file came to be read.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Provenance {
    /// The user named this very file.
    Named,
    /// It lies in a folder, so an unknown format is a reason to skip it, and not a failure.
    InFolder,
    Download,
}

/// Reads one unpacked file.
pub(super) fn read_member(
    member: Member,
    provenance: Provenance,
    spool: &Spool,
    settings: &IngestSettings,
) -> Result<MemberOutcome> {
    let name = member.name.to_owned();
    if member.in_zip && base_name(&name).starts_with('.') {
        return Ok(MemberOutcome::Skipped(name, "hidden".into()));
    }
    let may_be_foreign = member.in_zip || provenance == Provenance::InFolder;
    let is_index = PARQUET_INDEXES
        .contains(&base_name(&name))
        .then_some("an index of a partitioned table");
    if may_be_foreign && let Some(reason) = reason_to_skip(&name).or(is_index) {
        return Ok(MemberOutcome::Skipped(name, reason.into()));
    }
    read_records(name, may_be_foreign, spool, &settings.limits, |sink| {
        sink.is_of_download = provenance == Provenance::Download;
        detect::read(member.content?, &settings.tables, sink)
    })
}

/// Spools the records that `read` finds, as those of the file `name`.
pub(super) fn read_records(
    name: String,
    may_be_foreign: bool,
    spool: &Spool,
    limits: &IngestLimits,
    read: impl FnOnce(&mut Sink) -> Result<(), ReadError>,
) -> Result<MemberOutcome> {
    let mut collector = BatchCollector {
        max_asteroid_points: limits.max_asteroid_points,
        ..BatchCollector::new(spool)
    };
    let mut sink = Sink::new(&name, &mut collector);
    let end = read(&mut sink);
    let end = sink.go_on().and(end);
    // A reader that catches its decoder's panics takes an interruption for one.
    interrupt::check();
    let is_damaged = matches!(end, Err(ReadError::Damaged(_) | ReadError::CutShort(_)));
    let (mut tally, failure) = match end {
        Ok(()) => (sink.finish(), None),
        Err(ReadError::Foreign(why)) if may_be_foreign => {
            return Ok(MemberOutcome::Skipped(name, why));
        }
        Err(ReadError::CutShort(cause)) => {
            sink.reject(None, cause, 0);
            (sink.finish(), None)
        }
        Err(ReadError::Foreign(cause) | ReadError::Failed(cause) | ReadError::Damaged(cause)) => {
            (sink.finish(), Some(cause))
        }
    };
    if let Some(cause) = failure.or(collector.refusal.take()) {
        let records = tally.records()
            + tally
                .rejects
                .iter()
                .map(|reject| reject.records)
                .sum::<i64>();
        collector = BatchCollector {
            failure: collector.failure,
            ..BatchCollector::new(spool)
        };
        let mut sink = Sink::new(&name, &mut collector);
        sink.reject(None, cause, records);
        tally = sink.finish();
    }
    let BatchCollector {
        mut digest,
        batches,
        points,
        failure,
        ..
    } = collector;
    if let Some(error) = failure {
        return Err(error);
    }
    for reject in tally
        .rejects
        .iter()
        .filter(|reject| !reject.reason.ends_with(KEPT_WITHOUT))
    {
        digest.update(&reject.reason);
    }
    if batches.is_empty() {
        // Failed replies are all alike, and differ only in the asteroid that they were for.
        digest.update(base_name(&name));
    }
    Ok(MemberOutcome::Read(Box::new(ReadFile {
        name,
        path: None,
        tally,
        is_damaged,
        fingerprint: format!("{:x}", digest.finalize()),
        batches,
        points: (
            StringArray::from_iter_values(points.keys()),
            points.into_values().collect(),
        ),
    })))
}

pub struct BatchCollector<'a> {
    spool: &'a Spool,
    digest: Sha256,
    pub batches: Vec<SpooledRows>,
    pub points: HashMap<SmolStr, usize>,
    /// A failure of the spool, such as a full disk. It must not be reported as a fault of the input
    /// file.
    failure: Option<crate::error::Error>,
    max_asteroid_points: usize,
    /// Why the file is refused, if it is past that limit.
    refusal: Option<String>,
}

impl<'a> BatchCollector<'a> {
    pub fn new(spool: &'a Spool) -> Self {
        Self {
            spool,
            digest: Sha256::new(),
            batches: Vec::new(),
            points: HashMap::new(),
            failure: None,
            max_asteroid_points: usize::MAX,
            refusal: None,
        }
    }

    pub fn spool_batch(&mut self, table: Table, batch: &RecordBatch) -> Result<()> {
        let mut only_id = None;
        if let (Table::Observations, Some(ids)) = (table, batch.column_by_name("reported_id")) {
            let named = run_length::values(ids).as_string::<i32>().iter().flatten();
            let named: Vec<_> = named.zip(run_length::lengths(ids)).collect();
            for same in named.chunk_by(|a, b| a.0 == b.0) {
                let id = same[0].0;
                let points = same.iter().map(|run| run.1).sum();
                match self.points.get_mut(id) {
                    Some(count) => {
                        *count += points;
                        if *count > self.max_asteroid_points {
                            self.refusal = Some(too_many_points(id, self.max_asteroid_points));
                        }
                    }
                    None => drop(self.points.insert(id.into(), points)),
                }
                only_id = (points == ids.len()).then(|| id.to_owned());
            }
        }
        self.batches.push(SpooledRows {
            table,
            handle: self.spool.put(batch)?,
            only_id,
        });
        Ok(())
    }

    /// Adds a batch to the fingerprint: each column's name, and its plain buffers. Stores hold
    /// these fingerprints, so what goes into them must never change.
    fn digest(&mut self, batch: &RecordBatch) -> Result<()> {
        for (field, column) in batch.schema_ref().fields().iter().zip(batch.columns()) {
            if !NOT_FINGERPRINTED.contains(&field.name().as_str())
                && !run_length::is_all_null(column)
            {
                let data = run_length::plain(column)?.to_data();
                self.digest.update(field.name());
                let buffers = data
                    .buffers()
                    .iter()
                    .chain(data.nulls().map(|nulls| nulls.buffer()));
                for buffer in buffers {
                    self.digest.update(buffer.as_slice());
                }
            }
        }
        Ok(())
    }
}

impl Destination for BatchCollector<'_> {
    fn accept(&mut self, table: Table, batch: RecordBatch) {
        interrupt::check();
        if self.failure.is_none() && self.refusal.is_none() {
            self.failure = self
                .digest(&batch)
                .and_then(|()| self.spool_batch(table, &batch))
                .err();
        }
    }

    fn refusal(&self) -> Option<&str> {
        self.refusal.as_deref()
    }
}
