//! Has a cluster's executors read input files. They leave the records in the store as scratch files,
//! from which the client's spool takes them.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::time::SystemTime;

use datafusion::arrow::array::StringArray;
use indicatif::ProgressBar;
use serde::{Deserialize, Serialize};

use super::read::{MemberOutcome, ReadFile, SpooledRows, read_file};
use super::settings::IngestSettings;
use super::spool::{Piece, Spool, SpooledBatch};
use crate::error::Result;
use crate::fetch::files::LocalFile;
use crate::logging::note;
use crate::records::sink::FileTally;
use crate::sql::task::Task;
use crate::sql::tasks::on_cluster;
use crate::store::row::Text;
use crate::store::tables::{Reject, UNCOMMITTED};
use crate::store::{Store, Table};
use crate::words::counted;

/// A task's files have no more bytes than this, unless there is just one.
const MAX_TASK_BYTES: u64 = 64 << 20;
/// A scratch file ends once it has this many bytes.
const SCRATCH_BYTES: usize = 32 << 20;

#[derive(Serialize, Deserialize)]
pub struct ReadFiles(Vec<SharedInput>);

/// A file of the client's, which executors may be able to see too.
#[derive(Serialize, Deserialize)]
struct SharedInput {
    /// Its place in the client's list of files.
    number: usize,
    name: String,
    full_path: PathBuf,
    named: bool,
    stamp: Stamp,
}

/// A regular file's length and the time of its last change, by which it is known on another machine.
type Stamp = (u64, SystemTime);

fn stamp_of(path: &Path) -> Option<Stamp> {
    let metadata = path.metadata().ok().filter(|metadata| metadata.is_file())?;
    Some((metadata.len(), metadata.modified().ok()?))
}

impl SharedInput {
    /// Returns `None` for what only this process can read, such as a pipe.
    fn new(number: usize, file: &LocalFile) -> Option<Self> {
        Some(Self {
            number,
            name: file.path.to_str()?.into(),
            full_path: file.path.canonicalize().ok()?.to_str()?.into(),
            named: file.named,
            stamp: stamp_of(&file.path)?,
        })
    }
}

/// A [`MemberOutcome`] on the wire.
#[derive(Serialize, Deserialize)]
pub enum SentOutcome {
    Read(Box<SentFile>),
    Skipped(String, String),
}

#[derive(Serialize, Deserialize)]
pub struct SentFile {
    name: String,
    format: Option<String>,
    points: i64,
    frames: u64,
    entries: i64,
    /// The line, the reason and the number of records of each reject.
    rejects: Vec<(Option<i64>, String, i64)>,
    passed_over: Vec<(String, i64)>,
    ignored_columns: Vec<String>,
    is_damaged: bool,
    fingerprint: String,
    /// Each batch's table and only id, and its number among the pieces of the reply.
    batches: Vec<(Table, Option<String>, usize)>,
    points_by_id: Vec<(String, usize)>,
}

#[derive(Serialize, Deserialize)]
pub struct FilesRead {
    /// The outcomes of each file's members, or `None` if the executor does not see that file.
    files: Vec<Option<Vec<SentOutcome>>>,
    pieces: Vec<Piece>,
}

/// Returns the outcomes of each file that the executors could read, and `None` for any other. With
/// no cluster, that is every file.
pub(super) fn read_on_cluster(
    files: &[LocalFile],
    store: &Store,
    spool: &Spool,
    settings: &IngestSettings,
    progress: &ProgressBar,
) -> Result<Vec<Option<Vec<MemberOutcome>>>> {
    let mut outcomes = Vec::from_iter(files.iter().map(|_| None));
    let cluster = &settings.sql.cluster;
    if !cluster.is_in_use() {
        return Ok(outcomes);
    }
    let all_bytes: u64 = files.iter().map(|file| file.bytes).sum();
    let task_bytes = (all_bytes / cluster.tasks as u64).min(MAX_TASK_BYTES);
    let mut tasks: Vec<ReadFiles> = Vec::new();
    let mut filled = 0;
    for input in files
        .iter()
        .enumerate()
        .filter_map(|(number, file)| SharedInput::new(number, file))
    {
        let (bytes, _) = input.stamp;
        filled += bytes;
        match tasks.last_mut() {
            Some(task) if filled <= task_bytes => task.0.push(input),
            _ => {
                tasks.push(ReadFiles(vec![input]));
                filled = bytes;
            }
        }
    }
    on_cluster(store, &tasks, &settings.sql, |task, reply| {
        spool.borrow(store, reply.written);
        let FilesRead { files, pieces } = reply.outcome;
        for (input, members) in task.0.iter().zip(files) {
            if let Some(members) = members {
                progress.inc(input.stamp.0);
                let received = members.into_iter().map(|member| member.received(&pieces));
                outcomes[input.number] = Some(received.collect());
            }
        }
        Ok(())
    })?;
    let unseen = outcomes.iter().filter(|outcome| outcome.is_none()).count();
    if unseen > 0 {
        let files = counted(unseen, "file");
        progress.suspend(|| {
            note(format_args!(
                "reading {files} here, which the executors cannot see"
            ))
        });
    }
    Ok(outcomes)
}

