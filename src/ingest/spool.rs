//! Batches that wait for their commit: the first in memory, and the rest in a temporary file, so
//! that memory does not grow with the input.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use datafusion::arrow::array::{AsArray, RecordBatch};
use datafusion::arrow::buffer::Buffer;
use datafusion::arrow::datatypes::Int64Type;
use datafusion::arrow::ipc::MetadataVersion;
use datafusion::arrow::ipc::reader::StreamDecoder;
use datafusion::arrow::ipc::writer::{IpcWriteOptions, StreamWriter};
use serde::{Deserialize, Serialize};

use super::settings::IngestLimits;
use crate::error::{About, Error, ErrorKind, Result};
use crate::store::row::Text;
use crate::store::tables::UNCOMMITTED;
use crate::store::{Store, Written, run_length};

const FILE: &str = "a temporary file in the store";

pub struct Spool {
    file: Mutex<File>,
    /// How many more bytes may be kept in memory before batches go to the file.
    free_bytes: AtomicUsize,
    /// The store in which executors have left batches, if any have.
    lender: OnceLock<Store>,
    /// The files of those batches. They go when the spool does.
    borrowed: Mutex<Vec<Written>>,
}

/// A batch that waits in the spool: in memory, at a position in the spool's file, or in a file that
/// an executor has written to the store.
#[derive(Clone)]
pub enum SpooledBatch {
    InMemory(Arc<RecordBatch>),
    OnDisk { offset: u64, bytes: usize },
    InStore(Piece),
}

/// A batch in a scratch file of the store.
#[derive(Clone, Serialize, Deserialize)]
pub struct Piece {
    pub path: Text,
    pub range: Range<u64>,
    pub crc32: u32,
}

impl SpooledBatch {
    pub fn bytes(&self) -> usize {
        match self {
            Self::InMemory(batch) => batch.get_array_memory_size(),
            Self::OnDisk { bytes, .. } => *bytes,
            Self::InStore(piece) => (piece.range.end - piece.range.start) as usize,
        }
    }
}

impl Spool {
    pub fn new(file: File, limits: &IngestLimits) -> Self {
        Self {
            file: Mutex::new(file),
            free_bytes: AtomicUsize::new(limits.held_mb.saturating_mul(1_000_000)),
            lender: OnceLock::new(),
            borrowed: Mutex::default(),
        }
    }

    /// Takes charge of the files in which an executor has left batches.
    pub fn borrow(&self, store: &Store, written: Written) {
        self.lender.get_or_init(|| store.reopened());
        self.borrowed
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .push(written);
    }

    /// Returns a batch as the bytes that a [`Piece`] holds.
    pub fn encoded(&self, handle: &SpooledBatch) -> Result<Vec<u8>> {
        match handle {
            SpooledBatch::InMemory(batch) => encode(batch),
            &SpooledBatch::OnDisk { offset, bytes } => self.read(offset, bytes),
            SpooledBatch::InStore(piece) => {
                let store = self.lender.get().ok_or_else(damaged)?;
                let bytes = store.read_scratch(&piece.path, piece.range.clone())?;
                let is_whole = crc32fast::hash(&bytes) == piece.crc32;
                is_whole.then(|| bytes.into()).ok_or_else(damaged)
            }
        }
    }

    /// Adds a batch to the spool. It will come back encoded by [`run_length::in_runs`].
    pub fn put(&self, batch: &RecordBatch) -> Result<SpooledBatch> {
        let batch = run_length::in_runs(batch)?;
        let size = batch.get_array_memory_size();
        if self
            .free_bytes
            .fetch_update(Ordering::Relaxed, Ordering::Relaxed, |free_bytes| {
                free_bytes.checked_sub(size)
            })
            .is_ok()
        {
            return Ok(SpooledBatch::InMemory(Arc::new(batch)));
        }
        let bytes = encode(&batch)?;
        let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        let offset = file.seek(SeekFrom::End(0)).about(FILE)?;
        file.write_all(&bytes)
            .about(FILE)
            .map(|()| SpooledBatch::OnDisk {
                offset,
                bytes: bytes.len(),
            })
    }

    /// Reads a batch back. Rows that no commit holds yet are given this `ingest`.
    pub fn get(&self, handle: &SpooledBatch, ingest: i64) -> Result<RecordBatch> {
        let (schema, mut columns, _) = match handle {
            SpooledBatch::InMemory(batch) => RecordBatch::clone(batch),
            elsewhere => decode(self.encoded(elsewhere)?)?,
        }
        .into_parts();
        let at = schema.index_of("ingest")?;
        let stamped = run_length::values(&columns[at])
            .as_primitive::<Int64Type>()
            .unary::<_, Int64Type>(|old| if old == UNCOMMITTED { ingest } else { old });
        columns[at] = run_length::with_values(&columns[at], Arc::new(stamped));
        Ok(RecordBatch::try_new(schema, columns)?)
    }

    fn read(&self, offset: u64, length: usize) -> Result<Vec<u8>> {
        let mut bytes = vec![0; length];
        let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        file.seek(SeekFrom::Start(offset))
            .and_then(|_| file.read_exact(&mut bytes))
            .about(FILE)?;
        Ok(bytes)
    }
}

impl Drop for Spool {
    fn drop(&mut self) {
        let borrowed = self
            .borrowed
            .get_mut()
            .unwrap_or_else(PoisonError::into_inner);
        if let Some(store) = self.lender.get() {
            for written in borrowed.drain(..) {
                store.discard(written);
            }
        }
    }
}

fn encode(batch: &RecordBatch) -> Result<Vec<u8>> {
    let options = IpcWriteOptions::try_new(8, false, MetadataVersion::V5)?;
    let mut writer = StreamWriter::try_new_with_options(Vec::new(), &batch.schema(), options)?;
    writer.write(batch)?;
    Ok(writer.into_inner()?)
}

fn decode(bytes: Vec<u8>) -> Result<RecordBatch> {
    let batch = StreamDecoder::new().decode(&mut Buffer::from_vec(bytes))?;
    batch.ok_or_else(damaged)
}

fn damaged() -> Error {
    ErrorKind::Transient.because(format!("{FILE} is damaged"))
}
