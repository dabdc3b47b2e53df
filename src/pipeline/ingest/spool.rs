//! Batches that wait for their commit: the first in memory, and the rest in a temporary file, so that memory does not
//! grow with the input.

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

use crate::error::{About, Error, Result};
use crate::settings::Settings;
use crate::store::runs;
use crate::store::tables::UNCOMMITTED;

const FILE: &str = "a temporary file in the store";

pub struct Spool {
    file: Mutex<File>,
    /// The bytes that memory may still take.
    room: AtomicUsize,
}

/// One batch, or where it lies in the file.
#[derive(Clone)]
pub enum Parcel {
    Held(Arc<RecordBatch>),
    Written { offset: u64, bytes: usize },
}

impl Parcel {
    pub fn bytes(&self) -> usize {
        match self {
            Self::Held(batch) => batch.get_array_memory_size(),
            Self::Written { bytes, .. } => *bytes,
        }
    }
}

impl Spool {
    pub fn new(file: File, settings: &Settings) -> Self {
        Self { file: Mutex::new(file), room: AtomicUsize::new(settings.ingest.held_mb.saturating_mul(1_000_000)) }
    }

    /// It comes back [`runs::in_runs`].
    pub fn put(&self, batch: &RecordBatch) -> Result<Parcel> {
        let batch = runs::in_runs(batch)?;
        let size = batch.get_array_memory_size();
        if self.room.fetch_update(Ordering::Relaxed, Ordering::Relaxed, |room| room.checked_sub(size)).is_ok() {
            return Ok(Parcel::Held(Arc::new(batch)));
        }
        let options = IpcWriteOptions::try_new(8, false, MetadataVersion::V5)?;
        let mut writer = StreamWriter::try_new_with_options(Vec::new(), &batch.schema(), options)?;
        writer.write(&batch)?;
        let (bytes, mut file) = (writer.into_inner()?, self.file.lock().unwrap_or_else(PoisonError::into_inner));
        let offset = file.seek(SeekFrom::End(0)).about(FILE)?;
        file.write_all(&bytes).about(FILE).map(|()| Parcel::Written { offset, bytes: bytes.len() })
    }

    /// Rows that no commit holds yet get this `ingest`.
    pub fn get(&self, parcel: &Parcel, ingest: i64) -> Result<RecordBatch> {
        let (schema, mut columns, _) = match parcel {
            Parcel::Held(batch) => RecordBatch::clone(batch),
            &Parcel::Written { offset, bytes } => self.read(offset, bytes)?,
        }
        .into_parts();
        let at = schema.index_of("ingest")?;
        let stamped = runs::values(&columns[at])
            .as_primitive::<Int64Type>()
            .unary::<_, Int64Type>(|old| if old == UNCOMMITTED { ingest } else { old });
        columns[at] = runs::with_values(&columns[at], Arc::new(stamped));
        Ok(RecordBatch::try_new(schema, columns)?)
    }

    fn read(&self, offset: u64, length: usize) -> Result<RecordBatch> {
        let (mut bytes, mut file) = (vec![0; length], self.file.lock().unwrap_or_else(PoisonError::into_inner));
        file.seek(SeekFrom::Start(offset)).and_then(|_| file.read_exact(&mut bytes)).about(FILE)?;
        drop(file);
        let batch = StreamDecoder::new().decode(&mut Buffer::from_vec(bytes))?;
        batch.ok_or_else(|| Error::Failed(format!("{FILE} is damaged")))
    }
}
