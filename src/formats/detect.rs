//! Recognises photometry and catalogs by their content.

use std::io::Read;

use datafusion::arrow::array::RecordBatchReader;

use crate::catalogs::lcdb::LcdbSummary;
use crate::catalogs::mpc::MpcOrbits;
use crate::catalogs::sbdb::SbdbTable;
use crate::catalogs::ssobft::SsoBft;
use crate::catalogs::{headerless, lcdb_poles, shapes};
use crate::containers::delimited::Dialect;
use crate::containers::table::{Header, Recogniser, TableFormat, required_format};
use crate::containers::text::TextStream;
use crate::containers::{
    ades, arrow, declared, delimited, fits, ipac, json, json_objects, machine_readable, parquet,
    votable, workbook,
};
use crate::peek::peek;
use crate::records::error::ReadError;
use crate::records::file_names::id_in_name;
use crate::records::sink::Sink;
use crate::records::values::shortened;
use crate::surveys::alcdef::blocks as alcdef;
use crate::surveys::alcdef::pds::{PdsBlocks, PdsPoints};
use crate::surveys::atlas::{self, ForcedPhotometry, Sscat};
use crate::surveys::fink::FinkTable;
use crate::surveys::gaia::{self, SsoObservations};
use crate::surveys::mpc::ades::AdesTable;
use crate::surveys::mpc::astroquery::AstroqueryTable;
use crate::surveys::mpc::{eighty_columns, reply};
use crate::surveys::plain::{Names, PlainTable, TableSettings};
use crate::surveys::rubin::RubinTable;
use crate::surveys::wise::WiseTable;
use crate::surveys::{damit, obs};

/// Reads a file of any known format into `sink`.
pub fn read(
    bytes: &mut dyn Read,
    settings: &TableSettings,
    sink: &mut Sink,
) -> Result<(), ReadError> {
    let recogniser = &|header: &Header, sink: &mut Sink| declared_format(header, settings, sink);
    read_container(bytes, recogniser, read_text, sink)
}

/// Reads a table in memory, of any known format, into `sink`.
pub fn read_batches(
    batches: impl RecordBatchReader,
    settings: &TableSettings,
    sink: &mut Sink,
) -> Result<(), ReadError> {
    let recogniser = &|header: &Header, sink: &mut Sink| declared_format(header, settings, sink);
    arrow::read(batches, recogniser, sink)
}

/// Reads the table of a binary file, or else gives the file to `read_text`.
pub(super) fn read_container(
    bytes: &mut dyn Read,
    recogniser: Recogniser,
    read_text: fn(TextStream, Recogniser, &mut Sink) -> Result<(), ReadError>,
    sink: &mut Sink,
) -> Result<(), ReadError> {
    let (start, bytes) = peek(bytes, fits::MAGIC.len() as u64)?;
    if start.starts_with(b"PAR1") {
        parquet::read(bytes, recogniser, sink)
    } else if start == fits::MAGIC {
        fits::read(bytes, recogniser, sink)
    } else if start.starts_with(workbook::MAGIC) {
        workbook::read(bytes, recogniser, sink)
    } else {
        let text = TextStream::new(bytes)?;
        let long_lines = text.long_lines();
        let outcome = read_text(text, recogniser, sink);
        sink.reject_each(long_lines.rejects());
        outcome
    }
}

