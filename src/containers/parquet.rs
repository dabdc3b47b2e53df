//! Parquet files. A row's number stands for its line.

use std::fmt::{Display, Write};
use std::fs::File;
use std::io::Read;
use std::panic::{AssertUnwindSafe, catch_unwind};

use datafusion::arrow::array::{Array, ArrayRef, AsArray};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Float64Type};
use datafusion::arrow::util::display::{ArrayFormatter, FormatOptions};
use datafusion::parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;

use super::table::{Cells, Header, Recogniser, required_format};
use crate::peek::seekable;
use crate::records::error::ReadError;
use crate::records::sink::Sink;

fn damaged(error: impl Display) -> ReadError {
    ReadError::Failed(format!("the Parquet file is damaged: {error}"))
}

pub fn read(bytes: impl Read, recogniser: Recogniser, sink: &mut Sink) -> Result<(), ReadError> {
    let file = seekable(bytes)?;
    // The decoder trusts some of a file's lengths, and panics where they are wrong.
    let decoded = catch_unwind(AssertUnwindSafe(|| rows(file, recogniser, sink)));
    decoded.unwrap_or_else(|_| Err(damaged("its pages cannot be decoded")))
}

fn rows(file: File, recogniser: Recogniser, sink: &mut Sink) -> Result<(), ReadError> {
    let builder = ParquetRecordBatchReaderBuilder::try_new(file).map_err(damaged)?;
    let header = Header::new(
        builder
            .schema()
            .fields()
            .iter()
            .map(|field| field.name().as_str()),
    );
    let fields = builder.schema().fields().iter();
    let header =
        header.with_precisions(fields.map(|field| *field.data_type() == DataType::Float32));
    let mut format = required_format(&header, recogniser, sink)?;
    let options = FormatOptions::new();
    let mut cells = Cells::default();
    let mut text = String::new();
    let mut line = 0;
    for batch in builder.build().map_err(damaged)? {
        let batch = batch.map_err(damaged)?;
        // Numbers print with every digit, so they come back exactly. No format uses a column that
        // cannot be printed.
        let arrays: Vec<ArrayRef> = batch.columns().iter().map(with_bytes_as_text).collect();
        let columns: Vec<_> = arrays
            .iter()
            .map(|array| ArrayFormatter::try_new(array, &options).ok())
            .collect();
        let doubles = batch.columns().iter().enumerate();
        let doubles = Vec::from_iter(doubles.map(|(at, array)| {
            array
                .as_primitive_opt::<Float64Type>()
                .filter(|_| !format.needs_text(at))
        }));
        for row in 0..batch.num_rows() {
            cells.clear();
            for (column, doubles) in columns.iter().zip(&doubles) {
                if let Some(number) = doubles
                    .filter(|values| values.is_valid(row))
                    .map(|values| values.value(row))
                    .filter(|number| number.is_finite())
                {
                    cells.push_number(number);
                    continue;
                }
                text.clear();
                column
                    .iter()
                    .try_for_each(|column| write!(text, "{}", column.value(row)))
                    .map_err(damaged)?;
                cells.push(&text);
            }
            line += 1;
            let outcome = format.row(&cells, line, sink);
            sink.reject_if_failed(line, outcome);
        }
    }
    Ok(())
}

/// Turns a column of bytes into text, which is what it was before it passed through a FITS table
/// and pandas. Printed as it is, it would give hexadecimal digits.
fn with_bytes_as_text(array: &ArrayRef) -> ArrayRef {
    let values = match array.data_type() {
        DataType::Dictionary(_, values) => values,
        plain => plain,
    };
    let text = values
        .is_binary()
        .then(|| cast(&cast(array, &DataType::Binary)?, &DataType::Utf8));
    text.and_then(Result::ok)
        .unwrap_or_else(|| ArrayRef::clone(array))
}
