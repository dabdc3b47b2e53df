//! What every container of tables shares: the header, the cells of a row, and the format that gives
//! them a meaning.

use std::collections::HashMap;

use super::units::{Unit, is_unit};
use crate::records::error::ReadError;
use crate::records::sink::Sink;
use crate::records::values::{is_null, optional};

pub trait TableFormat {
    fn name(&self) -> &'static str;
    /// Whether the format reads this column at all. If not, a container may leave its cells empty.
    fn reads(&self, _column: usize) -> bool {
        true
    }
    /// Whether the format reads this column as text. If not, a container that holds numbers need
    /// not print them.
    fn needs_text(&self, _column: usize) -> bool {
        true
    }
    /// Says whether a column may hold a list, whose items are then given as rows of their own.
    fn list_kind(&self, _column: usize) -> ListKind {
        ListKind::None
    }

    /// Returns the columns that have a unit, each with the one that the format takes it in.
    fn units(&self) -> Vec<(Option<usize>, Unit)> {
        Vec::new()
    }
    /// Reads one row into the sink. An error rejects the row, with that text as the cause.
    fn row(&mut self, cells: &Cells, line: i64, sink: &mut Sink) -> Result<(), String>;
}

/// What a format makes of a list in a cell.
#[derive(Clone, Copy, PartialEq)]
pub enum ListKind {
    /// It is one value.
    None,
    /// It has an item for each point. All such lists of a row must have one length.
    OfPoints,
    /// The same, but a list of another length is taken for null.
    Optional,
}

/// Picks the format of a table from the names of its columns. It gives `None` for a table that is
/// not ours.
pub type Recogniser<'a> =
    &'a dyn Fn(&Header, &mut Sink) -> Result<Option<Box<dyn TableFormat>>, ReadError>;

/// Picks the format for a container that is surely a table, so that unknown columns end the
/// reading.
pub fn required_format(
    header: &Header,
    recogniser: Recogniser,
    sink: &mut Sink,
) -> Result<Box<dyn TableFormat>, ReadError> {
    recogniser(header, sink)?
        .ok_or_else(|| ReadError::Foreign("a table with neither photometry nor a catalog".into()))
}

/// The formats of a table whose columns change from row to row.
pub(super) struct ChangingFormats<'a> {
    recogniser: Recogniser<'a>,
    /// The format of each set of names, by those names joined.
    known: HashMap<String, Box<dyn TableFormat>>,
}

impl<'a> ChangingFormats<'a> {
    /// The most sets of names whose formats are remembered.
    const MAX_KNOWN: usize = 1000;

    pub fn new(recogniser: Recogniser<'a>) -> Self {
        Self {
            recogniser,
            known: HashMap::new(),
        }
    }

    /// Reads or rejects one row. An error says that no format has these columns.
    pub fn row(
        &mut self,
        names: &[&str],
        cells: &Cells,
        line: i64,
        sink: &mut Sink,
    ) -> Result<(), ReadError> {
        let joined = names.join("\0");
        let mut format = match self.known.remove(&joined) {
            Some(format) => format,
            None => required_format(&Header::new(names.iter().copied()), self.recogniser, sink)?,
        };
        let outcome = format.row(cells, line, sink);
        sink.reject_if_failed(line, outcome);
        if self.known.len() < Self::MAX_KNOWN {
            self.known.insert(joined, format);
        }
        Ok(())
    }
}

/// Adds a reject for the rows that a table announced but does not have.
pub(super) fn check_count(announced: Option<i64>, found: i64, sink: &mut Sink) {
    if let Some(announced) = announced.filter(|&announced| announced > found) {
        let reason =
            format!("the table is cut short: it announces {announced} rows and has {found}");
        sink.reject(None, reason, (announced - found).min(i32::MAX.into()));
    }
}

/// What a file says of a column's numbers.
#[derive(Clone, Default)]
pub struct Declaration {
    pub unit: String,
    /// Whether it is a column of times, whatever its name.
    pub is_time: bool,
    /// The scale of any times in it, such as `tai`, and the Julian date from which they are counted.
    pub time_scale: String,
    pub zero_jd: Option<f64>,
}

/// The names of a table's columns, and what its file declares of them. Names match in any letter case, and
/// blanks or dashes match underscores.
#[derive(Clone)]
pub struct Header {
    names: Vec<String>,
    positions: HashMap<String, usize>,
    /// The columns that the container stores as 32-bit floats.
    single_precision: Vec<usize>,
    pub declarations: Vec<Declaration>,
    /// The number of rows, if it is known before they are read.
    pub rows: Option<u64>,
}

