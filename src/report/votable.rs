//! Arrow batches as a VOTable 1.4, which TOPCAT and astropy read.

use std::io::{self, Write};

use datafusion::arrow::array::{Array, RecordBatch};
use datafusion::arrow::datatypes::{DataType, Field, Schema};
use datafusion::arrow::util::display::{ArrayFormatter, FormatOptions};
use quick_xml::Writer;
use quick_xml::events::{BytesDecl, BytesText, Event};

use super::rows::OUTPUT;
use crate::error::{About, Result};

/// The unit that each ending of a column's name stands for.
const UNITS: [(&str, &str); 7] = [
    ("_deg", "deg"),
    ("_km", "km"),
    ("_au", "AU"),
    ("_h", "h"),
    ("_mag", "mag"),
    ("_arcsec", "arcsec"),
    ("_s", "s"),
];

/// Returns the unit that a column's name gives it, as the Virtual Observatory spells it.
pub fn unit_of(column: &str) -> Option<&'static str> {
    let column = match column {
        "mag" | "mag_err" => "_mag",
        other => other,
    };
    UNITS
        .iter()
        .find(|unit| column.ends_with(unit.0))
        .map(|unit| unit.1)
}

/// Writes rows as a VOTable. The schema's metadata become `INFO` elements, and a null is an empty
/// cell.
pub fn write(name: &str, schema: &Schema, batches: &[RecordBatch], out: impl Write) -> Result<()> {
    let mut writer = Writer::new(out);
    let mut metadata = Vec::from_iter(schema.metadata());
    metadata.sort();
    let resource = |writer: &mut Writer<_>| {
        for (key, value) in metadata {
            let value = plain(value);
            writer
                .create_element("INFO")
                .with_attributes([("name", key.as_str()), ("value", &value)])
                .write_empty()?;
        }
        let table = writer
            .create_element("TABLE")
            .with_attribute(("name", name))
            .write_inner_content(|writer| {
                schema
                    .fields()
                    .iter()
                    .try_for_each(|field| describe(field, writer))?;
                within("DATA", writer, |writer| {
                    within("TABLEDATA", writer, |writer| {
                        batches.iter().try_for_each(|batch| rows(batch, writer))
                    })
                })
            });
        table.map(drop)
    };
    writer
        .write_event(Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None)))
        .about(OUTPUT)?;
    let root = [
        ("version", "1.4"),
        ("xmlns", "http://www.ivoa.net/xml/VOTable/v1.3"),
    ];
    let root = writer.create_element("VOTABLE").with_attributes(root);
    root.write_inner_content(|writer| within("RESOURCE", writer, resource))
        .map(drop)
        .about(OUTPUT)
}

fn within<W: Write>(
    tag: &str,
    writer: &mut Writer<W>,
    content: impl FnOnce(&mut Writer<W>) -> io::Result<()>,
) -> io::Result<()> {
    writer
        .create_element(tag)
        .write_inner_content(content)?
        .get_mut()
        .write_all(b"\n")
}

fn describe(field: &Field, writer: &mut Writer<impl Write>) -> io::Result<()> {
    let name = plain(field.name());
    let kind = field.data_type();
    let mut attributes = vec![("name", name.as_str())];
    match kind {
        DataType::Boolean => attributes.push(("datatype", "boolean")),
        _ if kind.is_integer() => attributes.push(("datatype", "long")),
        _ if kind.is_numeric() => attributes.push(("datatype", "double")),
        _ => attributes.extend([("datatype", "unicodeChar"), ("arraysize", "*")]),
    }
    let unit = unit_of(&name).filter(|_| kind.is_numeric());
    attributes.extend(unit.map(|unit| ("unit", unit)));
    writer
        .create_element("FIELD")
        .with_attributes(attributes)
        .write_empty()?
        .get_mut()
        .write_all(b"\n")
}

fn rows(batch: &RecordBatch, writer: &mut Writer<impl Write>) -> io::Result<()> {
    let options = FormatOptions::new();
    let columns = batch
        .columns()
        .iter()
        .map(|array| ArrayFormatter::try_new(array, &options));
    let columns: Vec<_> = columns
        .collect::<Result<_, _>>()
        .map_err(io::Error::other)?;
    for row in 0..batch.num_rows() {
        within("TR", writer, |writer| {
            for (column, array) in columns.iter().zip(batch.columns()) {
                let text = plain(&column.value(row).to_string());
                let text = match text.as_str() {
                    "inf" if array.data_type().is_floating() => "+Inf",
                    "-inf" if array.data_type().is_floating() => "-Inf",
                    text => text,
                };
                writer
                    .create_element("TD")
                    .write_text_content(BytesText::new(text))?;
            }
            Ok(())
        })?;
    }
    Ok(())
}

/// Replaces each character that XML cannot hold.
fn plain(text: &str) -> String {
    text.replace(
        |c| matches!(c, '\0'..='\x08' | '\x0b' | '\x0c' | '\x0e'..='\x1f' | '\u{fffe}' | '\u{ffff}'),
        "\u{fffd}",
    )
}
