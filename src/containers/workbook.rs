//! Excel workbooks. Each sheet is read as the CSV that it would be saved as, so that title rows and
//! comments are found in the same way. A row's number stands for its line.

use std::fmt::Display;
use std::fs::File;
use std::io::{BufReader, BufWriter, Read, Seek, Write};

use calamine::{DataRef, Reader, SheetType, Xlsx};

use super::delimited;
use super::table::Recogniser;
use super::text::TextStream;
use crate::peek::seekable;
use crate::records::error::ReadError;
use crate::records::sink::Sink;
use crate::records::values::shortened;

/// A workbook is a zip. Any other zip is unpacked before its members are recognised.
pub const MAGIC: &[u8] = b"PK\x03\x04";
/// The most rows that Excel allows.
const MAX_ROWS: u32 = 1 << 20;
const MAX_COLUMNS: u32 = 1000;

type Workbook = Xlsx<BufReader<File>>;

fn damaged(cause: impl Display) -> ReadError {
    ReadError::Failed(format!("the workbook is damaged: {cause}"))
}

/// Reads every sheet that holds photometry or a catalog.
pub fn read(bytes: impl Read, recogniser: Recogniser, sink: &mut Sink) -> Result<(), ReadError> {
    let mut workbook = Workbook::new(BufReader::new(seekable(bytes)?)).map_err(damaged)?;
    let mut sheets = workbook.sheets_metadata().to_vec();
    sheets.retain(|sheet| sheet.typ == SheetType::WorkSheet);
    let mut has_ours = false;
    let mut near_misses = Vec::new();
    for sheet in sheets {
        let text = TextStream::new(as_csv(&mut workbook, &sheet.name)?)?;
        let head = text.head();
        match delimited::recognise(&head, recogniser, sink) {
            Ok(table) => {
                has_ours = true;
                let long_lines = text.long_lines();
                delimited::read(table, text.lines(), sink)?;
                sink.reject_each(long_lines.rejects());
            }
            Err(Some(near_miss)) => {
                near_misses.push(format!(
                    "sheet {}: {}",
                    shortened(&sheet.name, 40),
                    near_miss.cause()
                ));
            }
            Err(None) if head.iter().all(String::is_empty) => {}
            Err(None) => sink.pass_over("sheets with neither photometry nor a catalog"),
        }
    }
    if has_ours {
        sink.reject_each(near_misses.into_iter().map(|cause| (1, cause)));
        return Ok(());
    }
    let foreign = || ReadError::Foreign("a workbook with neither photometry nor a catalog".into());
    Err(near_misses
        .into_iter()
        .next()
        .map_or_else(foreign, ReadError::Failed))
}

/// Writes a sheet to a temporary file. No row is shorter than one above it, as in a saved CSV.
fn as_csv(workbook: &mut Workbook, sheet: &str) -> Result<File, ReadError> {
    let mut cells = workbook.worksheet_cells_reader(sheet).map_err(damaged)?;
    let mut out = BufWriter::new(tempfile::tempfile()?);
    let (mut row, mut column, mut widest) = (0, 0, 0);
    let commas = |count: u32| ",".repeat(count as usize);
    while let Some(cell) = cells.next_cell().map_err(damaged)? {
        let text = text_of(cell.get_value());
        let (next_row, next_column) = cell.get_position();
        if text.is_empty() {
            continue;
        }
        if next_row >= MAX_ROWS || next_column >= MAX_COLUMNS {
            let cause = format!("a sheet has over {MAX_ROWS} rows or {MAX_COLUMNS} columns");
            return Err(ReadError::Failed(cause));
        }
        if (next_row, next_column) < (row, column) {
            return Err(damaged("its cells are out of order"));
        }
        if next_row > row {
            write!(
                out,
                "{}{}",
                commas(widest - column),
                "\n".repeat((next_row - row) as usize)
            )?;
            (row, column) = (next_row, 0);
        }
        write!(out, "{}{text}", commas(next_column - column))?;
        column = next_column;
        widest = widest.max(column);
    }
    writeln!(out, "{}", commas(widest - column))?;
    let mut file = out.into_inner().map_err(|error| error.into_error())?;
    file.rewind()?;
    Ok(file)
}

/// Returns a cell as a field of CSV.
fn text_of(value: &DataRef) -> String {
    let quoted = |text: &str| {
        format!(
            "\"{}\"",
            text.replace('"', "\"\"").replace(['\n', '\r'], " ")
        )
    };
    match value {
        DataRef::Int(number) => number.to_string(),
        DataRef::Float(number) => number.to_string(),
        DataRef::Bool(flag) => flag.to_string(),
        DataRef::SharedString(text) => quoted(text),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            quoted(text)
        }
        DataRef::DateTime(time) => {
            let (year, month, day, hour, minute, second, milli) = time.to_ymd_hms_milli();
            format!("{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}.{milli:03}")
        }
        DataRef::Error(error) => error.to_string(),
        DataRef::Empty => String::new(),
    }
}
