//! Arrow batches, from memory or from a Parquet file. A row's number stands for its line.

use std::fmt::{self, Display, Write};
use std::sync::Arc;

use datafusion::arrow::array::{
    Array, ArrayRef, AsArray, Float64Array, ListArray, RecordBatch, RecordBatchReader,
};
use datafusion::arrow::compute::{cast, is_null, nullif};
use datafusion::arrow::datatypes::DataType;
use datafusion::arrow::error::ArrowError;
use datafusion::arrow::util::display::{ArrayFormatter, FormatOptions};

use super::table::{Cells, Header, Recogniser, required_format};
use crate::records::error::ReadError;
use crate::records::sink::Sink;

const PRINTING: FormatOptions = FormatOptions::new();

/// Reads a table. `container` says what holds it, for the message if it is damaged.
pub fn read(
    batches: impl RecordBatchReader,
    container: &str,
    recogniser: Recogniser,
    sink: &mut Sink,
) -> Result<(), ReadError> {
    let empty = flattened(&RecordBatch::new_empty(batches.schema()))
        .map_err(|error| damaged(container, error))?;
    let are_single = empty.iter().map(|(_, array)| {
        let items = array
            .as_list_opt::<i32>()
            .map_or(array, |list| list.values());
        *items.data_type() == DataType::Float32
    });
    let header =
        Header::new(empty.iter().map(|(name, _)| name.as_str())).with_precisions(are_single);
    let mut format = required_format(&header, recogniser, sink)?;
    let are_read = Vec::from_iter((0..header.len()).map(|at| format.reads(at)));
    let mut cells = Cells::default();
    let mut text = String::new();
    let mut line = 0;
    for batch in batches {
        let batch = batch.map_err(|error| damaged(container, error))?;
        let arrays = flattened(&batch).map_err(|error| damaged(container, error))?;
        let split = |(_, array): &(String, ArrayRef)| {
            let lists = array
                .as_list_opt::<i32>()
                .filter(|_| format.has_parallel_lists());
            (
                lists.cloned(),
                with_bytes_as_text(lists.map_or(array, |lists| lists.values())),
            )
        };
        let arrays: Vec<_> = arrays.iter().map(split).collect();
        let columns = Vec::from_iter(arrays.iter().enumerate().map(|(at, (lists, values))| {
            Column {
                lists: lists.as_ref(),
                doubles: values.as_primitive_opt().filter(|_| !format.needs_text(at)),
                // Numbers print with every digit, so they come back exactly. No format uses a column
                // that cannot be printed.
                printer: ArrayFormatter::try_new(values, &PRINTING)
                    .ok()
                    .filter(|_| are_read[at]),
            }
        }));
        for row in 0..batch.num_rows() {
            line += 1;
            let mut lengths = columns.iter().filter_map(|column| column.list_length(row));
            let items = lengths.next().unwrap_or(1);
            if let Some(other) = lengths.find(|&length| length != items) {
                let cause = format!("the row's lists differ in length: {items} and {other}");
                sink.reject(Some(line), cause, items.max(other) as i64);
                continue;
            }
            for item in 0..items {
                cells.clear();
                for column in &columns {
                    column
                        .push(row, item, &mut cells, &mut text)
                        .map_err(|error| damaged(container, error))?;
                }
                let outcome = format.row(&cells, line, sink);
                sink.reject_if_failed(line, outcome);
            }
        }
    }
    Ok(())
}

pub fn damaged(container: &str, error: impl Display) -> ReadError {
    ReadError::Failed(format!("the {container} is damaged: {error}"))
}

/// Returns a batch's columns by name. Each field of a struct is a column of its own, named
/// `struct.field`, and lists with 64-bit offsets become the usual ones.
fn flattened(batch: &RecordBatch) -> Result<Vec<(String, ArrayRef)>, ArrowError> {
    let mut columns = Vec::new();
    for (field, array) in batch.schema_ref().fields().iter().zip(batch.columns()) {
        match array.data_type() {
            DataType::Struct(parts) => {
                let is_absent = is_null(array)?;
                for (part, values) in parts.iter().zip(array.as_struct().columns()) {
                    let values = nullif(values, &is_absent)?;
                    columns.push((format!("{}.{}", field.name(), part.name()), values));
                }
            }
            DataType::LargeList(item) => {
                let lists = cast(array, &DataType::List(Arc::clone(item)))?;
                columns.push((field.name().clone(), lists));
            }
            _ => columns.push((field.name().clone(), Arc::clone(array))),
        }
    }
    Ok(columns)
}

/// One column of a batch, ready to give its cells.
struct Column<'a> {
    /// Which of the values each row has, if the column is one of the format's parallel lists.
    lists: Option<&'a ListArray>,
    /// The values, if they are doubles that the format does not need as text.
    doubles: Option<&'a Float64Array>,
    printer: Option<ArrayFormatter<'a>>,
}

impl Column<'_> {
    fn list_length(&self, row: usize) -> Option<usize> {
        let lists = self.lists.filter(|lists| lists.is_valid(row))?;
        Some(lists.value_length(row) as usize)
    }

    /// Adds the cell of one item of a row. `text` is scratch space.
    fn push(&self, row: usize, item: usize, cells: &mut Cells, text: &mut String) -> fmt::Result {
        let at = match self.lists {
            None => Some(row),
            Some(lists) => lists
                .is_valid(row)
                .then(|| lists.value_offsets()[row] as usize + item),
        };
        let doubles = self
            .doubles
            .zip(at)
            .filter(|(values, at)| values.is_valid(*at));
        if let Some(number) = doubles
            .map(|(values, at)| values.value(at))
            .filter(|number| number.is_finite())
        {
            cells.push_number(number);
            return Ok(());
        }
        text.clear();
        if let Some((printer, at)) = self.printer.as_ref().zip(at) {
            write!(text, "{}", printer.value(at))?;
        }
        cells.push(text);
        Ok(())
    }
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
