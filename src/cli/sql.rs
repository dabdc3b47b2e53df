//! The command `sql`.

use std::io::{BufWriter, IsTerminal, Write};

use super::args::{RowFormat, Sql};
use super::console::Console;
use crate::error::{About, Error, Result};
use crate::logging::stage;
use crate::report::rows;
use crate::report::staging::write_whole;
use crate::session::{Rows, Session};

pub fn sql(arguments: Sql, session: &Session, console: &Console) -> Result<()> {
    let Sql {
        query, format, out, ..
    } = arguments;
    if format == RowFormat::Parquet && out.is_none() && std::io::stdout().is_terminal() {
        return Err(Error::usage(
            "Parquet is not text: add --out FILE, or redirect the output",
        ));
    }
    let result = session.sql(&query)?;
    let _stage = stage("running the query");
    match out {
        Some(path) => write_whole(&path, |file| write(result, format, file)),
        None => match write(result, format, console) {
            // The reader has what it wanted, as with `| head`.
            Err(_) if console.is_closed() => Ok(()),
            written => written,
        },
    }
}

fn write(result: Rows, format: RowFormat, out: impl Write + Send) -> Result<()> {
    let schema = result.schema();
    let mut out = BufWriter::new(out);
    match format {
        RowFormat::Table => rows::table(schema, result, &mut out),
        RowFormat::Csv => rows::csv(schema, result, &mut out),
        RowFormat::Latex => rows::latex(schema, result, &mut out),
        RowFormat::Json => rows::json(result, &mut out),
        RowFormat::Parquet => rows::parquet(schema, result, &mut out),
    }?;
    out.flush().about(rows::OUTPUT)
}
