//! The JSON of JPL's query API: one object with `fields` (the names) and `data` (rows). A row's
//! number stands for its line.

use std::fmt;
use std::io::{self, BufRead};

use serde::de::{DeserializeSeed, Deserializer, Error, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_json::Value;

use super::table::{Cells, Header, Recogniser, TableFormat, required_format};
use crate::records::error::ReadError;
use crate::records::sink::Sink;

pub fn recognises(head: &[String]) -> bool {
    let first = head
        .iter()
        .map(|line| line.trim())
        .find(|line| !line.is_empty());
    let has = |key| head.iter().any(|line| line.contains(key));
    first.is_some_and(|line| line.starts_with('{')) && (has("\"fields\"") || has("\"data\""))
}

pub fn read(bytes: impl BufRead, recogniser: Recogniser, sink: &mut Sink) -> Result<(), ReadError> {
    let mut table = JsonTable {
        recogniser,
        sink,
        bound: None,
        early: Vec::new(),
        rows: 0,
        stop: None,
    };
    let outcome = serde_json::Deserializer::from_reader(bytes).deserialize_map(&mut table);
    match (table.stop, outcome, table.bound) {
        (Some(stop), ..) => Err(stop),
        (_, Err(error), _) if error.is_eof() || error.is_io() => Err(io::Error::from(error).into()),
        (_, _, None) => Err(ReadError::Foreign(
            "JSON that is not a reply of JPL's query API".into(),
        )),
        (_, Err(error), _) => Err(ReadError::CutShort(format!(
            "the JSON is broken, and the rest was not read: {error}"
        ))),
        (_, Ok(()), _) => Ok(()),
    }
}

struct JsonTable<'a, 'b> {
    recogniser: Recogniser<'a>,
    sink: &'a mut Sink<'b>,
    /// The number of columns and the table's format, once the column names have been read.
    bound: Option<(usize, Box<dyn TableFormat>)>,
    /// Rows that came before the column names, which happens when a tool has sorted the keys.
    early: Vec<Value>,
    rows: i64,
    stop: Option<ReadError>,
}

impl JsonTable<'_, '_> {
    fn row(&mut self, row: Value) {
        let Some((columns, format)) = &mut self.bound else {
            return self.early.push(row);
        };
        let mut cells = Cells::default();
        for value in row.as_array().into_iter().flatten() {
            cells.push(
                &value
                    .as_str()
                    .map_or_else(|| value.to_string(), str::to_owned),
            );
        }
        self.rows += 1;
        let outcome = cells
            .check_width(*columns)
            .and_then(|()| format.row(&cells, self.rows, self.sink));
        self.sink.reject_if_failed(self.rows, outcome);
    }
}

impl<'de> Visitor<'de> for &mut JsonTable<'_, '_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a table")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        while let Some(key) = map.next_key::<String>()? {
            match key.as_str() {
                // pandas calls them columns.
                "fields" | "columns" => {
                    let names: Vec<String> = map.next_value()?;
                    match required_format(
                        &Header::new(names.iter().map(String::as_str)),
                        self.recogniser,
                        self.sink,
                    ) {
                        Ok(format) => self.bound = Some((names.len(), format)),
                        Err(stop) => {
                            self.stop = Some(stop);
                            return Err(A::Error::custom("not ours"));
                        }
                    }
                    for row in std::mem::take(&mut self.early) {
                        self.row(row);
                    }
                }
                "data" => map.next_value_seed(&mut *self)?,
                _ => drop(map.next_value::<IgnoredAny>()?),
            }
        }
        Ok(())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut rows: A) -> Result<(), A::Error> {
        while let Some(row) = rows.next_element()? {
            self.row(row);
        }
        Ok(())
    }
}

impl<'de> DeserializeSeed<'de> for &mut JsonTable<'_, '_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_seq(self)
    }
}