fn read_text(text: TextStream, recogniser: Recogniser, sink: &mut Sink) -> Result<(), ReadError> {
    // An archive of ALCDEF is thousands of small files, which mostly show themselves in their first
    // lines.
    let first_lines = text.first_lines(4);
    let head = if alcdef::recognises(&first_lines) {
        first_lines
    } else {
        text.head()
    };
    if alcdef::recognises(&head) {
        alcdef::read(text.lines(), sink)
    } else if machine_readable::recognises(&head) {
        machine_readable::read(text, recogniser, sink)
    } else if let Some(layout) = obs::recognise(&head) {
        obs::read(layout, text.lines(), sink)
    } else if damit::recognises(&head) {
        damit::read(text.lines(), sink)
    } else if let Some(layout) = shapes::recognise(&head) {
        sink.recognise("shape model");
        shapes::read(layout, text.lines()).map(|shape| sink.shape(shape))
    } else if votable::recognises(&head) {
        votable::read(text.bytes(), recogniser, sink)
    } else if ades::recognises_xml(&head) {
        ades::read_xml(text.bytes(), recogniser, sink)
    } else if ades::recognises_psv(&head) && head.iter().any(|line| line.contains("stn")) {
        ades::read_psv(text.lines(), recogniser, sink)
    } else if eighty_columns::recognises(&head) {
        eighty_columns::read(text.lines(), sink)
    } else if reply::recognises(&head) {
        reply::read(text.bytes(), recogniser, sink)
    } else if let Some(header) = atlas::header_of_bare_sscat(&head) {
        let format = required_format(&header, recogniser, sink)?;
        delimited::read(
            (Dialect::without_header(header.len()), format),
            text.lines(),
            sink,
        )
    } else if json_objects::recognises_lines(&head) {
        json_objects::read_lines(text.lines(), recogniser, sink)
    } else if json::recognises(&head) {
        json::read(text.bytes(), recogniser, sink)
    } else if json_objects::recognises(&head) {
        json_objects::read(text.bytes(), recogniser, sink)
    } else if ipac::recognises(&head) {
        ipac::read(text.lines(), recogniser, sink)
    } else if lcdb_poles::recognises(&head) {
        lcdb_poles::read(text.lines(), sink)
    } else if let Some(layout) = headerless::recognise(&head, sink.file()) {
        headerless::read(layout, text.lines(), sink)
    } else {
        match delimited::recognise(&head, recogniser, sink) {
            Ok(table) => delimited::read(table, text.lines(), sink),
            Err(near_miss) => Err(near_miss.unwrap_or_else(|| unrecognised(&head, sink.file()))),
        }
    }
}

/// The format of a table with these columns, if it is one of ours. It follows what the file declares.
fn declared_format(
    header: &Header,
    settings: &TableSettings,
    sink: &mut Sink,
) -> Result<Option<Box<dyn TableFormat>>, ReadError> {
    let recogniser = &|header: &Header, sink: &mut Sink| table_format(header, settings, sink);
    // A name that the user has mapped is meant as it stands.
    let mut mapped = settings
        .surveys
        .iter()
        .chain([&settings.plain])
        .flat_map(|table| table.columns.values());
    match mapped.any(|name| name.ends_with([')', ']']) && header.find(name).is_some()) {
        true => declared::bind(header, recogniser, sink),
        false => declared::bind(&header.with_units_from_names(), recogniser, sink),
    }
}

fn table_format(
    header: &Header,
    settings: &TableSettings,
    sink: &mut Sink,
) -> Result<Option<Box<dyn TableFormat>>, ReadError> {
    let of_a_survey = boxed(WiseTable::bind(header, sink)?)
        .or_else(|| boxed(PdsPoints::bind(header)))
        .or_else(|| boxed(PdsBlocks::bind(header)));
    let photometry = match of_a_survey {
        Some(format) => {
            header.require_exact_times(header.any(&["mjd", "jd"]))?;
            Some(format)
        }
        None => table_of_points(header, settings, sink)?,
    };
    let (by_usual_names, near_miss) = match photometry
        .is_none()
        .then(|| PlainTable::bind(header, &settings.plain, Names::Usual))
    {
        Some(Err(near_miss)) => (None, Some(near_miss)),
        found => (boxed(found.and_then(Result::ok).flatten()), None),
    };
    // Photometry comes first, because people join a catalog's columns to it.
    let found = photometry
        .or(by_usual_names)
        .or_else(|| boxed(SsoBft::bind(header)))
        .or_else(|| boxed(LcdbSummary::bind(header)))
        .or_else(|| boxed(MpcOrbits::bind(header)))
        .or_else(|| boxed(SbdbTable::bind(header)));
    match (found, near_miss) {
        (None, Some(near_miss)) => Err(near_miss),
        (found, _) => Ok(found.inspect(|format| sink.recognise(format.name()))),
    }
}

