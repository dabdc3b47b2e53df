//! CSV and similar tables, as archives and spreadsheets write them: with any usual separator, title
//! rows, comments or decimal commas.

use std::collections::VecDeque;

use super::astropy;
use super::last_line::LastValues;
use super::table::{Cells, Header, Recogniser, TableFormat};
use super::text::{Lines, is_preamble};
use crate::records::error::ReadError;
use crate::records::sink::Sink;

const SEPARATORS: [u8; 5] = [b',', b'\t', b';', b'|', b' '];
/// A quoted value may run over this many lines. Beyond that its quote is taken to be unclosed, and
/// only the line that opened it is rejected.
const MAX_RECORD_LINES: usize = 20;
/// The header is sought within this many lines of the file's start, or of the end of its opening
/// comments.
const MAX_TITLE_LINES: usize = 100;

#[derive(Clone, Copy)]
pub struct Dialect {
    separator: u8,
    /// The number of the last line before the data.
    header_line: i64,
    columns: usize,
    decimal_comma: bool,
    thousands_comma: bool,
}

impl Dialect {
    /// Finds the first line and separator that give a header which `bind` accepts. If there is
    /// none, returns the first error that `bind` gave.
    pub fn find<T>(
        head: &[String],
        bind: impl FnMut(&Header) -> Result<Option<T>, ReadError>,
    ) -> Result<(Self, T), Option<ReadError>> {
        Self::find_above(has_numbers, head, bind)
    }

    /// Does the same for a table whose rows are known by `is_row`, besides their width.
    pub fn find_above<T>(
        is_row: fn(&Cells) -> bool,
        head: &[String],
        mut bind: impl FnMut(&Header) -> Result<Option<T>, ReadError>,
    ) -> Result<(Self, T), Option<ReadError>> {
        let mut cells = Cells::default();
        let mut objection = None;
        // Building a parser costs far more than splitting a line.
        let mut splitters = SEPARATORS.map(|_| None);
        let preamble = head
            .iter()
            .take_while(|line| is_preamble(line.as_bytes()))
            .count();
        let yaml = astropy::of_ecsv(&head[..preamble]);
        let can_be_header = |at: usize| at.min(at.abs_diff(preamble)) < MAX_TITLE_LINES;
        for (at, line) in head.iter().enumerate().filter(|&(at, _)| can_be_header(at)) {
            let line = line.trim_start_matches('#').trim_start_matches(' ');
            for (separator, splitter) in SEPARATORS
                .into_iter()
                .zip(&mut splitters)
                .filter(|&(s, _)| s == b',' || line.contains(char::from(s)))
            {
                let mut dialect = Self {
                    separator,
                    header_line: at as i64 + 1,
                    columns: 0,
                    decimal_comma: false,
                    thousands_comma: false,
                };
                let splitter = splitter.get_or_insert_with(|| Splitter::new(dialect));
                splitter.split(line, &mut cells);
                let named = (0..cells.len()).rfind(|&at| !cells.text(Some(at)).is_empty());
                let header = Header::new(cells.texts.iter().take(named.map_or(0, |last| last + 1)));
                let mut header = astropy::declared(header, &yaml);
                dialect.columns = header.len();

                // VizieR has a line of dashes under the names, and one of units between the two.
                if let Some(below) = head[at + 1..]
                    .iter()
                    .take(2)
                    .position(|line| is_dashes(line, separator))
                {
                    splitter.split(&head[at + 1], &mut cells);
                    if below == 0 || !has_numbers(&cells) {
                        header = header.with_units(cells.texts.iter());
                        dialect.header_line += below as i64 + 1;
                    }
                }
                // The PDS puts lines of types and null values between the names and the line "#
                // Data".
                if let Some(more) = head[at..]
                    .iter()
                    .take(10)
                    .position(|line| line.trim_start_matches('"').starts_with("# Data"))
                {
                    dialect.header_line += more as i64;
                }
                let bound = bind(&header);
                // Prose can contain a few known column names too, but no rows of numbers follow it.
                let share_of_rows = || {
                    let rows = dialect.sample(head);
                    let fitting = rows
                        .iter()
                        .filter(|row| row.check_width(header.len()).is_ok() && is_row(row));
                    fitting.count() as f64 / rows.len() as f64
                };
                // A line of prose may have as many words as the header, and a number, by chance.
                let least_share = if at > 0 && separator == b' ' {
                    0.25
                } else {
                    0.0
                };
                match bound {
                    Ok(Some(bound))
                        if at == 0 && (separator != b' ' || dialect.sample(head).is_empty())
                            || share_of_rows() > least_share =>
                    {
                        return Ok((dialect.with_decimal_sign_of(head), bound));
                    }
                    Err(stop) if objection.is_none() && share_of_rows() > 0.5 => {
                        objection = Some(stop)
                    }
                    _ => {}
                }
            }
        }
        Err(objection)
    }

    /// The dialect of rows that have no header, with blanks between their values.
    pub fn without_header(columns: usize) -> Self {
        Self {
            separator: b' ',
            header_line: 0,
            columns,
            decimal_comma: false,
            thousands_comma: false,
        }
    }

