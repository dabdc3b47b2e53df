//! Bytes to Arrow batches. [`read`] tells the format from the content, and streams the records into a [`Sink`].
//!
//! `tables` reads the containers (IPAC, VOTable, CSV, Parquet, JSON); `wise`, `plain` and others say what their columns
//! mean. The remaining formats are read line by line. This folder imports `model`, `settings` and the store's schemas.

mod alcdef;
mod catalogs;
mod damit;
pub mod lists;
mod obs;
mod pending;
mod plain;
pub mod shapes;
mod sink;
mod tables;
mod text;
mod values;
mod wise;

use std::io::{self, Read};

pub use alcdef::{UNKNOWN_BAND, apply_block};
pub use damit::is_spare_in_export;
pub use sink::{Destination, Sink, Tally};
use text::TextStream;
pub use text::read_text;

use crate::model::ObjectId;
use crate::peek::peek;
use crate::settings::Plain;

/// The reason to reject a last line that lacks its end.
pub const BREAKS_OFF: &str = "the file breaks off in this line";

/// Why reading a file ended early.
#[derive(Debug)]
pub enum Stop {
    /// It is not photometry or a catalog.
    Foreign(String),
    /// It is a failed reply, or lacks what it needs: none of its records can be trusted.
    Failed(String),
    /// Its bytes cannot be read, or fail their checksum. Likewise.
    Damaged(String),
    /// It breaks off, or cannot be followed further. The records so far are good.
    CutShort(String),
}

impl Stop {
    pub fn cause(self) -> String {
        let (Self::Foreign(cause) | Self::Failed(cause) | Self::Damaged(cause) | Self::CutShort(cause)) = self;
        cause
    }
}

impl From<io::Error> for Stop {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::UnexpectedEof => Self::CutShort("the file is cut off, and the rest is missing".into()),
            _ => Self::Damaged(error.to_string()),
        }
    }
}

pub fn read(bytes: &mut dyn Read, plain: &Plain, sink: &mut Sink) -> Result<(), Stop> {
    let (start, bytes) = peek(bytes, 4)?;
    if start == b"PAR1" {
        return tables::parquet::read(bytes, plain, sink);
    }
    let text = TextStream::new(bytes)?;
    // An archive of ALCDEF is thousands of small files, which mostly show themselves at once.
    let head = Some(text.first_lines(4)).filter(|start| alcdef::recognises(start)).unwrap_or_else(|| text.head());
    if alcdef::recognises(&head) {
        alcdef::read(text.lines(), sink)
    } else if let Some(layout) = obs::recognise(&head) {
        obs::read(layout, text.lines(), sink)
    } else if damit::recognises(&head) {
        damit::read(text.lines(), sink)
    } else if let Some(layout) = shapes::recognise(&head) {
        sink.recognise("shape model");
        shapes::read(layout, text.lines()).map(|shape| sink.shape(shape))
    } else if tables::votable::recognises(&head) {
        tables::votable::read(text.bytes(), plain, sink)
    } else if tables::json::recognises(&head) {
        tables::json::read(text.bytes(), plain, sink)
    } else if tables::ipac::recognises(&head) {
        tables::ipac::read(text.lines(), plain, sink)
    } else if let Some(layout) = catalogs::recognise(&head, sink.file()) {
        catalogs::read(layout, text.lines(), sink)
    } else {
        match tables::delimited::recognise(&head, plain, sink) {
            Ok(table) => tables::delimited::read(table, text.lines(), sink),
            Err(near_miss) => Err(near_miss.unwrap_or_else(|| unrecognised(&head, sink.file()))),
        }
    }
}

/// Tells a failed reply from a file that was never meant for us.
fn unrecognised(head: &[String], file: &str) -> Stop {
    let first = head.iter().map(|line| line.trim()).find(|line| !line.is_empty());
    let named_as_a_reply = id_in_name(file).is_some_and(|id| !id.is_text());
    let failed = |cause: &str| Stop::Failed(format!("failed reply: {cause}"));
    if let Some(error) = head.iter().find(|line| line.trim_start().starts_with("[struct stat=\"ERROR\"")) {
        return failed(&values::shortened(error.trim(), 300));
    }
    match first {
        Some(line) if line.starts_with("HTTP/") => failed("HTTP header lines and no table"),
        None if named_as_a_reply => failed("the file is empty"),
        None => Stop::Foreign("the file is empty".into()),
        Some(line) if line.starts_with('<') && named_as_a_reply => failed("a web page in place of a table"),
        _ if file.to_lowercase().ends_with(".obs") => Stop::Failed("it is in neither layout of an .obs file".into()),
        _ if catalogs::is_table_of_families(head) => {
            Stop::Foreign("AstDyS's table of families lists no members".into())
        }
        _ => Stop::Foreign("not photometry or a catalog in a known format".into()),
    }
}

/// The asteroid that a file is named after: `433.obs`, `2010_AB12.tbl.gz`, `433_Eros`.
fn id_in_name(file: &str) -> Option<ObjectId> {
    let stem = base_name(file).split('.').next()?;
    let first_word = stem.split(['_', ' ']).next().and_then(ObjectId::parse);
    let whole = ObjectId::parse(stem).filter(|id| !id.is_text()).or_else(|| ObjectId::parse(&stem.replace('_', " ")));
    whole.clone().filter(|id| !id.is_text()).or(first_word.filter(|id| !id.is_text())).or(whole)
}

/// A file's name without its folders.
pub fn base_name(file: &str) -> &str {
    file.rsplit(['/', '\\']).next().unwrap_or(file)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn file_names_give_their_asteroid() {
        for (file, id) in [
            ("a.zip/obs/118.obs", "118"),
            ("2010/433_Eros.tbl.gz", "433"),
            ("433_4band.tbl", "433"),
            ("433 (1).obs", "433"),
            ("2010_AB12.obs", "2010 AB12"),
            ("K10A12B.obs", "2010 AB12"),
            ("Eros.obs", "Eros"),
        ] {
            assert_eq!(id_in_name(file).unwrap().to_string(), id, "{file}");
        }
    }
}
