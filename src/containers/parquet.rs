//! Parquet files. A row's number stands for its line.

use std::fmt::{Display, Write};
use std::fs::File;
use std::io::{self, Read};
use std::panic::{AssertUnwindSafe, catch_unwind};

use datafusion::arrow::array::{Array, AsArray};
use datafusion::arrow::datatypes::Float64Type;
use datafusion::arrow::util::display::{ArrayFormatter, FormatOptions};
use datafusion::parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;

use super::table::{Cells, Header, Recogniser, required_format};
use crate::records::error::ReadError;
use crate::records::sink::Sink;

fn damaged(error: impl Display) -> ReadError {
    ReadError::Failed(format!("the Parquet file is damaged: {error}"))
}

pub fn read(
    mut bytes: impl Read,
    recogniser: Recogniser,
    sink: &mut Sink,
) -> Result<(), ReadError> {
    // Parquet is read from its end, and the bytes may be coming out of a zip.
    let mut file = tempfile::tempfile()?;
    io::copy(&mut bytes, &mut file)?;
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
    let mut format = required_format(&header, recogniser, sink)?;
    let options = FormatOptions::new();
    let mut cells = Cells::default();
    let mut text = String::new();
    let mut line = 0;
    for batch in builder.build().map_err(damaged)? {
        let batch = batch.map_err(damaged)?;
        // Numbers print with every digit, so they come back exactly. No format uses a column that
        // cannot be printed.
        let columns: Vec<_> = batch
            .columns()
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
