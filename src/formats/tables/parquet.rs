//! Parquet files. A row's number stands for its line.

use std::fmt::{Display, Write};
use std::fs::File;
use std::io::{self, Read};
use std::panic::{AssertUnwindSafe, catch_unwind};

use datafusion::arrow::array::{Array, AsArray};
use datafusion::arrow::datatypes::Float64Type;
use datafusion::arrow::util::display::{ArrayFormatter, FormatOptions};
use datafusion::parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;

use super::{Cells, Header, required_meaning};
use crate::formats::{Sink, Stop};
use crate::settings::Plain;

fn damaged(error: impl Display) -> Stop {
    Stop::Failed(format!("the Parquet file is damaged: {error}"))
}

pub fn read(mut bytes: impl Read, settings: &Plain, sink: &mut Sink) -> Result<(), Stop> {
    // Parquet is read from its end, and the bytes may be coming out of a zip.
    let mut file = tempfile::tempfile()?;
    io::copy(&mut bytes, &mut file)?;
    // The decoder trusts some of a file's lengths, and panics where they are wrong.
    let decoded = catch_unwind(AssertUnwindSafe(|| rows(file, settings, sink)));
    decoded.unwrap_or_else(|_| Err(damaged("its pages cannot be decoded")))
}

fn rows(file: File, settings: &Plain, sink: &mut Sink) -> Result<(), Stop> {
    let builder = ParquetRecordBatchReaderBuilder::try_new(file).map_err(damaged)?;
    let header = Header::new(builder.schema().fields().iter().map(|field| field.name().as_str()));
    let mut meaning = required_meaning(&header, settings, sink)?;
    let (options, mut cells, mut text, mut line) = (FormatOptions::new(), Cells::default(), String::new(), 0);
    for batch in builder.build().map_err(damaged)? {
        let batch = batch.map_err(damaged)?;
        // Numbers print with every digit, so they come back exactly. A column that cannot print is none of ours.
        let columns: Vec<_> =
            batch.columns().iter().map(|array| ArrayFormatter::try_new(array, &options).ok()).collect();
        let doubles = batch.columns().iter().enumerate();
        let doubles = Vec::from_iter(
            doubles.map(|(at, of)| of.as_primitive_opt::<Float64Type>().filter(|_| !meaning.needs_text(at))),
        );
        for row in 0..batch.num_rows() {
            cells.clear();
            for (column, doubles) in columns.iter().zip(&doubles) {
                if let Some(number) =
                    doubles.filter(|of| of.is_valid(row)).map(|of| of.value(row)).filter(|of| of.is_finite())
                {
                    cells.push_number(number);
                    continue;
                }
                text.clear();
                column.iter().try_for_each(|column| write!(text, "{}", column.value(row))).map_err(damaged)?;
                cells.push(&text);
            }
            line += 1;
            let outcome = meaning.row(&cells, line, sink);
            sink.check(line, outcome);
        }
    }
    Ok(())
}
