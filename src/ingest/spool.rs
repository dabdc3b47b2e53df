//! Batches that wait for their commit: the first in memory, and the rest in a temporary file, so
//! that memory does not grow with the input.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use datafusion::arrow::array::{AsArray, RecordBatch};
use datafusion::arrow::buffer::Buffer;
use datafusion::arrow::datatypes::Int64Type;
use datafusion::arrow::ipc::MetadataVersion;
use datafusion::arrow::ipc::reader::StreamDecoder;
use datafusion::arrow::ipc::writer::{IpcWriteOptions, StreamWriter};

use super::settings::IngestLimits;
use crate::error::{About, ErrorKind, Result};
use crate::store::run_length;
use crate::store::tables::UNCOMMITTED;

const FILE: &str = "a temporary file in the store";

pub struct Spool {
    file: Mutex<File>,
    /// How many more bytes may be kept in memory before batches go to the file.
    free_bytes: AtomicUsize,
}

/// A batch that waits in the spool, either in memory or at a position in the spool's file.
#[derive(Clone)]
pub enum SpooledBatch {
    InMemory(Arc<RecordBatch>),
    OnDisk { offset: u64, bytes: usize },
}

impl SpooledBatch {
    pub fn bytes(&self) -> usize {
        match self {
            Self::InMemory(batch) => batch.get_array_memory_size(),
            Self::OnDisk { bytes, .. } => *bytes,
        }
    }
}

impl Spool {
    pub fn new(file: File, limits: &IngestLimits) -> Self {
        Self {
            file: Mutex::new(file),
            free_bytes: AtomicUsize::new(limits.held_mb.saturating_mul(1_000_000)),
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
        let options = IpcWriteOptions::try_new(8, false, MetadataVersion::V5)?;
        let mut writer = StreamWriter::try_new_with_options(Vec::new(), &batch.schema(), options)?;
        writer.write(&batch)?;
        let bytes = writer.into_inner()?;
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
            &SpooledBatch::OnDisk { offset, bytes } => self.read(offset, bytes)?,
        }
        .into_parts();
        let at = schema.index_of("ingest")?;
        let stamped = run_length::values(&columns[at])
            .as_primitive::<Int64Type>()
            .unary::<_, Int64Type>(|old| if old == UNCOMMITTED { ingest } else { old });
        columns[at] = run_length::with_values(&columns[at], Arc::new(stamped));
        Ok(RecordBatch::try_new(schema, columns)?)
    }

    fn read(&self, offset: u64, length: usize) -> Result<RecordBatch> {
        let mut bytes = vec![0; length];
        let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        file.seek(SeekFrom::Start(offset))
            .and_then(|_| file.read_exact(&mut bytes))
            .about(FILE)?;
        drop(file);
        let batch = StreamDecoder::new().decode(&mut Buffer::from_vec(bytes))?;
        batch.ok_or_else(|| ErrorKind::Transient.because(format!("{FILE} is damaged")))
    }
}
