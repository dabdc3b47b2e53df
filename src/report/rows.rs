//! Arrow batches as a table, CSV, JSON, Parquet or an Arrow stream.

use std::io::Write;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::arrow::ipc::writer::StreamWriter;
use datafusion::arrow::json::WriterBuilder;
use datafusion::arrow::json::writer::JsonArray;
use datafusion::arrow::util::display::{ArrayFormatter, FormatOptions};
use datafusion::arrow::util::pretty::pretty_format_batches_with_schema;
use datafusion::parquet::arrow::ArrowWriter;

use super::latex;
use crate::error::{About, Result};
use crate::store::writer_properties;

pub const OUTPUT: &str = "cannot write the result";

pub trait Batches: IntoIterator<Item = Result<RecordBatch>> {}
impl<T: IntoIterator<Item = Result<RecordBatch>>> Batches for T {}

pub fn table(schema: SchemaRef, batches: impl Batches, mut out: impl Write) -> Result<()> {
    let batches = batches.into_iter().collect::<Result<Vec<_>>>()?;
    writeln!(
        out,
        "{}",
        pretty_format_batches_with_schema(schema, &batches)?
    )
    .about(OUTPUT)
}

/// Writes rows as CSV. A null is an empty field.
pub fn csv(schema: SchemaRef, batches: impl Batches, out: impl Write) -> Result<()> {
    let mut writer = csv::Writer::from_writer(out);
    let mut write = |fields: &mut dyn Iterator<Item = String>| {
        writer
            .write_record(fields.map(inert))
            .map_err(Into::into)
            .about(OUTPUT)
    };
    write(&mut schema.fields().iter().map(|field| field.name().clone()))?;
    for batch in batches {
        each_row(&batch?, &mut write)?;
    }
    writer.flush().about(OUTPUT)
}

/// Writes rows as a table of LaTeX. A null is an empty cell.
pub fn latex(schema: SchemaRef, batches: impl Batches, mut out: impl Write) -> Result<()> {
    let fields = schema.fields();
    let mut rows = vec![Vec::from_iter(
        fields.iter().map(|field| field.name().clone()),
    )];
    for batch in batches {
        each_row(&batch?, |cells| {
            rows.push(cells.collect());
            Ok(())
        })?;
    }
    let left = fields
        .iter()
        .take_while(|field| !field.data_type().is_numeric())
        .count();
    out.write_all(latex::tabular(&rows, left).as_bytes())
        .about(OUTPUT)
}

/// Gives `take` the cells of each row as text.
fn each_row(
    batch: &RecordBatch,
    mut take: impl FnMut(&mut dyn Iterator<Item = String>) -> Result<()>,
) -> Result<()> {
    let options = FormatOptions::new();
    let printers = batch
        .columns()
        .iter()
        .map(|array| ArrayFormatter::try_new(array, &options));
    let columns: Vec<_> = printers.collect::<Result<_, _>>()?;
    for row in 0..batch.num_rows() {
        take(&mut columns.iter().map(|column| column.value(row).to_string()))?;
    }
    Ok(())
}

/// Puts an apostrophe in front of text that a spreadsheet would run as a formula.
fn inert(field: String) -> String {
    let is_formula =
        field.starts_with(['=', '+', '-', '@', '\t', '\r']) && field.parse::<f64>().is_err();
    if is_formula {
        format!("'{field}")
    } else {
        field
    }
}

/// Writes rows as a JSON array of objects.
pub fn json(batches: impl Batches, mut out: impl Write) -> Result<()> {
    let mut writer = WriterBuilder::new()
        .with_explicit_nulls(true)
        .build::<_, JsonArray>(&mut out);
    for batch in batches {
        writer.write(&batch?)?;
    }
    writer.finish()?;
    writeln!(out).about(OUTPUT)
}

pub fn parquet(schema: SchemaRef, batches: impl Batches, out: impl Write + Send) -> Result<()> {
    let mut writer = ArrowWriter::try_new(out, schema, Some(writer_properties().build()))?;
    for batch in batches {
        writer.write(&batch?)?;
    }
    Ok(writer.close().map(drop)?)
}

pub fn arrow(schema: SchemaRef, batches: impl Batches, out: impl Write) -> Result<()> {
    let mut writer = StreamWriter::try_new(out, &schema)?;
    for batch in batches {
        writer.write(&batch?)?;
    }
    Ok(writer.finish()?)
}