impl Task for ReadFiles {
    const WORK: &str = "read files";
    type Settings = IngestSettings;
    type Outcome = FilesRead;

    fn perform(
        self,
        store: &Store,
        settings: &IngestSettings,
        _: &mut Vec<u8>,
    ) -> Result<FilesRead> {
        let spool = Spool::new(store.scratch_file()?, &settings.limits);
        let mut handles = Vec::new();
        let mut files = Vec::new();
        for input in self.0 {
            if stamp_of(&input.full_path) != Some(input.stamp) {
                files.push(None);
                continue;
            }
            let paths = [&input.full_path, Path::new(&input.name)];
            let members = read_file(paths, input.named, &spool, settings, &ProgressBar::hidden())?;
            let sent = members
                .into_iter()
                .map(|member| SentOutcome::new(member, &mut handles));
            files.push(Some(sent.collect()));
        }
        let pieces = share(&handles, &spool, store)?;
        Ok(FilesRead { files, pieces })
    }
}

/// Writes some spooled batches to the store, and returns where each lies.
fn share(handles: &[SpooledBatch], spool: &Spool, store: &Store) -> Result<Vec<Piece>> {
    let mut pieces = Vec::new();
    let mut bytes = Vec::new();
    let mut waiting = Vec::new();
    for (number, handle) in handles.iter().enumerate() {
        let batch = spool.encoded(handle)?;
        let start = bytes.len() as u64;
        waiting.push((start..start + batch.len() as u64, crc32fast::hash(&batch)));
        bytes.extend(batch);
        if bytes.len() >= SCRATCH_BYTES || number + 1 == handles.len() {
            let path = Text::from(store.write_scratch(std::mem::take(&mut bytes))?.path);
            pieces.extend(waiting.drain(..).map(|(range, crc32)| Piece {
                path: path.clone(),
                range,
                crc32,
            }));
        }
    }
    Ok(pieces)
}

impl SentOutcome {
    /// Describes an outcome, and adds its batches to `handles`.
    fn new(outcome: MemberOutcome, handles: &mut Vec<SpooledBatch>) -> Self {
        let file = match outcome {
            MemberOutcome::Read(file) => *file,
            MemberOutcome::Skipped(name, why) => return Self::Skipped(name, why),
        };
        let points_by_id = file
            .points()
            .map(|(id, points)| (id.into(), points))
            .collect();
        let numbered = |rows: SpooledRows| {
            handles.push(rows.handle);
            (rows.table, rows.only_id, handles.len() - 1)
        };
        let FileTally {
            format,
            points,
            frames,
            entries,
            rejects,
            passed_over,
            ignored_columns,
        } = file.tally;
        Self::Read(Box::new(SentFile {
            name: file.name,
            format: format.map(Into::into),
            points,
            frames,
            entries,
            rejects: rejects
                .into_iter()
                .map(|reject| (reject.line, reject.reason, reject.records))
                .collect(),
            passed_over: passed_over
                .into_iter()
                .map(|(cause, count)| (cause.into(), count))
                .collect(),
            ignored_columns,
            is_damaged: file.is_damaged,
            fingerprint: file.fingerprint,
            batches: file.batches.into_iter().map(numbered).collect(),
            points_by_id,
        }))
    }

    fn received(self, pieces: &[Piece]) -> MemberOutcome {
        let file = match self {
            Self::Read(file) => *file,
            Self::Skipped(name, why) => return MemberOutcome::Skipped(name, why),
        };
        let name = Text::from(file.name.as_str());
        let reject = |(line, reason, records)| Reject {
            file: name.clone(),
            line,
            reason,
            records,
            ingest: UNCOMMITTED,
        };
        let spooled = |(table, only_id, number): (_, _, usize)| SpooledRows {
            table,
            handle: SpooledBatch::InStore(pieces[number].clone()),
            only_id,
        };
        let (ids, counts): (Vec<String>, _) = file.points_by_id.into_iter().unzip();
        MemberOutcome::Read(Box::new(ReadFile {
            name: file.name,
            path: None,
            tally: FileTally {
                format: file.format.map(lasting),
                points: file.points,
                frames: file.frames,
                entries: file.entries,
                ignored_columns: file.ignored_columns,
                rejects: file.rejects.into_iter().map(reject).collect(),
                passed_over: file
                    .passed_over
                    .into_iter()
                    .map(|(cause, count)| (lasting(cause), count))
                    .collect(),
            },
            is_damaged: file.is_damaged,
            fingerprint: file.fingerprint,
            batches: file.batches.into_iter().map(spooled).collect(),
            points: (StringArray::from(ids), counts),
        }))
    }
}

/// Returns one of the readers' few fixed phrases as the constant that it was on the executor.
fn lasting(phrase: String) -> &'static str {
    static KNOWN: Mutex<BTreeSet<&str>> = Mutex::new(BTreeSet::new());
    let mut known = KNOWN.lock().unwrap_or_else(PoisonError::into_inner);
    let phrase = known
        .get(phrase.as_str())
        .copied()
        .unwrap_or_else(|| phrase.leak());
    known.insert(phrase);
    phrase
}
