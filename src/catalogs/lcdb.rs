//! The summary table of the Asteroid Lightcurve Database, as the PDS's CSV and as fixed-width text.

use super::line::CatalogLine;
use crate::containers::table::{Cells, Header, TableFormat};
use crate::containers::text::columns;
use crate::model::designation::{Label, number};
use crate::records::sink::Sink;
use crate::records::values::{is_null, optional, positive, quoted, unless_placeholder};
use crate::store::row::Text;
use crate::store::tables::CatalogEntry;

/// The first and last columns of a field in fixed-width text, counted from 1.
type Span = (usize, usize);

/// The fields that [`entry`] takes. Each has its name, its usual position in the CSV, and its span
/// in today's fixed-width text and in that of March 2020.
const FIELDS: [(&str, usize, [Span; 2]); 16] = [
    ("number", 0, [(1, 7), (1, 7)]),
    ("name", 1, [(11, 40), (11, 40)]),
    ("desig", 2, [(42, 61), (42, 61)]),
    ("csource", 4, [(72, 72), (72, 72)]),
    ("class", 5, [(74, 83), (74, 78)]),
    ("diamsource", 6, [(85, 85), (80, 80)]),
    ("diam", 8, [(89, 96), (84, 91)]),
    ("h", 10, [(100, 105), (95, 99)]),
    ("albsource", 15, [(133, 133), (105, 105)]),
    ("albedo", 17, [(137, 142), (109, 114)]),
    ("pflag", 18, [(144, 144), (116, 116)]),
    ("period", 19, [(146, 158), (118, 130)]),
    ("ampflag", 21, [(176, 176), (148, 148)]),
    ("ampmin", 22, [(178, 181), (150, 153)]),
    ("ampmax", 23, [(183, 186), (155, 158)]),
    ("u", 24, [(188, 189), (160, 161)]),
];

/// The fields that a copy of the table can do without.
const OPTIONAL: [&str; 3] = ["albsource", "csource", "class"];

pub struct LcdbSummary([Option<usize>; FIELDS.len()]);

impl LcdbSummary {
    /// Finds the fields in a header. Some copies rename columns (`19-Period`), so a table with the
    /// usual number of columns is read by position.
    pub fn bind(header: &Header) -> Option<Self> {
        let is_usual = header.all(["number", "name", "desig", "family"])? == [0, 1, 2, 3]
            && header.len() == 31;
        let find = |(name, at, _): (&str, usize, [Span; 2])| {
            header
                .any(&[name, &format!("{at}_{name}")])
                .or(is_usual.then_some(at))
        };
        let is_enough =
            |field: &(&str, _, _)| OPTIONAL.contains(&field.0) || find(*field).is_some();
        FIELDS.iter().all(is_enough).then(|| Self(FIELDS.map(find)))
    }
}

impl TableFormat for LcdbSummary {
    fn name(&self) -> &'static str {
        "LCDB summary"
    }

    fn row(&mut self, cells: &Cells, line: i64, sink: &mut Sink) -> Result<(), String> {
        let (label, entry) = entry(self.0.map(|at| cells.text(at)))?;
        sink.entry(line, label, entry)
    }
}

/// Reads a line of the fixed-width summary.
pub fn fixed_width(line: &str, file: &str) -> Result<CatalogLine, String> {
    in_spans(line, file, FIELDS.map(|(.., [today, _])| today))
}

/// Reads a line of the fixed-width summary as it was until March 2020.
pub fn fixed_width_2020(line: &str, file: &str) -> Result<CatalogLine, String> {
    in_spans(line, file, FIELDS.map(|(.., [_, earlier])| earlier))
}

/// The database's other tables look much the same as the summary, so the file's name must say that
/// it is the summary.
fn in_spans(line: &str, file: &str, spans: [Span; FIELDS.len()]) -> Result<CatalogLine, String> {
    let file = file.to_lowercase();
    let is_summary = file.contains("summary") || file.contains("lc_sum");
    if !is_summary || line.len() < 99 || line.contains(",,") {
        return Err("the line is not one of the summary table".into());
    }
    let (label, entry) = entry(spans.map(|(first, last)| columns(line, first, last)))?;
    Ok(CatalogLine::Body(label, entry.into()))
}

fn entry(fields: [&str; FIELDS.len()]) -> Result<(Label, CatalogEntry), String> {
    let [
        digits,
        name,
        designation,
        class_source,
        class,
        diameter_source,
        diameter,
        h,
        albedo_source,
        albedo,
        period_flag,
        period,
        flag,
        least,
        greatest,
        quality,
    ] = fields;
    if number(digits).is_none() && !matches!(digits, "" | "0" | "-9") {
        return Err(format!("the number is {}", quoted(digits)));
    }
    let code = |text: &str| (!is_null(text)).then(|| Text::from(text));
    let diameter_km = positive(optional("the diameter", diameter)?);
    let entry = CatalogEntry {
        catalog: "lcdb".into(),
        h_mag: unless_placeholder(optional("H", h)?),
        diameter_km,
        // The code C means that the diameter was calculated from H. Whatever the code, so was a
        // diameter that goes with an assumed albedo, whose code is A.
        diameter_measured: diameter_km.is_some()
            && code(diameter_source).is_some_and(|source| &*source != "C")
            && albedo_source != "A",
        albedo: positive(optional("", albedo).unwrap_or(None)),
        albedo_assumed: code(albedo_source).map(|source| &*source == "A"),
        // A class with the code A is only that of the asteroid's family or zone.
        taxonomy_class: code(class_source)
            .filter(|source| &**source != "A")
            .and(code(class)),
        period_h: positive(optional("the period", period)?),
        period_flag: code(period_flag),
        period_quality: code(quality),
        amplitude_min_mag: unless_placeholder(optional("the least amplitude", least)?),
        amplitude_max_mag: unless_placeholder(optional("the greatest amplitude", greatest)?),
        amplitude_flag: code(flag),
        ..CatalogEntry::default()
    };
    Ok((Label::from_fields(number(digits), name, designation), entry))
}
