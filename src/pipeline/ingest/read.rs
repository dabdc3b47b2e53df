//! Reads every file into the spool, and takes each one's fingerprint.

use std::collections::{HashMap, HashSet};
use std::path::PathBuf;

use datafusion::arrow::array::{Array, AsArray, RecordBatch, StringArray};
use indicatif::ProgressBar;
use rayon::prelude::*;
use sha2::{Digest, Sha256};

use super::spool::{Parcel, Spool};
use crate::connectors::files::{self, SharedFile};
use crate::connectors::unpack::{Member, Unpacker};
use crate::error::Result;
use crate::formats::{self, Destination, Sink, Stop, Tally, base_name};
use crate::settings::Settings;
use crate::store::tables::Reject;
use crate::store::{Table, runs};

/// Columns that say where a record was found, not what it is.
const PROVENANCE: [&str; 3] = ["file", "line", "ingest"];

pub struct Reading {
    pub(super) files: Vec<ReadFile>,
    /// Files that are not ours to read, and why.
    pub skipped: Vec<(String, String)>,
    pub(super) spool: Spool,
}

pub struct ReadFile {
    pub name: String,
    pub tally: Tally,
    /// Its bytes, as against its content, are at fault.
    pub is_damaged: bool,
    /// Of the records, not the bytes: the same for the same data under any name, packing or encoding.
    pub fingerprint: String,
    pub parcels: Vec<Spooled>,
    /// Each `reported_id`, and its points. Packed, for every night's file of a survey names most of its asteroids.
    points: (StringArray, Vec<usize>),
}

pub struct Spooled {
    pub table: Table,
    pub parcel: Parcel,
    /// The `reported_id` of observations that are all of one asteroid.
    pub only_id: Option<String>,
}

impl ReadFile {
    pub fn points(&self) -> impl Iterator<Item = (&str, usize)> {
        self.points.0.iter().flatten().zip(self.points.1.iter().copied())
    }

    pub fn parcels_of(&self, table: Table) -> impl Iterator<Item = &Parcel> {
        self.parcels.iter().filter(move |spooled| spooled.table == table).map(|spooled| &spooled.parcel)
    }

    /// Why this cannot be all of what its sender meant, if it cannot.
    pub fn incompleteness(&self) -> Option<&str> {
        let is_of_the_whole = |reject: &&Reject| reject.line.is_none() || reject.reason == formats::BREAKS_OFF;
        let rejects = &self.tally.rejects;
        rejects
            .iter()
            .find(is_of_the_whole)
            .or(rejects.first().filter(|_| !self.is_readable()))
            .map(|reject| reject.reason.as_str())
    }

    /// It gave records, or is a sound table of none.
    pub fn is_readable(&self) -> bool {
        !self.parcels.is_empty() || self.tally.rejects.is_empty()
    }
}

enum Outcome {
    Read(Box<ReadFile>),
    Skipped(String, String),
}

pub fn all(paths: &[PathBuf], spool: Spool, settings: &Settings, progress: &ProgressBar) -> Result<Reading> {
    let listing = files::list(paths)?;
    progress.set_message("reading");
    progress.set_length(listing.files.iter().map(|file| file.bytes).sum());
    let read_file = |file: &files::LocalFile| {
        members(
            &file.path.to_string_lossy(),
            SharedFile::open(&file.path, progress),
            file.named,
            None,
            &spool,
            settings,
        )
    };
    let mut outcomes: Vec<_> = listing.files.par_iter().with_max_len(1).flat_map_iter(read_file).collect();
    for (path, cause) in listing.unreadable {
        let member =
            Member { name: &path.to_string_lossy(), in_zip: false, content: Err(std::io::Error::other(cause)) };
        outcomes.push(one(member, false, &spool, settings));
    }
    let skipped = listing.skipped.into_iter().map(|(path, why)| (path.display().to_string(), why.to_owned())).collect();
    let mut reading = Reading { files: Vec::new(), skipped, spool };
    for outcome in outcomes {
        match outcome? {
            Outcome::Read(file) => reading.files.push(*file),
            Outcome::Skipped(name, why) => reading.skipped.push((name, why)),
        }
    }
    Ok(reading)
}

/// One download, or `only` some of its members. Those that are not ours are left out.
pub fn download(
    name: &str,
    file: SharedFile,
    only: &HashSet<String>,
    spool: &Spool,
    settings: &Settings,
) -> Result<Vec<ReadFile>> {
    let read = |outcome| match outcome {
        Outcome::Read(file) => Some(*file),
        Outcome::Skipped(..) => None,
    };
    members(name, Ok(file), true, Some(only), spool, settings)
        .into_iter()
        .filter_map(|outcome| outcome.map(read).transpose())
        .collect()
}

