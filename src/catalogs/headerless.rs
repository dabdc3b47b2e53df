//! Catalogs without a header.
//!
//! Each [`Layout`] is known by its parser: a file has the layout that reads most of its first
//! lines. The parsers are strict, so that a table of other numbers fits none.

use super::line::CatalogLine;
use super::{families, lcdb, neowise, orbits};
use crate::containers::last_line::LastValues;
use crate::containers::text::Lines;
use crate::records::error::ReadError;
use crate::records::file_names::base_name;
use crate::records::sink::Sink;

/// A function that parses one line, given the line and the name of its file.
type Parser = fn(&str, &str) -> Result<CatalogLine, String>;

const FAMILIES_OF_2015: &str = "Nesvorný families of 2015";

const LAYOUTS: [(&str, Parser); 11] = [
    ("MPCORB", orbits::mpcorb),
    ("astorb", orbits::astorb),
    ("NEOWISE diameters", neowise::selection),
    ("NEOWISE diameters", neowise::published),
    ("LCDB summary", lcdb::fixed_width),
    ("LCDB summary", lcdb::fixed_width_2020),
    ("family list", families::list),
    (FAMILIES_OF_2015, families::nesvorny_2015),
    ("Nesvorný proper elements", families::nesvorny_proper),
    ("Nesvorný families", families::nesvorny_2024),
    ("AstDyS families", families::astdys),
];

pub struct Layout {
    format: &'static str,
    parse: Parser,
    /// The number of the last line of the prose or titles that open the file.
    preamble: i64,
}

pub fn recognise(head: &[String], file: &str) -> Option<Layout> {
    let file = base_name(file);
    let rule = head
        .iter()
        .position(|line| line.starts_with("-----"))
        .map_or(0, |at| at + 1);
    let lines: Vec<_> = head
        .iter()
        .zip(0..)
        .skip(rule)
        .filter(|(line, _)| !is_comment(line))
        .take(20)
        .collect();
    LAYOUTS.into_iter().find_map(|(format, parse)| {
        let fitting: Vec<i64> = lines
            .iter()
            .filter(|(line, _)| parse(line, file).is_ok())
            .map(|line| line.1)
            .collect();
        // Lines before the first record are titles, unless they hold numbers: then they are records
        // to reject.
        let is_title = |(line, at): &&(&String, i64)| {
            Some(at) < fitting.first() && line.matches(char::is_numeric).count() < 9
        };
        let titles: Vec<i64> = lines
            .iter()
            .take_while(is_title)
            .map(|line| line.1 + 1)
            .collect();
        let preamble = titles.last().copied().unwrap_or(rule as i64);
        let fits = !fitting.is_empty() && 2 * fitting.len() >= lines.len() - titles.len().min(5);
        fits.then_some(Layout {
            format,
            parse,
            preamble,
        })
    })
}

/// Returns what a user of a format's data must know, if there is anything.
pub fn caution_about(format: &str) -> Option<&'static str> {
    (format == FAMILIES_OF_2015).then_some(
        "Nesvorný's large families, such as Eos and Themis, date from 2015. They were drawn from the 384,000 \
         asteroids numbered by then, so later and smaller members are missing.",
    )
}

pub fn is_table_of_families(head: &[String]) -> bool {
    head.iter()
        .take(5)
        .any(|line| line.starts_with('%') && line.contains("no_tot"))
}

pub fn read(layout: Layout, mut lines: Lines, sink: &mut Sink) -> Result<(), ReadError> {
    sink.recognise(layout.format);
    let file = base_name(sink.file()).to_owned();
    let mut last_values = LastValues::default();
    while let Some(line) = lines.next()? {
        if line.number <= layout.preamble || is_comment(line.text) {
            continue;
        }
        let last = line
            .text
            .trim_end()
            .rsplit([' ', ',', '\t'])
            .next()
            .unwrap_or_default();
        let whole = last_values.check(last, line.ended, sink);
        let outcome = whole
            .and_then(|()| (layout.parse)(line.text, &file))
            .and_then(|record| {
                match record {
                    CatalogLine::Body(label, entry) => sink.entry(line.number, label, *entry)?,
                    CatalogLine::Member(families) => {
                        for member in families {
                            sink.member(line.number, member);
                        }
                    }
                    CatalogLine::Other(what) => sink.pass_over(what),
                }
                Ok(())
            });
        sink.reject_if_failed(line.number, outcome);
    }
    Ok(())
}

fn is_comment(line: &str) -> bool {
    line.trim().is_empty() || line.starts_with(['#', '%'])
}
