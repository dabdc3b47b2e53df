//! The command `sql`, and rows in each format.

use std::io::{BufWriter, IsTerminal, Write};

use datafusion::arrow::datatypes::SchemaRef;

use super::args::{RowFormat, Sql};
use super::console::Console;
use crate::error::{About, Error, Result};
use crate::logging::stage;
use crate::report::rows::{self, Batches};
use crate::report::staging::write_whole;
use crate::session::Session;

pub fn sql(arguments: Sql, session: &Session, console: &Console) -> Result<()> {
    let Sql {
        query, format, out, ..
    } = arguments;
    let result = session.sql(&query)?;
    let _stage = stage("running the query");
    match out {
        Some(path) => write_whole(&path, |file| write(result.schema(), result, format, file)),
        None => print_rows(result.schema(), result, format, console),
    }
}

pub fn print_rows(
    schema: SchemaRef,
    batches: impl Batches,
    format: RowFormat,
    console: &Console,
) -> Result<()> {
    if format == RowFormat::Parquet && std::io::stdout().is_terminal() {
        return Err(Error::usage(
            "Parquet is not text: redirect the output to a file",
        ));
    }
    match write(schema, batches, format, console) {
        // The reader has what it wanted, as with `| head`.
        Err(_) if console.is_closed() => Ok(()),
        written => written,
    }
}

fn write(
    schema: SchemaRef,
    batches: impl Batches,
    format: RowFormat,
    out: impl Write + Send,
) -> Result<()> {
    let mut out = BufWriter::new(out);
    match format {
        RowFormat::Table => rows::table(schema, batches, &mut out),
        RowFormat::Csv => rows::csv(schema, batches, &mut out),
        RowFormat::Latex => rows::latex(schema, batches, &mut out),
        RowFormat::Json => rows::json(batches, &mut out),
        RowFormat::Parquet => rows::parquet(schema, batches, &mut out),
    }?;
    out.flush().about(rows::OUTPUT)
}
