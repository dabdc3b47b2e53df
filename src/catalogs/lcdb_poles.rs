//! The Asteroid Lightcurve Database's list of published poles. It is fixed-width text, with a line
//! for each asteroid and under that a line for each paper.

use crate::containers::text::{Lines, columns};
use crate::model::designation::{Label, number};
use crate::records::error::ReadError;
use crate::records::sink::Sink;
use crate::records::values::{optional, quoted};
use crate::store::tables::CatalogEntry;

/// The line of titles. The line above it may call the table one of ambiguous periods.
const TITLES: [&str; 7] = [
    "Number",
    "Asteroid/Reference",
    "Q",
    "Period",
    "Amp",
    "L1",
    "B1",
];
/// What the table has for a longitude, or for a latitude, that a paper does not give.
const NO_LONGITUDE: [f64; 2] = [-1.0, -9.9];
const NO_LATITUDE: [f64; 3] = [-99.0, -99.9, 99.9];

fn is_titles(line: &str) -> bool {
    line.split_whitespace().take(TITLES.len()).eq(TITLES)
}

pub fn recognises(head: &[String]) -> bool {
    head.iter().take(10).any(|line| is_titles(line))
}

pub fn read(mut lines: Lines, sink: &mut Sink) -> Result<(), ReadError> {
    sink.recognise("LCDB poles");
    while lines.next()?.is_some_and(|line| !is_titles(line.text)) {}
    let mut asteroid = Err("no asteroid's line comes before this one".to_owned());
    while let Some(line) = lines.next()? {
        let text = line.text;
        if text.trim_matches(['-', ' ']).is_empty() || is_titles(text) {
            continue;
        }
        if !columns(text, 1, 7).is_empty() {
            asteroid = label(text);
            sink.reject_if_failed(line.number, asteroid.clone().map(drop));
            continue;
        }
        let outcome = asteroid.clone().and_then(|asteroid| {
            match (asteroid, pole(text)?) {
                (Some(label), Some(entry)) => sink.entry(line.number, label, entry)?,
                (None, _) => sink.pass_over("poles of comets"),
                (_, None) => sink.pass_over("papers that give no pole"),
            }
            Ok(())
        });
        sink.reject_if_failed(line.number, outcome);
    }
    Ok(())
}

/// Reads an asteroid's line. A comet's gives `None`.
fn label(line: &str) -> Result<Option<Label>, String> {
    let name = columns(line, 11, 40);
    match (columns(line, 1, 7), number(columns(line, 1, 7))) {
        (_, Some(number)) => Ok(Some(Label::from_fields(Some(number), "", ""))),
        ("0", _) if name.contains('/') => Ok(None),
        ("0", _) => Ok(Some(Label::parse(name))),
        (digits, _) => Err(format!("the asteroid's number is {}", quoted(digits))),
    }
}

/// Reads the first pole of a paper's line. Further ones are mostly its mirror images.
fn pole(line: &str) -> Result<Option<CatalogEntry>, String> {
    let longitude = optional("the pole's longitude", columns(line, 64, 69))?;
    let latitude = optional("the pole's latitude", columns(line, 70, 75))?;
    let quality = columns(line, 42, 42).parse().ok();
    // The quality 0 marks a pole that has proved wrong.
    let Some(latitude) =
        latitude.filter(|latitude| !NO_LATITUDE.contains(latitude) && quality != Some(0))
    else {
        return Ok(None);
    };
    if latitude.abs() > 90.0 {
        return Err(format!(
            "the pole's latitude is {latitude}, which is beyond 90°"
        ));
    }
    Ok(Some(CatalogEntry {
        catalog: "lcdb_poles".into(),
        pole_lon_deg: longitude
            .filter(|longitude| !NO_LONGITUDE.contains(longitude))
            .map(|longitude| longitude.rem_euclid(360.0)),
        pole_lat_deg: Some(latitude),
        pole_quality: quality,
        ..CatalogEntry::default()
    }))
}