impl Header {
    pub fn new<'a>(names: impl IntoIterator<Item = &'a str>) -> Self {
        let names: Vec<String> = names.into_iter().map(plain_name).collect();
        Self {
            positions: names.iter().cloned().zip(0..names.len()).rev().collect(),
            declarations: vec![Declaration::default(); names.len()],
            names,
            single_precision: Vec::new(),
            rows: None,
        }
    }

    /// Notes, for each column in turn, whether it is stored as 32-bit floats.
    pub(super) fn with_precisions(mut self, are_single: impl IntoIterator<Item = bool>) -> Self {
        let columns = are_single.into_iter().enumerate();
        self.single_precision = columns
            .filter_map(|(at, is_single)| is_single.then_some(at))
            .collect();
        self
    }

    /// Notes, for each column in turn, its unit. An empty one says nothing.
    pub(super) fn with_units(mut self, units: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        for (declaration, unit) in self.declarations.iter_mut().zip(units) {
            let unit = unit.as_ref().trim().trim_matches('"');
            if !is_null(unit.trim_matches('-')) {
                declaration.unit = unit.into();
            }
        }
        self
    }

    /// Returns the header with these names, of which any beyond its own are new columns.
    pub(super) fn renamed(&self, names: &[String]) -> Self {
        let mut declarations = self.declarations.clone();
        declarations.resize(names.len(), Declaration::default());
        let Self {
            names, positions, ..
        } = Self::new(names.iter().map(String::as_str));
        Self {
            names,
            positions,
            declarations,
            ..self.clone()
        }
    }

    /// Takes the units out of names such as `phase (rad)` and `mag_err [mmag]`.
    pub fn with_units_from_names(&self) -> Self {
        let split = |name: &String| {
            let inner = name
                .strip_suffix([')', ']'])
                .and_then(|inner| inner.rsplit_once(['(', '[']));
            let (name, unit) = inner
                .filter(|(name, unit)| !name.is_empty() && is_unit(unit))
                .unwrap_or((name, ""));
            (
                if unit.is_empty() {
                    name
                } else {
                    name.trim_end_matches('_')
                }
                .to_owned(),
                unit.to_owned(),
            )
        };
        let (names, units): (Vec<_>, Vec<_>) = self.names.iter().map(split).unzip();
        self.renamed(&names).with_units(units)
    }

    /// Refuses a column of times that is stored with too few digits.
    pub fn require_exact_times(&self, column: Option<usize>) -> Result<(), ReadError> {
        match column.filter(|at| self.single_precision.contains(at)) {
            None => Ok(()),
            Some(at) => Err(ReadError::Failed(format!(
                "the column {} has single precision (float32), which rounds a Julian date to 6 \
                 hours and a modified one to 6 minutes. Save it again from the original times, as \
                 float64",
                self.names[at]
            ))),
        }
    }

    pub fn len(&self) -> usize {
        self.names.len()
    }

    pub fn names(&self) -> &[String] {
        &self.names
    }

    pub fn find(&self, name: &str) -> Option<usize> {
        let is_plain = !name.contains(|c: char| c.is_uppercase() || c == ' ' || c == '-');
        if is_plain {
            self.positions.get(name)
        } else {
            self.positions.get(&plain_name(name))
        }
        .copied()
    }

    pub fn any(&self, names: &[&str]) -> Option<usize> {
        names.iter().find_map(|name| self.find(name))
    }

    pub fn all<const N: usize>(&self, names: [&str; N]) -> Option<[usize; N]> {
        names
            .iter()
            .map(|name| self.find(name))
            .collect::<Option<Vec<_>>>()?
            .try_into()
            .ok()
    }

    /// Returns a column's name if a later column has the same name.
    pub fn repeated(&self, at: usize) -> Option<&str> {
        self.names[at + 1..]
            .iter()
            .find(|&name| *name == self.names[at])
            .map(String::as_str)
    }
}

pub fn plain_name(name: &str) -> String {
    name.trim()
        .trim_start_matches('#')
        .trim()
        .to_lowercase()
        .replace([' ', '-'], "_")
}

/// One row's values, trimmed, with every spelling of null made empty.
#[derive(Default)]
pub struct Cells {
    pub(super) texts: csv::StringRecord,
    /// For each column, its value if the container held it as a finite number. The text is then
    /// empty.
    numbers: Vec<Option<f64>>,
}

impl Cells {
    pub(super) fn clear(&mut self) {
        self.texts.clear();
        self.numbers.clear();
    }

    pub(super) fn push_number(&mut self, number: f64) {
        self.numbers.resize(self.texts.len(), None);
        self.numbers.push(Some(number));
        self.texts.push_field("");
    }

    pub(super) fn push(&mut self, text: &str) {
        let text = text.trim_matches(|c: char| c.is_whitespace() || c == '\0');
        self.texts.push_field(if is_null(text) { "" } else { text });
    }

    /// Adds a cell of another row, just as it is.
    pub(super) fn push_copy(&mut self, other: &Self, at: usize) {
        match other.numbers.get(at) {
            Some(&Some(number)) => self.push_number(number),
            _ => self.texts.push_field(other.text(Some(at))),
        }
    }

    pub(super) fn len(&self) -> usize {
        self.texts.len()
    }

    /// Whether a cell says yes: it is true, or any number but 0.
    pub fn is_set(&self, at: Option<usize>) -> bool {
        match self.number("", at) {
            Ok(number) => number.is_some_and(|number| number != 0.0),
            Err(_) => !["false", "f", "no", "n"]
                .iter()
                .any(|word| self.text(at).eq_ignore_ascii_case(word)),
        }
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

    pub(super) fn check_width(&self, columns: usize) -> Result<(), String> {
        let beyond_are_empty = self.texts.iter().skip(columns).all(str::is_empty);
        if self.len() >= columns && beyond_are_empty {
            Ok(())
        } else {
            Err(format!(
                "the row has {} values, and the table {columns} columns",
                self.len()
            ))
        }
    }
}