fn members(
    name: &str,
    file: std::io::Result<SharedFile>,
    named: bool,
    only: Option<&HashSet<String>>,
    spool: &Spool,
    settings: &Settings,
) -> Vec<Result<Outcome>> {
    let visit = |member: Member| one(member, named, spool, settings);
    Unpacker { max_bytes: settings.ingest.max_bytes(), only, visit: &visit }.unpack(name, file)
}

/// `named`: the user asked for this very file, so it is a failure if it is not ours.
fn one(member: Member, named: bool, spool: &Spool, settings: &Settings) -> Result<Outcome> {
    let name = member.name.to_owned();
    if member.in_zip && base_name(&name).starts_with('.') {
        return Ok(Outcome::Skipped(name, "hidden".into()));
    }
    if (member.in_zip || !named) && formats::is_spare_in_export(&name) {
        return Ok(Outcome::Skipped(name, "of DAMIT's export, only the shapes are read".into()));
    }
    let mut collector = Collector::new(spool);
    let mut sink = Sink::new(&name, &mut collector);
    let end = member.content.map_err(Stop::from).and_then(|bytes| formats::read(bytes, &settings.plain, &mut sink));
    let is_damaged = matches!(end, Err(Stop::Damaged(_) | Stop::CutShort(_)));
    let (mut tally, failure) = match end {
        Ok(()) => (sink.finish(), None),
        Err(Stop::Foreign(why)) if member.in_zip || !named => return Ok(Outcome::Skipped(name, why)),
        Err(Stop::CutShort(cause)) => {
            sink.reject(None, cause, 0);
            (sink.finish(), None)
        }
        Err(Stop::Foreign(cause) | Stop::Failed(cause) | Stop::Damaged(cause)) => (sink.finish(), Some(cause)),
    };
    if let Some(cause) = failure {
        let records = tally.records() + tally.rejects.iter().map(|reject| reject.records).sum::<i64>();
        collector = Collector { failure: collector.failure, ..Collector::new(spool) };
        let mut sink = Sink::new(&name, &mut collector);
        sink.reject(None, cause, records);
        tally = sink.finish();
    }
    let Collector { mut digest, parcels, points, failure, .. } = collector;
    failure.map_or(Ok(()), Err)?;
    tally.rejects.iter().for_each(|reject| digest.update(&reject.reason));
    if parcels.is_empty() {
        // Failed replies are all alike, and differ only in the asteroid that they were for.
        digest.update(base_name(&name));
    }
    Ok(Outcome::Read(Box::new(ReadFile {
        name,
        tally,
        is_damaged,
        fingerprint: format!("{:x}", digest.finalize()),
        parcels,
        points: (StringArray::from_iter_values(points.keys()), points.into_values().collect()),
    })))
}

pub struct Collector<'a> {
    spool: &'a Spool,
    digest: Sha256,
    pub parcels: Vec<Spooled>,
    pub points: HashMap<String, usize>,
    /// A fault of ours, such as a full disk, which must not pass for a fault of the file.
    failure: Option<crate::error::Error>,
}

impl<'a> Collector<'a> {
    pub fn new(spool: &'a Spool) -> Self {
        Self { spool, digest: Sha256::new(), parcels: Vec::new(), points: HashMap::new(), failure: None }
    }

    pub fn park(&mut self, table: Table, batch: &RecordBatch) -> Result<()> {
        let mut only_id = None;
        if let (Table::Observations, Some(ids)) = (table, batch.column_by_name("reported_id")) {
            let named = runs::values(ids).as_string::<i32>().iter().flatten();
            let named = Vec::from_iter(named.zip(runs::lengths(ids)));
            for same in named.chunk_by(|a, b| a.0 == b.0) {
                let (id, points) = (same[0].0, same.iter().map(|run| run.1).sum());
                match self.points.get_mut(id) {
                    Some(count) => *count += points,
                    None => drop(self.points.insert(id.to_owned(), points)),
                }
                only_id = (points == ids.len()).then(|| id.to_owned());
            }
        }
        self.parcels.push(Spooled { table, parcel: self.spool.put(batch)?, only_id });
        Ok(())
    }

    /// Stores hold these digests, so what goes in must never change: each column's name, and its plain buffers.
    fn digest(&mut self, batch: &RecordBatch) -> Result<()> {
        for (field, column) in batch.schema_ref().fields().iter().zip(batch.columns()) {
            if !PROVENANCE.contains(&field.name().as_str()) && !runs::is_all_null(column) {
                let data = runs::plain(column)?.to_data();
                self.digest.update(field.name());
                let buffers = data.buffers().iter().chain(data.nulls().map(|nulls| nulls.buffer()));
                buffers.for_each(|buffer| self.digest.update(buffer.as_slice()));
            }
        }
        Ok(())
    }
}

impl Destination for Collector<'_> {
    fn accept(&mut self, table: Table, batch: RecordBatch) {
        if self.failure.is_none() {
            self.failure = self.digest(&batch).and_then(|()| self.park(table, &batch)).err();
        }
    }
}
