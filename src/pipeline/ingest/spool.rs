//! Batches parked in a temporary file, so that memory does not grow with the input.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::sync::{Arc, Mutex};

use datafusion::arrow::array::{Array, AsArray, RecordBatch};
use datafusion::arrow::datatypes::Int64Type;
use datafusion::arrow::ipc::reader::StreamReader;
use datafusion::arrow::ipc::writer::StreamWriter;

use crate::error::{About, Error, Result};
use crate::store::tables::UNCOMMITTED;

pub struct Spool(Mutex<File>);

/// Where one batch lies in the spool.
#[derive(Clone, Copy)]
pub struct Parcel {
    offset: u64,
    pub bytes: usize,
}

impl Spool {
    pub fn new(file: File) -> Self {
        Self(Mutex::new(file))
    }

    /// Columns that are all null are left out, as rows read them back as null.
    pub fn put(&self, batch: &RecordBatch) -> Result<Parcel> {
        let filled: Vec<usize> =
            (0..batch.num_columns()).filter(|&at| batch.column(at).null_count() < batch.num_rows()).collect();
        let batch = batch.project(&filled)?;
        let mut writer = StreamWriter::try_new(Vec::with_capacity(batch.get_array_memory_size()), &batch.schema())?;
        writer.write(&batch)?;
        let bytes = writer.into_inner()?;
        self.with_file(|file| {
            let offset = file.seek(SeekFrom::End(0))?;
            file.write_all(&bytes).map(|()| Parcel { offset, bytes: bytes.len() })
        })
    }

    /// Rows that no commit holds yet get this `ingest`.
    pub fn get(&self, parcel: Parcel, ingest: i64) -> Result<RecordBatch> {
        let mut bytes = vec![0; parcel.bytes];
        self.with_file(|file| file.seek(SeekFrom::Start(parcel.offset)).and_then(|_| file.read_exact(&mut bytes)))?;
        let batch = StreamReader::try_new(bytes.as_slice(), None)?.next();
        let (schema, mut columns, _) =
            batch.ok_or_else(|| Error::Failed("the temporary file is damaged".into()))??.into_parts();
        let at = schema.index_of("ingest")?;
        let stamped = columns[at]
            .as_primitive::<Int64Type>()
            .unary::<_, Int64Type>(|old| if old == UNCOMMITTED { ingest } else { old });
        columns[at] = Arc::new(stamped);
        Ok(RecordBatch::try_new(schema, columns)?)
    }

    fn with_file<T>(&self, work: impl FnOnce(&mut File) -> io::Result<T>) -> Result<T> {
        let file = self.0.lock().map_err(|_| io::Error::other("another thread failed"));
        file.and_then(|mut file| work(&mut file)).about("a temporary file in the store")
    }
}
