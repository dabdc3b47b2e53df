//! Arrow batches, from memory or from a Parquet file. A row's number stands for its line.

use std::fmt::{self, Display, Write};
use std::ops::Range;
use std::sync::Arc;

use datafusion::arrow::array::{
    Array, ArrayRef, AsArray, Float64Array, ListArray, RecordBatch, RecordBatchReader,
};
use datafusion::arrow::compute::{cast, is_null, nullif};
use datafusion::arrow::datatypes::{DataType, SchemaRef};
use datafusion::arrow::error::ArrowError;
use datafusion::arrow::util::display::{ArrayFormatter, FormatOptions};

use super::astropy;
use super::table::{Cells, Header, ListKind, Recogniser, TableFormat, required_format};
use crate::records::error::ReadError;
use crate::records::sink::Sink;

const PRINTING: FormatOptions = FormatOptions::new();

/// A table whose format is known, and whose rows have yet to be read.
pub struct BoundTable<'a> {
    format: Box<dyn TableFormat>,
    /// For each field of the schema, its columns in the header. A struct has several.
    columns: Vec<Range<usize>>,
    /// What holds the table, for the message if it is damaged.
    container: &'a str,
}

/// Reads a table in memory.
pub fn read(
    batches: impl RecordBatchReader,
    recogniser: Recogniser,
    sink: &mut Sink,
) -> Result<(), ReadError> {
    let table = BoundTable::new(&batches.schema(), None, "table", recogniser, sink)?;
    let fields = Vec::from_iter(0..table.columns.len());
    table.read(batches, &fields, sink)
}

impl<'a> BoundTable<'a> {
    pub fn new(
        schema: &SchemaRef,
        rows: Option<u64>,
        container: &'a str,
        recogniser: Recogniser,
        sink: &mut Sink,
    ) -> Result<Self, ReadError> {
        let mut names = Vec::new();
        let mut fields = Vec::new();
        let mut columns = Vec::new();
        for field in schema.fields() {
            let first = fields.len();
            if let DataType::Struct(parts) = field.data_type() {
                names.extend(
                    parts
                        .iter()
                        .map(|part| format!("{}.{}", field.name(), part.name())),
                );
                fields.extend(parts);
            } else {
                names.push(field.name().clone());
                fields.push(field);
            }
            columns.push(first..fields.len());
        }
        let are_single = fields.iter().map(|field| match field.data_type() {
            DataType::List(item) | DataType::LargeList(item) => {
                *item.data_type() == DataType::Float32
            }
            own => *own == DataType::Float32,
        });
        let units = fields
            .iter()
            .map(|field| field.metadata().get("unit").map_or("", String::as_str));
        let mut header = Header::new(names.iter().map(String::as_str))
            .with_precisions(are_single)
            .with_units(units);
        header.rows = rows;
        if let Some(yaml) = schema.metadata().get(astropy::PARQUET_KEY) {
            header = astropy::declared(header, &astropy::parsed(yaml));
        }
        Ok(Self {
            format: required_format(&header, recogniser, sink)?,
            columns,
            container,
        })
    }

    /// Returns the fields of the schema that the format needs.
    pub fn fields_read(&self) -> Vec<usize> {
        let is_read = |&field: &usize| self.columns[field].clone().any(|at| self.format.reads(at));
        (0..self.columns.len()).filter(is_read).collect()
    }

