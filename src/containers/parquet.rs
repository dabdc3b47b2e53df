//! Parquet files.

use std::io::Read;
use std::panic::{AssertUnwindSafe, catch_unwind};

use datafusion::parquet::arrow::ProjectionMask;
use datafusion::parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use datafusion::parquet::file::metadata::{ParquetMetaData, RowGroupMetaData};

use super::arrow::{BoundTable, damaged};
use super::table::Recogniser;
use crate::peek::seekable;
use crate::records::error::ReadError;
use crate::records::sink::Sink;

const CONTAINER: &str = "Parquet file";
/// Real photometry takes several bytes for each row.
const MAX_ROWS_PER_BYTE: u64 = 10;
const ALWAYS_ALLOWED_ROWS: u64 = 2_000_000;

pub fn read(bytes: impl Read, recogniser: Recogniser, sink: &mut Sink) -> Result<(), ReadError> {
    let file = seekable(bytes)?;
    let decode = || {
        let length = file.metadata()?.len();
        let builder = ParquetRecordBatchReaderBuilder::try_new(file)
            .map_err(|error| damaged(CONTAINER, error))?;
        let rows = u64::try_from(builder.metadata().file_metadata().num_rows()).ok();
        let table = BoundTable::new(builder.schema(), rows, CONTAINER, recogniser, sink)?;
        refuse_a_bomb(builder.metadata(), length)?;
        let fields = table.fields_read();
        let projection = ProjectionMask::roots(builder.parquet_schema(), fields.iter().copied());
        let batches = builder
            .with_projection(projection)
            .build()
            .map_err(|error| damaged(CONTAINER, error))?;
        table.read(batches, &fields, sink)
    };
    // The decoder trusts some of a file's lengths, and panics where they are wrong.
    let decoded = catch_unwind(AssertUnwindSafe(decode));
    decoded.unwrap_or_else(|_| Err(damaged(CONTAINER, "its pages cannot be decoded")))
}

/// Fails if the footer shows far more values than real measurements of this size could have.
fn refuse_a_bomb(footer: &ParquetMetaData, file_bytes: u64) -> Result<(), ReadError> {
    let longest_column = |group: &RowGroupMetaData| {
        group
            .columns()
            .iter()
            .map(|column| column.num_values().unsigned_abs())
            .max()
    };
    let values = footer
        .row_groups()
        .iter()
        .filter_map(longest_column)
        .fold(0, u64::saturating_add);
    match values > ALWAYS_ALLOWED_ROWS.max(file_bytes.saturating_mul(MAX_ROWS_PER_BYTE)) {
        true => Err(ReadError::Failed(format!(
            "it has {values} rows in {file_bytes} bytes, and the limit is {MAX_ROWS_PER_BYTE} rows for each byte"
        ))),
        false => Ok(()),
    }
}
