//! The fixed-width orbit files of the Minor Planet Center (MPCORB.DAT) and Lowell Observatory
//! (astorb.dat).

use chrono::{Datelike, NaiveDate};

use super::line::CatalogLine;
use crate::containers::text::columns;
use crate::model::designation::{Label, number, unpacked};
use crate::records::values::{optional, positive, quoted, required};
use crate::store::tables::CatalogEntry;

pub fn mpcorb(line: &str, _file: &str) -> Result<CatalogLine, String> {
    let field = |first, last| columns(line, first, last);
    let packed = field(1, 7);
    let mut label = Label {
        number: number(packed),
        designation: unpacked(packed),
        name: None,
    };
    if label == Label::default() {
        return Err(format!("the packed designation is {}", quoted(packed)));
    }
    let readable = Label::parse(field(167, 194));
    if readable.number == label.number {
        (label.name, label.designation) =
            (readable.name, label.designation.or(readable.designation));
    }
    // K205V is 2020 May 31: each character is a digit in base 36, but for the two of the year.
    let digits: Vec<u32> = field(21, 25)
        .chars()
        .filter_map(|c| c.to_digit(36))
        .collect();
    let &[century, decade, year, month, day] = digits.as_slice() else {
        return Err(bad_epoch(field(21, 25)));
    };
    let entry = CatalogEntry {
        catalog: "mpcorb".into(),
        h_mag: optional("H", field(9, 13))?,
        slope_g: optional("G", field(15, 19))?,
        epoch_jd: Some(
            midnight(century * 100 + decade * 10 + year, month, day)
                .ok_or_else(|| bad_epoch(field(21, 25)))?,
        ),
        ..elements(
            line,
            [(27, 35), (38, 46), (49, 57), (60, 68), (71, 79), (93, 103)],
        )?
    };
    Ok(CatalogLine::Body(label, entry.into()))
}

pub fn astorb(line: &str, _file: &str) -> Result<CatalogLine, String> {
    let field = |first, last| columns(line, first, last);
    let digits = field(1, 6);
    let date = field(107, 114);
    if !digits.is_empty() && number(digits).is_none() {
        return Err(format!("the number is {}", quoted(digits)));
    }
    let epoch = date
        .parse::<u32>()
        .ok()
        .and_then(|date| midnight(date / 10_000, date / 100 % 100, date % 100));
    let diameter_km = positive(optional("the diameter", field(60, 64))?);
    let entry = CatalogEntry {
        catalog: "astorb".into(),
        h_mag: optional("H", field(43, 47))?,
        slope_g: optional("G", field(49, 53))?,
        diameter_km,
        diameter_measured: diameter_km.is_some(),
        epoch_jd: Some(epoch.ok_or_else(|| bad_epoch(date))?),
        ..elements(
            line,
            [
                (116, 125),
                (127, 136),
                (138, 147),
                (148, 157),
                (159, 168),
                (169, 181),
            ],
        )?
    };
    Ok(CatalogLine::Body(
        Label::from_fields(number(digits), field(8, 25), ""),
        entry.into(),
    ))
}

/// Reads orbital elements. `spans` gives the columns of the mean anomaly, perihelion, node,
/// inclination, eccentricity and semimajor axis.
fn elements(line: &str, spans: [(usize, usize); 6]) -> Result<CatalogEntry, String> {
    if line.len() < spans[5].1 {
        return Err("the line ends before its orbit does".into());
    }
    let element =
        |what, at: usize| required(what, columns(line, spans[at].0, spans[at].1)).map(Some);
    Ok(CatalogEntry {
        mean_anomaly_deg: element("the mean anomaly", 0)?,
        perihelion_deg: element("the argument of perihelion", 1)?,
        node_deg: element("the node", 2)?,
        i_deg: element("the inclination", 3)?,
        e: element("the eccentricity", 4)?,
        a_au: element("the semimajor axis", 5)?,
        ..CatalogEntry::default()
    })
}

/// Returns the Julian date at which a day begins, for the years from 1800 to 2199.
fn midnight(year: u32, month: u32, day: u32) -> Option<f64> {
    let date = NaiveDate::from_ymd_opt(year as i32, month, day)
        .filter(|_| (1800..2200).contains(&year))?;
    Some(f64::from(date.num_days_from_ce()) + 1_721_424.5)
}

fn bad_epoch(text: &str) -> String {
    format!("the epoch is {}", quoted(text))
}
