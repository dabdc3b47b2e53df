//! A user's own table, with any columns, from any container that we read.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::io::Read;
use std::rc::Rc;
use std::sync::Arc;

use datafusion::arrow::array::{
    ArrayRef, BooleanArray, Float64Array, Int64Array, RecordBatch, StringArray,
};

use super::detect::read_container;
use crate::containers::delimited::{self, Dialect};
use crate::containers::table::{Cells, Header, Recogniser, TableFormat, required_format};
use crate::containers::text::TextStream;
use crate::containers::{declared, ipac, json, json_objects, machine_readable, votable};
use crate::model::ObjectId;
use crate::records::error::ReadError;
use crate::records::sink::{Destination, Sink};
use crate::records::values::{optional, quoted};
use crate::store::Table;
use crate::store::tables::Reject;

/// The columns that can name an asteroid. Each row goes by the first of them that it has.
pub const ID_COLUMNS: [&str; 10] = [
    "object_id",
    "number",
    "pdes",
    "designation",
    "desig",
    "asteroid",
    "object",
    "target",
    "full_name",
    "name",
];
/// This column names the asteroid only where no other does, for it often just counts the rows.
pub const BARE_ID: &str = "id";
/// The columns by which a table without any of those can name a family.
pub const FAMILY_COLUMNS: [&str; 2] = ["family_id", "family"];
const MAX_CELLS: usize = 20_000_000;

pub struct UserRows {
    pub batch: RecordBatch,
    /// The line of each row.
    pub lines: Vec<i64>,
    pub rejects: Vec<Reject>,
    /// What the user should know about how the columns were understood.
    pub remarks: Vec<String>,
}

#[derive(Default)]
struct Collected {
    names: Vec<String>,
    /// The cells of each column. One that JSON's later rows leave out is short.
    columns: Vec<Vec<String>>,
    lines: Vec<i64>,
}

/// Collects the rows that have one header.
struct AnyTable {
    names: Vec<String>,
    /// The place of each of these columns among all, once there has been a row.
    places: Vec<usize>,
    collected: Rc<RefCell<Collected>>,
}

impl TableFormat for AnyTable {
    fn name(&self) -> &'static str {
        "user's table"
    }

    fn row(&mut self, cells: &Cells, line: i64, sink: &mut Sink) -> Result<(), String> {
        let collected = &mut *self.collected.borrow_mut();
        if self.places.is_empty() {
            self.places = self
                .names
                .iter()
                .map(|name| collected.place_of(name))
                .collect();
        }
        let row = collected.lines.len();
        if row * collected.names.len() >= MAX_CELLS {
            sink.stop(too_large());
            return Ok(());
        }
        for (at, &place) in self.places.iter().enumerate() {
            let column = &mut collected.columns[place];
            column.resize(row, String::new());
            column.push(cells.text(Some(at)).into());
        }
        collected.lines.push(line);
        Ok(())
    }
}

impl Collected {
    fn place_of(&mut self, name: &str) -> usize {
        self.names
            .iter()
            .position(|known| known == name)
            .unwrap_or_else(|| {
                self.names.push(name.into());
                self.columns.push(Vec::new());
                self.names.len() - 1
            })
    }
}

/// Nothing of a user's table goes into the store.
struct Nowhere;

impl Destination for Nowhere {
    fn accept(&mut self, _: Table, _: RecordBatch) {}
}

fn too_large() -> String {
    format!("it has over {MAX_CELLS} values")
}

fn lacks_ids() -> ReadError {
    ReadError::Failed(format!(
        "it needs a column that names the asteroids ({}), or the families ({})",
        ID_COLUMNS.join(", "),
        FAMILY_COLUMNS.join(", ")
    ))
}

pub fn read(bytes: &mut dyn Read, file: &str) -> Result<UserRows, ReadError> {
    let collected = Rc::new(RefCell::new(Collected::default()));
    let any_table = &|header: &Header, _: &mut Sink| {
        if header
            .any(&ID_COLUMNS)
            .or(header.any(&FAMILY_COLUMNS))
            .or(header.find(BARE_ID))
            .is_none()
        {
            return Err(lacks_ids());
        }
        if header
            .rows
            .is_some_and(|rows| rows.saturating_mul(header.len() as u64) > MAX_CELLS as u64)
        {
            return Err(ReadError::Failed(too_large()));
        }
        let name = |(at, name): (usize, &String)| match header.repeated(at) {
            // pandas gives its index no name.
            _ if name.is_empty() => Ok(format!("column_{}", at + 1)),
            Some(name) => Err(ReadError::Failed(format!("it has two columns {name}"))),
            None => Ok(name.clone()),
        };
        Ok(Some(Box::new(AnyTable {
            names: header
                .names()
                .iter()
                .enumerate()
                .map(name)
                .collect::<Result<_, _>>()?,
            places: Vec::new(),
            collected: Rc::clone(&collected),
        }) as Box<dyn TableFormat>))
    };
    let recogniser = &|header: &Header, sink: &mut Sink| declared::bind(header, any_table, sink);
    let mut nowhere = Nowhere;
    let mut sink = Sink::new(file, &mut nowhere);
    match read_container(bytes, recogniser, read_text, &mut sink) {
        Err(ReadError::CutShort(cause)) => sink.reject(None, cause, 0),
        outcome => outcome?,
    }
    sink.go_on()?;
    let rejects = sink.finish().rejects;
    let Collected {
        names,
        mut columns,
        lines,
    } = collected.take();
    if lines.is_empty() {
        let first = rejects.first().map(|reject| format!(": {}", reject.reason));
        return Err(ReadError::Failed(format!(
            "it has no good row{}",
            first.unwrap_or_default()
        )));
    }
    refuse_row_numbers(&names, &columns)?;
    let mut remarks = Vec::new();
    let mut arrays = Vec::new();
    for (name, cells) in names.iter().zip(&mut columns) {
        cells.resize(lines.len(), String::new());
        arrays.push((name, typed(cells), true));
        if !ID_COLUMNS.contains(&name.as_str()) && name != BARE_ID {
            remarks.extend(stray_text(name, cells, &lines));
        }
    }
    let batch = RecordBatch::try_from_iter_with_nullable(arrays);
    Ok(UserRows {
        batch: batch.map_err(|error| ReadError::Failed(error.to_string()))?,
        lines,
        rejects,
        remarks,
    })
}

