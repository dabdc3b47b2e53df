//! The binary and ASCII tables of a FITS file. A row's number stands for its line.

use std::fmt::Display;
use std::fs::File;
use std::io::{BufReader, Read};
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};

use fitsrs::hdu::header::ValueMap;
use fitsrs::{Fits, HDU};

use super::binary::{BinaryColumn, Primitive};
use super::table::{Cells, Declaration, Header, Recogniser};
use crate::peek::seekable;
use crate::records::error::ReadError;
use crate::records::sink::Sink;
use crate::records::time_scales::in_utc;
use crate::records::values::MJD_ZERO;

/// Every FITS file starts with this.
pub const MAGIC: &[u8] = b"SIMPLE  =";
/// The limit on a row's length, which is that on a line of text.
const MAX_ROW_BYTES: usize = 1 << 20;

struct Column {
    name: String,
    /// Where the column lies in a row.
    bytes: Range<usize>,
    value: BinaryColumn,
    declaration: Declaration,
}

fn damaged(cause: impl Display) -> ReadError {
    ReadError::Failed(format!("the FITS file is damaged: {cause}"))
}

/// Reads every table of the file that holds photometry or a catalog.
pub fn read(bytes: impl Read, recogniser: Recogniser, sink: &mut Sink) -> Result<(), ReadError> {
    let file = seekable(bytes)?;
    // The library trusts some of a file's lengths, and panics where they are wrong.
    let decoded = catch_unwind(AssertUnwindSafe(|| tables(file, recogniser, sink)));
    decoded.unwrap_or_else(|_| Err(damaged("its headers cannot be followed")))
}

fn tables(file: File, recogniser: Recogniser, sink: &mut Sink) -> Result<(), ReadError> {
    let mut fits = Fits::from_reader(BufReader::new(file));
    let mut has_ours = false;
    while let Some(unit) = fits.next() {
        let unit = match unit {
            Err(cause) if has_ours => {
                return Err(ReadError::CutShort(format!(
                    "the rest was not read: {cause}"
                )));
            }
            unit => unit.map_err(damaged)?,
        };
        let (keywords, columns): (&ValueMap, _) = match &unit {
            HDU::XBinaryTable(table) => (table.get_header(), binary_columns(table.get_header())),
            HDU::XASCIITable(table) => (table.get_header(), ascii_columns(table.get_header())),
            HDU::Primary(_) | HDU::XImage(_) => continue,
        };
        let columns = columns.ok_or_else(|| damaged("a column has no valid format"))?;
        has_ours |= rows(&mut fits, keywords, &columns, recogniser, sink)?;
    }
    if has_ours {
        Ok(())
    } else {
        Err(ReadError::Foreign(
            "a FITS file with no table of photometry and no catalog".into(),
        ))
    }
}

/// Reads the rows of one table, and returns whether it is one of ours.
fn rows(
    data: &mut impl Read,
    keywords: &ValueMap,
    columns: &[Column],
    recogniser: Recogniser,
    sink: &mut Sink,
) -> Result<bool, ReadError> {
    let mut header = Header::new(columns.iter().map(|column| column.name.as_str()))
        .with_precisions(
            columns
                .iter()
                .map(|column| column.value.is_single_precision()),
        );
    header.declarations = columns
        .iter()
        .map(|column| column.declaration.clone())
        .collect();
    header.rows = keywords.get_parsed("NAXIS2").ok();
    let Some(mut format) = recogniser(&header, sink)? else {
        sink.pass_over("tables with neither photometry nor a catalog");
        return Ok(false);
    };
    let width: usize = keywords.get_parsed("NAXIS1").map_err(damaged)?;
    let count: i64 = keywords.get_parsed("NAXIS2").map_err(damaged)?;
    if !(1..=MAX_ROW_BYTES).contains(&width)
        || columns.iter().any(|column| column.bytes.end > width)
    {
        return Err(damaged(format!(
            "its columns do not fit rows of {width} bytes"
        )));
    }
    let mut row = vec![0; width];
    let mut cells = Cells::default();
    for line in 1..=count {
        data.read_exact(&mut row)?;
        cells.clear();
        for column in columns {
            column.value.push(&row[column.bytes.clone()], &mut cells);
        }
        let outcome = format.row(&cells, line, sink);
        sink.reject_if_failed(line, outcome);
        sink.go_on()?;
    }
    Ok(true)
}

