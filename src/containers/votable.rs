//! VOTables with their rows as TABLEDATA, BINARY or BINARY2. In the last two, a row's number
//! stands for its line.

use std::collections::HashMap;
use std::io::{self, BufRead, BufReader};

use base64::prelude::BASE64_STANDARD;
use base64::read::DecoderReader;
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use super::table::{
    Cells, Declaration, Header, Recogniser, TableFormat, check_count, required_format,
};
use super::text::LineCounter;
use super::votable_stream::{BinaryRows, Field};
use crate::records::error::ReadError;
use crate::records::sink::Sink;
use crate::records::values::{MJD_ZERO, shortened};

pub fn recognises(head: &[String]) -> bool {
    let first = head
        .iter()
        .map(|line| line.trim())
        .find(|line| !line.is_empty());
    first.is_some_and(|line| line.starts_with('<'))
        && head
            .iter()
            .any(|line| line.contains("<VOTABLE") || line.contains(":VOTABLE"))
}

#[derive(Default)]
struct Document {
    fields: Vec<Field>,
    /// What each `TIMESYS` declares, by its id.
    time_systems: HashMap<String, Declaration>,
    /// Whether the rows are BINARY2.
    has_flags: bool,
    in_stream: bool,
    format: Option<Box<dyn TableFormat>>,
    cells: Cells,
    /// The text of the element being read.
    text: String,
    in_error: bool,
    row_line: i64,
    rows: i64,
    announced: Option<i64>,
    closed: bool,
}

pub fn read(bytes: impl BufRead, recogniser: Recogniser, sink: &mut Sink) -> Result<(), ReadError> {
    let mut reader = Reader::from_reader(LineCounter::new(bytes));
    reader.config_mut().expand_empty_elements = true;
    let mut document = Document::default();
    let mut buffer = Vec::new();
    loop {
        buffer.clear();
        let event = reader.read_event_into(&mut buffer);
        let line = reader.get_ref().line;
        match event {
            Ok(Event::Start(tag)) => document.start(&tag, line, recogniser, sink)?,
            Ok(Event::End(tag)) => document.end(tag.local_name().as_ref(), sink)?,
            Ok(Event::Text(text)) => document.text += &text.xml10_content(),
            Ok(Event::CData(text)) => document.text += &text.xml10_content(),
            Ok(Event::GeneralRef(entity)) => {
                let entity = format!("&{};", entity.xml10_content());
                document.text += &quick_xml::escape::unescape(&entity)
                    .unwrap_or_else(|_| entity.as_str().into());
            }
            Ok(Event::Eof) => break,
            Ok(_) => {}
            Err(quick_xml::Error::Io(error)) => {
                return Err(io::Error::new(error.kind(), error.to_string()).into());
            }
            Err(error) => {
                return Err(ReadError::CutShort(format!(
                    "line {line} is not XML, and the rest was not read: {error}"
                )));
            }
        }
    }
    if !document.closed {
        if document.in_stream {
            document.read_stream(sink)?;
        }
        return Err(ReadError::CutShort(
            "the VOTable breaks off, and the rest is missing".into(),
        ));
    }
    if document.format.is_none() {
        required_format(&document.header(), recogniser, sink)?;
    }
    check_count(document.announced, document.rows, sink);
    Ok(())
}

impl Document {
    fn header(&self) -> Header {
        let mut header = Header::new(self.fields.iter().map(|field| field.name.as_str()));
        for (declaration, field) in header.declarations.iter_mut().zip(&self.fields) {
            *declaration = self
                .time_systems
                .get(&field.reference)
                .cloned()
                .unwrap_or_default();
        }
        header
            .with_precisions(self.fields.iter().map(|field| field.datatype == "float"))
            .with_units(self.fields.iter().map(|field| &field.unit))
    }

