//! Tables with named columns. A container cuts rows into [`Cells`]; a [`Meaning`], chosen by the names, makes records.

pub mod delimited;
pub mod ipac;
pub mod json;
pub mod parquet;
pub mod votable;

use std::collections::HashMap;

use super::values::{is_null, optional};
use super::{Sink, Stop, alcdef, catalogs, plain, wise};
use crate::settings::Plain;

pub trait Meaning {
    fn format(&self) -> &'static str;
    /// If not, a container that holds the column as numbers need not print them.
    fn needs_text(&self, _column: usize) -> bool {
        true
    }
    /// An `Err` rejects the row.
    fn row(&mut self, cells: &Cells, line: i64, sink: &mut Sink) -> Result<(), String>;
}

/// What a table with these columns is, if it is ours.
fn meaning(header: &Header, settings: &Plain, sink: &mut Sink) -> Result<Option<Box<dyn Meaning>>, Stop> {
    fn boxed(meaning: Option<impl Meaning + 'static>) -> Option<Box<dyn Meaning>> {
        meaning.map(|meaning| Box::new(meaning) as _)
    }
    let known = boxed(wise::Frames::bind(header, sink)?)
        .or_else(|| boxed(alcdef::pds::Points::bind(header)))
        .or_else(|| boxed(alcdef::pds::Blocks::bind(header)))
        .or_else(|| boxed(catalogs::lcdb::Summary::bind(header)))
        .or_else(|| boxed(catalogs::sbdb::Bodies::bind(header)));
    let found = if known.is_some() { known } else { boxed(plain::Rows::bind(header, settings)?) };
    Ok(found.inspect(|meaning| sink.recognise(meaning.format())))
}

/// For containers that are tables whatever their columns.
fn required_meaning(header: &Header, settings: &Plain, sink: &mut Sink) -> Result<Box<dyn Meaning>, Stop> {
    meaning(header, settings, sink)?
        .ok_or_else(|| Stop::Foreign("a table with neither photometry nor a catalog".into()))
}

/// Lists the rows that a table announced and does not have.
fn check_count(announced: Option<i64>, found: i64, sink: &mut Sink) {
    if let Some(announced) = announced.filter(|&announced| announced > found) {
        let reason = format!("the table is cut short: it announces {announced} rows and has {found}");
        sink.reject(None, reason, (announced - found).min(i32::MAX.into()));
    }
}

/// The names of the columns, which match whatever their letter case, and with blanks or dashes for underscores.
#[derive(Clone)]
pub struct Header {
    names: Vec<String>,
    positions: HashMap<String, usize>,
}

impl Header {
    pub fn new<'a>(names: impl IntoIterator<Item = &'a str>) -> Self {
        let names: Vec<String> = names.into_iter().map(plain_name).collect();
        Self { positions: names.iter().cloned().zip(0..names.len()).rev().collect(), names }
    }

    pub fn len(&self) -> usize {
        self.names.len()
    }

    pub fn find(&self, name: &str) -> Option<usize> {
        let is_plain = !name.contains(|c: char| c.is_uppercase() || c == ' ' || c == '-');
        if is_plain { self.positions.get(name) } else { self.positions.get(&plain_name(name)) }.copied()
    }

    pub fn any(&self, names: &[&str]) -> Option<usize> {
        names.iter().find_map(|name| self.find(name))
    }

    pub fn all<const N: usize>(&self, names: [&str; N]) -> Option<[usize; N]> {
        names.iter().map(|name| self.find(name)).collect::<Option<Vec<_>>>()?.try_into().ok()
    }

    /// A column's name, if a later column has it too.
    pub fn repeated(&self, at: usize) -> Option<&str> {
        self.names[at + 1..].iter().find(|&name| *name == self.names[at]).map(String::as_str)
    }
}

fn plain_name(name: &str) -> String {
    name.trim().trim_start_matches('#').trim().to_lowercase().replace([' ', '-'], "_")
}

/// One row's values, trimmed, with every spelling of null made empty.
#[derive(Default)]
pub struct Cells {
    texts: csv::StringRecord,
    /// By column, the finite numbers that came as such. Their texts are empty.
    numbers: Vec<Option<f64>>,
}

impl Cells {
    fn clear(&mut self) {
        self.texts.clear();
        self.numbers.clear();
    }

    fn push_number(&mut self, number: f64) {
        self.numbers.resize(self.texts.len(), None);
        self.numbers.push(Some(number));
        self.texts.push_field("");
    }

    fn push(&mut self, text: &str) {
        let text = text.trim_matches(|c: char| c.is_whitespace() || c == '\0');
        self.texts.push_field(if is_null(text) { "" } else { text });
    }

    fn len(&self) -> usize {
        self.texts.len()
    }

    pub fn text(&self, at: Option<usize>) -> &str {
        at.and_then(|at| self.texts.get(at)).unwrap_or("")
    }

    pub fn number(&self, what: &str, at: Option<usize>) -> Result<Option<f64>, String> {
        match at.and_then(|at| *self.numbers.get(at)?) {
            None => optional(what, self.text(at)),
            number => Ok(number),
        }
    }

    fn check_width(&self, columns: usize) -> Result<(), String> {
        let beyond_are_empty = self.texts.iter().skip(columns).all(str::is_empty);
        if self.len() >= columns && beyond_are_empty {
            Ok(())
        } else {
            Err(format!("the row has {} values, and the table {columns} columns", self.len()))
        }
    }
}
