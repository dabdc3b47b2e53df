//! The two containers of the Astrometry Data Exchange Standard: XML, and pipe-separated values.
//!
//! In both, the columns can change from one observation or block to the next.

use std::io::{self, BufRead};

use quick_xml::Reader;
use quick_xml::events::Event;

use super::table::{Cells, ChangingFormats, Recogniser};
use super::text::{LineCounter, Lines};
use crate::records::error::ReadError;
use crate::records::sink::Sink;

/// The elements that are one observation each.
const OBSERVATIONS: [&str; 4] = ["optical", "offset", "occultation", "radar"];
/// The limit on an observation's fields. The standard defines about 80.
const MAX_FIELDS: usize = 1000;

pub fn recognises_xml(head: &[String]) -> bool {
    let first = head
        .iter()
        .map(|line| line.trim())
        .find(|line| !line.is_empty());
    first.is_some_and(|line| line.starts_with('<'))
        && head.iter().any(|line| line.contains("<ades"))
}

pub fn recognises_psv(head: &[String]) -> bool {
    let first_row = head
        .iter()
        .find(|line| !line.trim().is_empty() && !is_context(line));
    first_row.is_some_and(|line| is_psv_header(line))
}

/// Whether a line of PSV describes the observatory, the observers or the version.
fn is_context(line: &str) -> bool {
    line.starts_with(['#', '!'])
}

fn is_psv_header(line: &str) -> bool {
    line.contains('|')
        && line
            .split('|')
            .any(|name| name.trim().eq_ignore_ascii_case("obsTime"))
}

pub fn read_psv(
    mut lines: Lines,
    recogniser: Recogniser,
    sink: &mut Sink,
) -> Result<(), ReadError> {
    let mut formats = ChangingFormats::new(recogniser);
    let mut header = String::new();
    let mut cells = Cells::default();
    while let Some(line) = lines.next()? {
        if is_context(line.text) {
            continue;
        }
        if is_psv_header(line.text) {
            header = line.text.to_owned();
            continue;
        }
        cells.clear();
        for cell in line.text.split('|') {
            cells.push(cell);
        }
        let names: Vec<&str> = header.split('|').collect();
        match cells.check_width(names.len()) {
            Ok(()) => formats.row(&names, &cells, line.number, sink)?,
            Err(cause) => sink.reject(Some(line.number), cause, 1),
        }
    }
    Ok(())
}

pub fn read_xml(
    bytes: impl BufRead,
    recogniser: Recogniser,
    sink: &mut Sink,
) -> Result<(), ReadError> {
    let mut reader = Reader::from_reader(LineCounter::new(bytes));
    reader.config_mut().expand_empty_elements = true;
    let mut formats = ChangingFormats::new(recogniser);
    // The observation being read: its first line, and the name and the text of each field.
    let mut observation: Option<(i64, Vec<(String, String)>)> = None;
    let mut is_closed = false;
    let mut buffer = Vec::new();
    loop {
        buffer.clear();
        let event = reader.read_event_into(&mut buffer);
        let line = reader.get_ref().line;
        match (event, &mut observation) {
            (Ok(Event::Start(tag)), None) => {
                is_closed = false;
                observation = OBSERVATIONS
                    .contains(&tag.local_name().as_ref())
                    .then(|| (line, Vec::new()));
            }
            (Ok(Event::Start(tag)), Some((_, fields))) if fields.len() < MAX_FIELDS => {
                fields.push((tag.local_name().as_ref().to_owned(), String::new()));
            }
            (Ok(Event::Text(text)), Some((_, fields))) => {
                if let Some((_, value)) = fields.last_mut() {
                    *value += text.xml10_content().trim();
                }
            }
            (Ok(Event::End(tag)), Some((line, fields)))
                if OBSERVATIONS.contains(&tag.local_name().as_ref()) =>
            {
                let mut cells = Cells::default();
                for (_, value) in fields.iter() {
                    cells.push(value);
                }
                let names = Vec::from_iter(fields.iter().map(|(name, _)| name.as_str()));
                if let Err(unknown) = formats.row(&names, &cells, *line, sink) {
                    let cause =
                        format!("the observation lacks obsTime or stn: {}", unknown.cause());
                    sink.reject(Some(*line), cause, 1);
                }
                observation = None;
            }
            (Ok(Event::End(tag)), None) => is_closed = tag.local_name().as_ref() == "ades",
            (Ok(Event::Eof), _) if is_closed => return Ok(()),
            (Ok(Event::Eof), _) => {
                return Err(ReadError::CutShort(
                    "the XML breaks off, and the rest is missing".into(),
                ));
            }
            (Ok(_), _) => {}
            (Err(quick_xml::Error::Io(error)), _) => {
                return Err(io::Error::new(error.kind(), error.to_string()).into());
            }
            (Err(error), _) => {
                let cause = format!("line {line} is not XML, and the rest was not read: {error}");
                return Err(ReadError::CutShort(cause));
            }
        }
    }
}