/// Fails if the asteroids could only be named by a column `id` that seems to be a database's own key.
fn refuse_row_numbers(names: &[String], columns: &[Vec<String>]) -> Result<(), ReadError> {
    let has_other_id = names
        .iter()
        .any(|name| ID_COLUMNS.contains(&name.as_str()) || FAMILY_COLUMNS.contains(&name.as_str()));
    let Some(at) = names
        .iter()
        .position(|name| name == BARE_ID)
        .filter(|_| !has_other_id)
    else {
        return Ok(());
    };
    let counts_from = |first: usize| {
        columns[at]
            .iter()
            .zip(first..)
            .all(|(cell, row)| cell.parse() == Ok(row))
    };
    let advice = "Call the column that has the asteroids' numbers or names object_id";
    match names.iter().find(|name| name.ends_with("_id")) {
        Some(key) => Err(ReadError::Failed(format!(
            "it has the columns id and {key}, which may both be keys of its database and no asteroids' numbers. {advice}"
        ))),
        None if columns[at].len() > 1 && (counts_from(0) || counts_from(1)) => Err(
            ReadError::Failed(format!("its column id just counts the rows. {advice}")),
        ),
        None => Ok(()),
    }
}

fn read_text(text: TextStream, recogniser: Recogniser, sink: &mut Sink) -> Result<(), ReadError> {
    let head = text.head();
    if votable::recognises(&head) {
        return votable::read(text.bytes(), recogniser, sink);
    } else if machine_readable::recognises(&head) {
        return machine_readable::read(text, recogniser, sink);
    } else if json_objects::recognises_lines(&head) {
        return json_objects::read_lines(text.lines(), recogniser, sink);
    } else if json::recognises(&head) {
        return json::read(text.bytes(), recogniser, sink);
    } else if json_objects::recognises(&head) {
        return json_objects::read(text.bytes(), recogniser, sink);
    } else if ipac::recognises(&head) {
        return ipac::read(text.lines(), recogniser, sink);
    }
    let table = match Dialect::find_above(|_| true, &head, |header| recogniser(header, sink)) {
        Ok(table) => table,
        Err(_) if is_bare_list(&head) => {
            let format = required_format(&Header::new([ID_COLUMNS[0]]), recogniser, sink)?;
            (Dialect::one_column(&head), format)
        }
        Err(objection) => return Err(objection.unwrap_or_else(lacks_ids)),
    };
    delimited::read(table, text.lines(), sink)
}

/// Whether each line is just an asteroid's number, designation or name.
fn is_bare_list(head: &[String]) -> bool {
    let is_id = |line: &str| {
        !line.contains([',', ';', '\t'])
            && ObjectId::parse(line).is_some_and(|id| {
                id.is_understood() && (id.number().is_some() || !line.contains('.'))
            })
    };
    let mut lines = head.iter().map(|line| line.trim());
    lines.all(|line| line.is_empty() || line.starts_with('#') || is_id(line))
}

/// Gives a column the narrowest type that all its cells have. An empty cell is null.
fn typed(cells: &[String]) -> ArrayRef {
    fn all<T>(cells: &[String], parse: impl Fn(&str) -> Option<T>) -> Option<Vec<Option<T>>> {
        let parsed = |cell: &String| {
            if cell.is_empty() {
                Some(None)
            } else {
                parse(cell).map(Some)
            }
        };
        cells.iter().map(parsed).collect()
    }
    if let Some(whole) = all(cells, |cell| cell.parse::<i64>().ok()) {
        Arc::new(Int64Array::from(whole))
    } else if let Some(numbers) = all(cells, number) {
        Arc::new(Float64Array::from(numbers))
    } else if let Some(flags) = all(cells, |cell| cell.to_lowercase().parse::<bool>().ok()) {
        Arc::new(BooleanArray::from(flags))
    } else {
        Arc::new(StringArray::from_iter(
            cells
                .iter()
                .map(|cell| Some(cell).filter(|cell| !cell.is_empty())),
        ))
    }
}

fn number(cell: &str) -> Option<f64> {
    optional("", cell).ok().flatten()
}

/// Says where a column that is mostly numbers has the text that makes it a column of text.
fn stray_text(name: &str, cells: &[String], lines: &[i64]) -> Option<String> {
    let filled = cells.iter().zip(lines).filter(|(cell, _)| !cell.is_empty());
    let (numbers, texts): (Vec<_>, Vec<_>) = filled.partition(|(cell, _)| number(cell).is_some());
    let (text, line) = texts.first().filter(|_| numbers.len() > texts.len())?;
    Some(format!(
        "line {line}: {name} is {}, so the whole column is taken for text",
        quoted(text)
    ))
}

/// The user's tables by name.
pub type UserTables = BTreeMap<String, UserRows>;