/// Returns the number of each column, counted from 1, with its `TFORM`.
fn formats(keywords: &ValueMap) -> Option<Vec<(usize, String)>> {
    let count: usize = keywords.get_parsed("TFIELDS").ok()?;
    let format = |number| Some((number, keywords.get_parsed(&format!("TFORM{number}")).ok()?));
    (1..=count).map(format).collect()
}

fn binary_columns(keywords: &ValueMap) -> Option<Vec<Column>> {
    let mut columns = Vec::new();
    let mut start: usize = 0;
    for (number, format) in formats(keywords)? {
        let format = format.trim();
        let (repeat, code) = format.split_at(format.find(|c: char| !c.is_ascii_digit())?);
        let repeat: usize = if repeat.is_empty() {
            1
        } else {
            repeat.parse().ok()?
        };
        let (primitive, count) = match code.as_bytes()[0] {
            b'B' => (Primitive::Byte, repeat),
            b'I' => (Primitive::Short, repeat),
            b'J' => (Primitive::Int, repeat),
            b'K' => (Primitive::Long, repeat),
            b'E' => (Primitive::Float, repeat),
            b'D' => (Primitive::Double, repeat),
            b'A' | b'L' => (Primitive::Char, repeat),
            b'X' => (Primitive::Other(1), repeat.div_ceil(8)),
            b'C' | b'P' => (Primitive::Other(8), repeat),
            b'M' | b'Q' => (Primitive::Other(16), repeat),
            _ => return None,
        };
        let end = start.checked_add(count.checked_mul(primitive.size())?)?;
        columns.push(column(keywords, number, primitive, start..end));
        start = end;
    }
    Some(columns)
}

fn ascii_columns(keywords: &ValueMap) -> Option<Vec<Column>> {
    let mut columns = Vec::new();
    for (number, format) in formats(keywords)? {
        let first: usize = keywords.get_parsed(&format!("TBCOL{number}")).ok()?;
        // A format such as `F10.3` has the width after its letter.
        let width: usize = format.trim().get(1..)?.split('.').next()?.parse().ok()?;
        let start = first.checked_sub(1)?;
        let column = column(
            keywords,
            number,
            Primitive::Char,
            start..start.checked_add(width)?,
        );
        // Text is taken as it stands, so a scaled column would be misread.
        let is_scaled = (column.value.scale, column.value.zero) != (1.0, 0.0);
        columns.push((!is_scaled).then_some(column)?);
    }
    Some(columns)
}

fn column(keywords: &ValueMap, number: usize, primitive: Primitive, bytes: Range<usize>) -> Column {
    let keyword = |name: &str| format!("{name}{number}");
    let text = |key: &str| {
        keywords
            .get_parsed::<String>(key)
            .ok()
            .map(|text| text.trim().to_owned())
    };
    let name = text(&keyword("TTYPE")).unwrap_or_default();
    let own_scale = text(&keyword("TCTYP"))
        .map(|scale| scale.to_lowercase())
        .filter(|scale| in_utc(0.0, scale).is_some());
    let is_time = own_scale.is_some() || name.eq_ignore_ascii_case("time");
    let declaration = Declaration {
        unit: text(&keyword("TUNIT"))
            .or(text(&keyword("TCUNI")))
            .unwrap_or_default(),
        is_time,
        time_scale: own_scale
            .or(text("TIMESYS"))
            .unwrap_or_default()
            .to_lowercase(),
        zero_jd: zero_jd(keywords).filter(|_| is_time),
    };
    Column {
        name,
        bytes,
        declaration,
        value: BinaryColumn {
            is_sum: is_time,
            scale: keywords.get_parsed(&keyword("TSCAL")).unwrap_or(1.0),
            zero: keywords.get_parsed(&keyword("TZERO")).unwrap_or(0.0),
            ..BinaryColumn::of(primitive, keywords.get_parsed(&keyword("TNULL")).ok())
        },
    }
}

/// Returns the Julian date from which a table's times are counted, if it gives one. That may be in two parts.
fn zero_jd(keywords: &ValueMap) -> Option<f64> {
    [("MJDREF", MJD_ZERO), ("JDREF", 0.0), ("BJDREF", 0.0)]
        .into_iter()
        .find_map(|(key, zero)| {
            let number = |ending: &str| keywords.get_parsed::<f64>(&format!("{key}{ending}")).ok();
            Some(zero + number("").or_else(|| Some(number("I")? + number("F").unwrap_or(0.0)))?)
        })
}