fn boxed(format: Option<impl TableFormat + 'static>) -> Option<Box<dyn TableFormat>> {
    format.map(|format| Box::new(format) as _)
}

/// The format of a plain table or of a sparse survey's. What the user's settings describe comes
/// before what is built in.
fn table_of_points(
    header: &Header,
    settings: &TableSettings,
    sink: &mut Sink,
) -> Result<Option<Box<dyn TableFormat>>, ReadError> {
    let of_surveys = settings
        .surveys
        .iter()
        .map(|survey| (survey, PlainTable::NAME_OF_A_SURVEYS));
    for (described, name) in [(&settings.plain, PlainTable::NAME)]
        .into_iter()
        .chain(of_surveys)
    {
        if let Some(table) = PlainTable::bind_survey(header, described, Names::Usual, name)? {
            return Ok(boxed(Some(table)));
        }
    }

    let plain = PlainTable::bind(header, &settings.plain, Names::UsualIfOptional);
    if !matches!(plain, Ok(Some(_))) {
        type Bind = fn(&Header, &mut Sink) -> Result<Option<Box<dyn TableFormat>>, ReadError>;
        let sparse_surveys: [Bind; 8] = [
            |header, _| gaia::bind_dr2(header).map(boxed),
            |header, sink| SsoObservations::bind(header, sink.file()).map(boxed),
            |header, _| RubinTable::bind(header).map(boxed),
            |header, _| FinkTable::bind(header).map(boxed),
            |header, _| AstroqueryTable::bind(header).map(boxed),
            |header, _| AdesTable::bind(header).map(boxed),
            |header, _| Sscat::bind(header).map(boxed),
            |header, sink| ForcedPhotometry::bind(header, sink).map(boxed),
        ];
        for bind in sparse_surveys {
            if let Some(format) = bind(header, sink)? {
                return Ok(Some(format));
            }
        }
    }
    // Its usual names may yet complete it.
    plain
        .or_else(|fault| {
            PlainTable::bind(header, &settings.plain, Names::Usual)
                .ok()
                .flatten()
                .map(Some)
                .ok_or(fault)
        })
        .map(boxed)
}

/// Returns the error for text in no known format. It tells a server's error page from an unrelated
/// file.
fn unrecognised(head: &[String], file: &str) -> ReadError {
    let first = head
        .iter()
        .map(|line| line.trim())
        .find(|line| !line.is_empty());
    let named_as_a_reply = id_in_name(file).is_some_and(|id| !id.is_free_text());
    let failed = |cause: &str| ReadError::Failed(format!("failed reply: {cause}"));
    if let Some(error) = head
        .iter()
        .find(|line| line.trim_start().starts_with("[struct stat=\"ERROR\""))
    {
        return failed(&shortened(error.trim(), 300));
    }
    match first {
        Some(line) if line.starts_with("HTTP/") => failed("HTTP header lines and no table"),
        None if named_as_a_reply => failed("the file is empty"),
        None => ReadError::Foreign("the file is empty".into()),
        Some(line) if line.starts_with('<') && named_as_a_reply => {
            failed("a web page in place of a table")
        }
        _ if file.to_lowercase().ends_with(".obs") => {
            ReadError::Failed("it is in neither layout of an .obs file".into())
        }
        _ if headerless::is_table_of_families(head) => {
            ReadError::Foreign("AstDyS's table of families lists no members".into())
        }
        Some(line) if line.contains('\0') => ReadError::Foreign(
            "not photometry or a catalog in a known format. If it is UTF-16, save it \
             with a byte-order mark"
                .into(),
        ),
        _ => ReadError::Foreign("not photometry or a catalog in a known format".into()),
    }
}
