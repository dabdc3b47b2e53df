//! Parquet files.

use std::io::Read;
use std::panic::{AssertUnwindSafe, catch_unwind};

use datafusion::parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;

use super::arrow::{self, damaged};
use super::table::Recogniser;
use crate::peek::seekable;
use crate::records::error::ReadError;
use crate::records::sink::Sink;

const CONTAINER: &str = "Parquet file";

pub fn read(bytes: impl Read, recogniser: Recogniser, sink: &mut Sink) -> Result<(), ReadError> {
    let file = seekable(bytes)?;
    let decode = || {
        let batches = ParquetRecordBatchReaderBuilder::try_new(file)
            .and_then(|builder| builder.build())
            .map_err(|error| damaged(CONTAINER, error))?;
        arrow::read(batches, CONTAINER, recogniser, sink)
    };
    // The decoder trusts some of a file's lengths, and panics where they are wrong.
    let decoded = catch_unwind(AssertUnwindSafe(decode));
    decoded.unwrap_or_else(|_| Err(damaged(CONTAINER, "its pages cannot be decoded")))
}