    pub fn one_column(head: &[String]) -> Self {
        Self {
            separator: b';',
            header_line: 0,
            columns: 1,
            decimal_comma: false,
            thousands_comma: false,
        }
        .with_decimal_sign_of(head)
    }

    fn sample(self, head: &[String]) -> Vec<Cells> {
        let mut splitter = Splitter::new(self);
        let split = |line: &String| {
            let mut cells = Cells::default();
            splitter.split(line, &mut cells);
            cells
        };
        head.iter()
            .skip(self.header_line as usize)
            .filter(|line| !line.is_empty() && !is_comment(line))
            .map(split)
            .collect()
    }

    /// Decides the decimal sign. It is a comma if some numbers in `head` have one and none has a point, unless
    /// the values are parted by commas too and all those numbers are like 1,400. Otherwise a number with a
    /// comma is rejected, unless it is such a one.
    fn with_decimal_sign_of(mut self, head: &[String]) -> Self {
        let header = head.get((self.header_line as usize).saturating_sub(1));
        if self.columns == 1
            && self.separator == b','
            && !header.is_some_and(|header| header.contains(','))
        {
            // With one column, a comma cannot be a separator.
            self.separator = b';';
        }
        let rows = self.sample(head);
        let any_with = |sign| {
            rows.iter()
                .flat_map(|row| row.texts.iter())
                .any(|cell| is_decimal(cell, sign))
        };
        let mut with_commas = rows
            .iter()
            .flat_map(|row| row.texts.iter())
            .filter(|cell| is_decimal(cell, ','));
        let is_english = self.separator == b',' && with_commas.all(has_thousands);
        let decimal_comma = any_with(',') && !any_with('.') && !is_english;
        Self {
            decimal_comma,
            thousands_comma: is_english || self.separator == b'\t' && any_with('.'),
            ..self
        }
    }
}

fn is_decimal(cell: &str, sign: char) -> bool {
    cell.contains(sign) && cell.replacen(sign, ".", 1).parse::<f64>().is_ok()
}

/// Whether a number is like 1,400 or 2,460,310.5.
fn has_thousands(cell: &str) -> bool {
    let whole = cell.strip_prefix('-').unwrap_or(cell);
    let (whole, decimals) = whole.split_once('.').unwrap_or((whole, ""));
    let are_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    whole.split_once(',').is_some_and(|(first, rest)| {
        matches!(
            first.as_bytes(),
            [b'1'..=b'9'] | [b'1'..=b'9', _] | [b'1'..=b'9', _, _]
        ) && [first, decimals].into_iter().all(are_digits)
            && rest
                .split(',')
                .all(|group| group.len() == 3 && are_digits(group))
    })
}

/// Returns a number such as 1.400,5 or 1 400 as 1400.5 or 1400, in a file with decimal commas.
fn without_groups(cell: &str) -> Option<String> {
    let is_ambiguous = cell.contains('.') && !cell.contains(',');
    let in_english = cell.chars().map(|c| match c {
        ',' => '.',
        '.' | ' ' | '\u{a0}' | '\u{202f}' => ',',
        other => other,
    });
    let in_english = String::from_iter(in_english);
    (!is_ambiguous && has_thousands(&in_english)).then(|| in_english.replace(',', ""))
}

fn is_dashes(line: &str, separator: u8) -> bool {
    line.contains("---")
        && line
            .bytes()
            .all(|byte| byte == separator || b"- ".contains(&byte))
}

fn has_numbers(row: &Cells) -> bool {
    // Every Julian date, modified or not, has at least five digits.
    row.texts.iter().any(|cell| {
        is_decimal(cell, '.')
            || is_decimal(cell, ',')
            || cell.parse::<u32>().is_ok_and(|n| n > 9999)
    })
}

struct Splitter {
    dialect: Dialect,
    parser: csv_core::Reader,
    field: Vec<u8>,
}

impl Splitter {
    fn new(dialect: Dialect) -> Self {
        let terminator = csv_core::Terminator::Any(b'\n');
        let parser = csv_core::ReaderBuilder::new()
            .delimiter(dialect.separator)
            .terminator(terminator)
            .build();
        Self {
            dialect,
            parser,
            field: Vec::new(),
        }
    }

    fn split(&mut self, record: &str, cells: &mut Cells) {
        cells.clear();
        let Dialect {
            separator,
            decimal_comma,
            thousands_comma,
            ..
        } = self.dialect;
        self.parser.reset();
        self.field.resize(record.len() + 1, 0);
        let mut rest = record.as_bytes();
        let mut length = 0;
        let mut field_start = rest;
        loop {
            let (state, read, written) = self.parser.read_field(rest, &mut self.field[length..]);
            rest = &rest[read..];
            length += written;
            match state {
                csv_core::ReadFieldResult::InputEmpty => continue,
                csv_core::ReadFieldResult::Field { .. } => {}
                _ => return,
            }
            // Between blanks, only quotes can show that a value is empty.
            let is_quoted = std::mem::replace(&mut field_start, rest).starts_with(b"\"");
            let field = String::from_utf8_lossy(&self.field[..std::mem::take(&mut length)]);
            // A blank before an opening quote hides it from the parser.
            let field = field
                .trim()
                .strip_prefix('"')
                .and_then(|inner| inner.strip_suffix('"'))
                .unwrap_or(&field);
            if decimal_comma && is_decimal(field.trim(), ',') {
                cells.push(&field.replace(',', "."));
            } else if decimal_comma && let Some(number) = without_groups(field.trim()) {
                cells.push(&number);
            } else if thousands_comma
                && (is_quoted || separator != b',')
                && has_thousands(field.trim())
            {
                cells.push(&field.replace(',', ""));
            } else if separator != b' ' || is_quoted || !field.is_empty() {
                cells.push(field);
            }
        }
    }
}

