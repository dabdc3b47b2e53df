//! A JSON array with an object for each row, as the Minor Planet Center and pandas write it, in which
//! a row's number stands for its line. Or JSON Lines, which has one object on each line.
//!
//! A value that is unknown may be a missing key, so each set of keys is a header of its own.

use std::fmt;
use std::io::{self, BufRead};

use serde::de::{Deserializer, Error, SeqAccess, Visitor};
use serde_json::Value;

use super::table::{Cells, ChangingFormats, Recogniser};
use super::text::Lines;
use crate::records::error::{BREAKS_OFF, ReadError};
use crate::records::sink::Sink;

/// The items of a list stand in their cell with this between them.
pub const LIST_SEPARATOR: &str = ";";

pub fn recognises(head: &[String]) -> bool {
    let signs = head.iter().flat_map(|line| line.chars());
    signs.filter(|c| !c.is_whitespace()).take(2).eq(['[', '{'])
}

pub fn read(bytes: impl BufRead, recogniser: Recogniser, sink: &mut Sink) -> Result<(), ReadError> {
    let mut table = ObjectTable::new(recogniser, sink);
    let mut json = serde_json::Deserializer::from_reader(bytes);
    let outcome = json.deserialize_seq(&mut table).and_then(|()| json.end());
    match (table.stop, outcome) {
        (Some(stop), _) => Err(stop),
        (_, Ok(())) => Ok(()),
        (_, Err(error)) if error.is_eof() || error.is_io() => Err(io::Error::from(error).into()),
        (_, Err(_)) if table.rows == 0 => {
            Err(ReadError::Foreign("JSON that is not a table".into()))
        }
        (_, Err(error)) => Err(ReadError::CutShort(format!(
            "the JSON is broken, and the rest was not read: {error}"
        ))),
    }
}

/// Whether the first line is a whole object, and no table by itself.
pub fn recognises_lines(head: &[String]) -> bool {
    let first = head.iter().find(|line| !line.trim().is_empty());
    let first = first.and_then(|line| serde_json::from_str::<Value>(line).ok());
    first.is_some_and(|row| row.is_object() && !row["data"].is_array())
}

pub fn read_lines(
    mut lines: Lines,
    recogniser: Recogniser,
    sink: &mut Sink,
) -> Result<(), ReadError> {
    let mut table = ObjectTable::new(recogniser, sink);
    let mut is_first = true;
    while let Some(line) = lines.next()? {
        table.rows = line.number;
        let outcome = match serde_json::from_str(line.text) {
            Ok(row) if std::mem::take(&mut is_first) => Ok(table.row(&row)?),
            Ok(row) => table.row(&row).map_err(ReadError::cause),
            Err(_) if !line.ended => Err(BREAKS_OFF.into()),
            Err(_) => Err("the line is not JSON".into()),
        };
        table.sink.reject_if_failed(line.number, outcome);
        table.sink.go_on()?;
    }
    Ok(())
}

struct ObjectTable<'a, 'b> {
    sink: &'a mut Sink<'b>,
    formats: ChangingFormats<'a>,
    cells: Cells,
    rows: i64,
    /// Why the first row shows that the file is not ours.
    stop: Option<ReadError>,
}

impl<'a, 'b> ObjectTable<'a, 'b> {
    fn new(recogniser: Recogniser<'a>, sink: &'a mut Sink<'b>) -> Self {
        Self {
            sink,
            formats: ChangingFormats::new(recogniser),
            cells: Cells::default(),
            rows: 0,
            stop: None,
        }
    }

    fn row(&mut self, row: &Value) -> Result<(), ReadError> {
        let row = row
            .as_object()
            .ok_or(ReadError::Foreign("the row is not an object".into()))?;
        let keys: Vec<&str> = row.keys().map(String::as_str).collect();
        self.cells.clear();
        for value in row.values() {
            self.cells.push(&text_of(value));
        }
        self.formats.row(&keys, &self.cells, self.rows, self.sink)
    }
}

fn text_of(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Array(items) => Vec::from_iter(items.iter().map(text_of)).join(LIST_SEPARATOR),
        other => other.to_string(),
    }
}

impl<'de> Visitor<'de> for &mut ObjectTable<'_, '_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a list of objects")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut rows: A) -> Result<(), A::Error> {
        while let Some(row) = rows.next_element()? {
            self.rows += 1;
            match self.row(&row) {
                Err(stop) if self.rows == 1 => {
                    self.stop = Some(stop);
                    return Err(A::Error::custom("not ours"));
                }
                outcome => self
                    .sink
                    .reject_if_failed(self.rows, outcome.map_err(ReadError::cause)),
            }
        }
        Ok(())
    }
}