    /// Reads batches that have just these fields of the schema.
    pub fn read(
        mut self,
        batches: impl Iterator<Item = Result<RecordBatch, ArrowError>>,
        fields: &[usize],
        sink: &mut Sink,
    ) -> Result<(), ReadError> {
        let container = self.container;
        let mut cells = Cells::default();
        let mut text = String::new();
        let mut line = 0;
        for batch in batches {
            let batch = batch.map_err(|error| damaged(container, error))?;
            let mut arrays = vec![None; self.columns.last().map_or(0, |last| last.end)];
            for (&field, array) in fields.iter().zip(batch.columns()) {
                let parts = flattened(array).map_err(|error| damaged(container, error))?;
                for (at, part) in self.columns[field]
                    .clone()
                    .zip(parts)
                    .filter(|(at, _)| self.format.reads(*at))
                {
                    let lists = part
                        .as_list_opt::<i32>()
                        .filter(|_| self.format.list_kind(at) != ListKind::None);
                    arrays[at] = Some((
                        lists.cloned(),
                        with_bytes_as_text(lists.map_or(&part, |lists| lists.values())),
                    ));
                }
            }
            let columns = Vec::from_iter(arrays.iter().enumerate().map(|(at, array)| {
                match array {
                    None => Column::default(),
                    Some((lists, values)) => Column {
                        lists: lists.as_ref(),
                        is_optional: self.format.list_kind(at) == ListKind::Optional,
                        doubles: values
                            .as_primitive_opt()
                            .filter(|_| !self.format.needs_text(at)),
                        // Numbers print with every digit, so they come back exactly. No format uses a column
                        // that cannot be printed.
                        printer: ArrayFormatter::try_new(values, &PRINTING).ok(),
                    },
                }
            }));

            for row in 0..batch.num_rows() {
                line += 1;
                let Some(items) = items_in(&columns, row, line, sink) else {
                    continue;
                };
                for item in 0..items {
                    cells.clear();
                    for column in &columns {
                        column
                            .push(row, [item, items], &mut cells, &mut text)
                            .map_err(|error| damaged(container, error))?;
                    }
                    let outcome = self.format.row(&cells, line, sink);
                    sink.reject_if_failed(line, outcome);
                    sink.go_on()?;
                }
            }
        }
        Ok(())
    }
}

/// Returns the number of points in a row, or rejects the row if its lists disagree about that.
fn items_in(columns: &[Column], row: usize, line: i64, sink: &mut Sink) -> Option<usize> {
    let lengths = |are_optional: bool| {
        columns
            .iter()
            .filter(move |column| column.is_optional == are_optional)
            .filter_map(move |column| column.list_length(row))
    };
    let items = lengths(false).next().unwrap_or(1);
    if let Some(other) = lengths(false).find(|&length| length != items) {
        let cause = format!("the row's lists differ in length: {items} and {other}");
        sink.reject(Some(line), cause, items.max(other) as i64);
        return None;
    }
    if lengths(true).any(|length| length != items) {
        sink.pass_over("asteroids' ephemerides that have gaps, and for which the orbit stands in");
    }
    Some(items)
}

pub fn damaged(container: &str, error: impl Display) -> ReadError {
    ReadError::Failed(format!("the {container} is damaged: {error}"))
}

/// Returns a field's columns. Each part of a struct is a column of its own, and lists with 64-bit offsets
/// become the usual ones.
fn flattened(array: &ArrayRef) -> Result<Vec<ArrayRef>, ArrowError> {
    Ok(match array.data_type() {
        DataType::Struct(_) => {
            let is_absent = is_null(array)?;
            let parts = array.as_struct().columns().iter();
            parts
                .map(|values| nullif(values, &is_absent))
                .collect::<Result<_, _>>()?
        }
        DataType::LargeList(item) => vec![cast(array, &DataType::List(Arc::clone(item)))?],
        _ => vec![Arc::clone(array)],
    })
}

/// One column of a batch, ready to give its cells.
#[derive(Default)]
struct Column<'a> {
    /// Which of the values each row has, if the column is one of the format's parallel lists.
    lists: Option<&'a ListArray>,
    is_optional: bool,
    /// The values, if they are doubles that the format does not need as text.
    doubles: Option<&'a Float64Array>,
    printer: Option<ArrayFormatter<'a>>,
}

impl Column<'_> {
    fn list_length(&self, row: usize) -> Option<usize> {
        let lists = self.lists.filter(|lists| lists.is_valid(row))?;
        Some(lists.value_length(row) as usize)
    }

    /// Adds the cell of one of the items of a row. `text` is scratch space.
    fn push(
        &self,
        row: usize,
        [item, items]: [usize; 2],
        cells: &mut Cells,
        text: &mut String,
    ) -> fmt::Result {
        let at = match self.lists {
            None => Some(row),
            Some(lists) => (self.list_length(row) == Some(items))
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
