//! The summary table of the Asteroid Lightcurve Database, as the PDS's CSV and as fixed-width text.

use super::line::CatalogLine;
use crate::containers::table::{Cells, Header, TableFormat};
use crate::containers::text::columns;
use crate::model::designation::{Label, number};
use crate::records::sink::Sink;
use crate::records::values::{is_null, optional, positive, quoted, unless_placeholder};
use crate::store::row::Text;
use crate::store::tables::CatalogEntry;

/// The fields that [`entry`] takes. Each has its name, its usual position in the CSV, and its first
/// and last columns in the fixed-width text, counted from 1.
const FIELDS: [(&str, usize, (usize, usize)); 13] = [
    ("number", 0, (1, 7)),
    ("name", 1, (11, 40)),
    ("desig", 2, (42, 61)),
    ("diamsource", 6, (85, 85)),
    ("diam", 8, (89, 96)),
    ("h", 10, (100, 105)),
    ("albedo", 17, (137, 142)),
    ("pflag", 18, (144, 144)),
    ("period", 19, (146, 158)),
    ("ampflag", 21, (176, 176)),
    ("ampmin", 22, (178, 181)),
    ("ampmax", 23, (183, 186)),
    ("u", 24, (188, 189)),
];

pub struct LcdbSummary([usize; FIELDS.len()]);

impl LcdbSummary {
    /// Finds the fields in a header. Some copies rename columns (`19-Period`), so a table with the
    /// usual number of columns is read by position.
    pub fn bind(header: &Header) -> Option<Self> {
        let is_usual = header.all(["number", "name", "desig", "family"])? == [0, 1, 2, 3]
            && header.len() == 31;
        let find = |(name, at, _)| {
            header
                .any(&[name, &format!("{at}_{name}")])
                .or(is_usual.then_some(at))
        };
        FIELDS
            .into_iter()
            .map(find)
            .collect::<Option<Vec<_>>>()?
            .try_into()
            .ok()
            .map(Self)
    }
}

impl TableFormat for LcdbSummary {
    fn name(&self) -> &'static str {
        "LCDB summary"
    }

    fn row(&mut self, cells: &Cells, line: i64, sink: &mut Sink) -> Result<(), String> {
        let (label, entry) = entry(self.0.map(|at| cells.text(Some(at))))?;
        sink.entry(line, label, entry)
    }
}

/// Reads a line of the fixed-width summary. The database's other tables look much the same, so the
/// file's name must say that it is the summary.
pub fn fixed_width(line: &str, file: &str) -> Result<CatalogLine, String> {
    if !file.to_lowercase().contains("summary") || line.len() < 105 || line.contains(",,") {
        return Err("the line is not one of the summary table".into());
    }
    let (label, entry) = entry(FIELDS.map(|(.., (first, last))| columns(line, first, last)))?;
    Ok(CatalogLine::Body(label, entry.into()))
}

fn entry(fields: [&str; FIELDS.len()]) -> Result<(Label, CatalogEntry), String> {
    let [
        digits,
        name,
        designation,
        diameter_source,
        diameter,
        h,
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
        // The code C means that the diameter was calculated from H, mostly with an assumed albedo.
        diameter_measured: diameter_km.is_some()
            && code(diameter_source).is_some_and(|source| &*source != "C"),
        albedo: positive(optional("", albedo).unwrap_or(None)),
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