/// Iterates over the rows after the header, skipping comments, empty rows and repeats of the
/// header.
pub struct Records<'a> {
    lines: Lines<'a>,
    splitter: Splitter,
    ahead: VecDeque<(i64, String)>,
    header: Vec<String>,
    /// The number of comment lines found among the rows.
    comments: i64,
    /// The number of the last line, if that has no line end.
    unended_line: Option<i64>,
}

/// The number of a row's first line, and whether the row has the right number of values.
type Record = (i64, Result<(), String>);

impl<'a> Records<'a> {
    pub fn new(dialect: Dialect, lines: Lines<'a>) -> Self {
        Self {
            lines,
            splitter: Splitter::new(dialect),
            ahead: VecDeque::new(),
            header: Vec::new(),
            comments: 0,
            unended_line: None,
        }
    }

    pub fn next(&mut self, cells: &mut Cells) -> Result<Option<Record>, ReadError> {
        let Dialect {
            header_line,
            columns,
            ..
        } = self.splitter.dialect;
        loop {
            self.look_ahead(1)?;
            let Some((number, text)) = self.ahead.pop_front() else {
                return Ok(None);
            };
            if number <= header_line {
                self.header.extend((!is_comment(&text)).then_some(text));
                continue;
            }
            if is_comment(&text) || self.header.contains(&text) {
                self.comments += 1;
                continue;
            }
            self.splitter.split(&text, cells);
            if has_open_quote(&text) && !self.join_following(&text, cells)? {
                self.splitter.split(&text, cells);
            }
            if cells.texts.iter().any(|cell| !cell.is_empty()) || columns == 1 {
                return Ok(Some((number, cells.check_width(columns))));
            }
        }
    }

    /// Joins the following lines to `start` if they complete a quoted value, and with it the row.
    /// Returns whether they did. A line that is a whole row by itself is never joined.
    fn join_following(&mut self, start: &str, cells: &mut Cells) -> Result<bool, ReadError> {
        self.look_ahead(MAX_RECORD_LINES)?;
        let mut text = start.to_owned();
        let columns = self.splitter.dialect.columns;
        for count in 0..self.ahead.len() {
            let line = &self.ahead[count].1;
            self.splitter.split(&line.replace('"', ""), cells);
            if cells.len() >= columns {
                break;
            }
            text = format!("{text} {line}");
            if !has_open_quote(&text) {
                self.splitter.split(&text, cells);
                self.ahead.drain(..=count);
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn look_ahead(&mut self, count: usize) -> Result<(), ReadError> {
        while self.ahead.len() < count {
            let Some(line) = self.lines.next()? else {
                break;
            };
            self.unended_line = (!line.ended).then_some(line.number);
            self.ahead.push_back((line.number, line.text.to_owned()));
        }
        Ok(())
    }
}

/// Whether a line is a comment. A spreadsheet's error values also start with `#`, but they are data
/// and get rejected.
fn is_comment(line: &str) -> bool {
    let errors = ["N/A", "DIV/0!", "VALUE!", "REF!", "NAME?", "NUM!", "NULL!"];
    let rest = line.trim_start_matches('"').strip_prefix('#');
    rest.is_some_and(|rest| !errors.iter().any(|error| rest.starts_with(error)))
}

fn has_open_quote(text: &str) -> bool {
    text.bytes().filter(|&byte| byte == b'"').count() % 2 == 1
}

type Table = (Dialect, Box<dyn TableFormat>);

pub fn recognise(
    head: &[String],
    recogniser: Recogniser,
    sink: &mut Sink,
) -> Result<Table, Option<ReadError>> {
    Dialect::find(head, |header| recogniser(header, sink))
}

pub fn read((dialect, mut format): Table, lines: Lines, sink: &mut Sink) -> Result<(), ReadError> {
    let mut records = Records::new(dialect, lines);
    let mut last_values = LastValues::default();
    let mut cells = Cells::default();
    while let Some((line, shape)) = records.next(&mut cells)? {
        let last = cells.text(cells.len().checked_sub(1));
        let shape =
            shape.and_then(|()| last_values.check(last, records.unended_line != Some(line), sink));
        let outcome = shape.and_then(|()| format.row(&cells, line, sink));
        sink.reject_if_failed(line, outcome);
        sink.go_on()?;
    }
    for _ in 0..records.comments {
        sink.pass_over("comments among the rows");
    }
    Ok(())
}