    /// Reads the binary rows, whose base64 is the text of the current element.
    fn read_stream(&mut self, sink: &mut Sink) -> Result<(), ReadError> {
        self.in_stream = false;
        let Some(format) = &mut self.format else {
            return Ok(());
        };
        self.text.retain(|c| !c.is_whitespace());
        // Only a stream that breaks off ends within a group of four.
        let whole_groups = &self.text.as_bytes()[..self.text.len() / 4 * 4];
        let bytes = BufReader::new(DecoderReader::new(whole_groups, &BASE64_STANDARD));
        let mut rows = BinaryRows::new(bytes, &self.fields, self.has_flags).ok_or_else(|| {
            ReadError::Failed("a FIELD has no valid datatype or arraysize".into())
        })?;
        while rows.next(&mut self.cells)? {
            self.rows += 1;
            let outcome = format.row(&self.cells, self.rows, sink);
            sink.reject_if_failed(self.rows, outcome);
            sink.go_on()?;
        }
        Ok(())
    }

    fn start(
        &mut self,
        tag: &BytesStart,
        line: i64,
        recogniser: Recogniser,
        sink: &mut Sink,
    ) -> Result<(), ReadError> {
        let attribute = |name: &str| {
            let value = |attribute: quick_xml::events::attributes::Attribute| {
                attribute
                    .normalized_value(XmlVersion::Explicit1_0)
                    .ok()
                    .map(String::from)
            };
            tag.try_get_attribute(name)
                .ok()
                .flatten()
                .and_then(value)
                .unwrap_or_default()
        };
        self.text.clear();
        match tag.local_name().as_ref() {
            "TR" => {
                self.cells.clear();
                self.row_line = line;
            }
            "TABLE" => self.fields.clear(),
            "FIELD" => self.fields.push(Field {
                name: attribute("name"),
                datatype: attribute("datatype"),
                arraysize: attribute("arraysize"),
                unit: attribute("unit"),
                reference: attribute("ref"),
                null: String::new(),
            }),
            "TIMESYS" => {
                let zero_jd = match attribute("timeorigin").as_str() {
                    "MJD-origin" => Some(MJD_ZERO),
                    origin => origin.parse().ok(),
                };
                let time_scale = attribute("timescale").to_lowercase().replace("unknown", "");
                let declaration = Declaration {
                    is_time: true,
                    time_scale,
                    zero_jd,
                    ..Declaration::default()
                };
                self.time_systems.insert(attribute("ID"), declaration);
            }
            "VALUES" => {
                if let Some(field) = self.fields.last_mut() {
                    field.null = attribute("null");
                }
            }
            encoding @ ("TABLEDATA" | "BINARY" | "BINARY2") => {
                self.has_flags = encoding == "BINARY2";
                self.format = Some(required_format(&self.header(), recogniser, sink)?);
            }
            "STREAM" if attribute("href").is_empty() => self.in_stream = true,
            "STREAM" | "FITS" => {
                required_format(&self.header(), recogniser, sink)?;
                return Err(ReadError::Failed(
                    "its rows are FITS, or in another file: save it as TABLEDATA or BINARY2".into(),
                ));
            }
            "PARAM" if attribute("name") == "RowsRetrieved" => {
                self.announced = attribute("value").trim().parse().ok()
            }
            "INFO" if attribute("name") == "QUERY_STATUS" => match attribute("value").as_str() {
                "ERROR" => self.in_error = true,
                "OVERFLOW" => sink.reject(
                    None,
                    "the table is cut short: the service reached its row limit".into(),
                    0,
                ),
                _ => {}
            },
            _ => {}
        }
        Ok(())
    }

    fn end(&mut self, name: &str, sink: &mut Sink) -> Result<(), ReadError> {
        match (name, &mut self.format) {
            ("TD", _) => {
                let is_null = self
                    .fields
                    .get(self.cells.len())
                    .is_some_and(|field| field.null == self.text.trim());
                self.cells.push(if is_null { "" } else { &self.text });
            }
            ("TR", Some(format)) => {
                self.rows += 1;
                let outcome = self.cells.check_width(self.fields.len());
                let outcome = outcome.and_then(|()| format.row(&self.cells, self.row_line, sink));
                sink.reject_if_failed(self.row_line, outcome);
                sink.go_on()?;
            }
            ("INFO", _) if self.in_error => {
                return Err(ReadError::Failed(format!(
                    "failed reply: the service says \"{}\"",
                    shortened(self.text.trim(), 300)
                )));
            }
            ("STREAM", _) => self.read_stream(sink)?,
            ("VOTABLE", _) => self.closed = true,
            _ => {}
        }
        Ok(())
    }
}
