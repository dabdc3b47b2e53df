//! The journals' machine-readable tables: rows in fixed columns, under a byte-by-byte description.

use super::table::{Cells, Header, Recogniser, required_format};
use super::text::{TextStream, columns};
use crate::records::error::ReadError;
use crate::records::sink::Sink;

/// The description and its notes may have this many lines.
const MAX_HEADER_LINES: usize = 2000;

/// A catalog's ReadMe has the same description, but its rows are in other files.
pub fn recognises(head: &[String]) -> bool {
    let has = |start: &str| head.iter().any(|line| line.starts_with(start));
    has("Byte-by-byte Description") && !has("File Summary")
}

struct Column<'a> {
    first: usize,
    last: usize,
    unit: &'a str,
    label: &'a str,
    /// The value that stands for null, if its explanation has one as in `?=-99`.
    null: Option<&'a str>,
}

impl<'a> Column<'a> {
    /// Parses a line such as `  19- 25 F7.3   h       Per       Rotation period`.
    fn parse(line: &'a str) -> Option<Self> {
        let (bytes, rest) = line.split_at(line.find(|c: char| c.is_ascii_alphabetic())?);
        let (first, last) = bytes.split_once('-').unwrap_or((bytes, bytes));
        let (first, last) = (first.trim().parse().ok()?, last.trim().parse().ok()?);
        let mut words = rest.split_whitespace();
        let (format, unit, label) = (words.next()?, words.next()?, words.next()?);
        let is_format = matches!(
            format.as_bytes(),
            [b'A' | b'I' | b'F' | b'E' | b'D', b'1'..=b'9', ..]
        );
        let null = words.next().and_then(|word| Some(word.split_once("?=")?.1));
        (is_format && 0 < first && first <= last).then_some(Self {
            first,
            last,
            unit,
            label,
            null,
        })
    }
}

pub fn read(text: TextStream, recogniser: Recogniser, sink: &mut Sink) -> Result<(), ReadError> {
    let head = text.first_lines(MAX_HEADER_LINES);
    let is_rule =
        |line: &String| line.len() > 10 && line.trim_end().bytes().all(|byte| byte == b'-');
    let description = head
        .iter()
        .skip_while(|line| !line.trim_start().starts_with("Bytes"))
        .skip(2);
    let described = Vec::from_iter(
        description
            .take_while(|line| !is_rule(line))
            .filter_map(|line| Column::parse(line)),
    );
    let header = Header::new(described.iter().map(|column| column.label));
    let mut format = required_format(
        &header.with_units(described.iter().map(|column| column.unit)),
        recogniser,
        sink,
    )?;

    let last_rule = head.iter().rposition(is_rule).map_or(0, |at| at as i64 + 1);
    let mut lines = text.lines();
    let mut cells = Cells::default();
    while let Some(line) = lines.next()? {
        if line.number <= last_rule {
            continue;
        }
        cells.clear();
        for column in &described {
            let value = columns(line.text, column.first, column.last);
            let as_number = |text: &str| text.parse::<f64>().ok();
            let is_null = column.null.is_some_and(|null| {
                null == value || as_number(null).is_some_and(|null| Some(null) == as_number(value))
            });
            cells.push(if is_null { "" } else { value });
        }
        let outcome = format.row(&cells, line.number, sink);
        sink.reject_if_failed(line.number, outcome);
        sink.go_on()?;
    }
    Ok(())
}
