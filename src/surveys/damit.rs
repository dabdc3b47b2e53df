//! DAMIT's lightcurves, of one asteroid, which only the file's name identifies.
//!
//! A count of curves; then for each its number of points and a flag; then for each point the JD, an
//! intensity, and the vectors from the asteroid to the Sun and to the Earth. Asteroids@home puts
//! its settings in front, and a weight for each curve behind.

use nalgebra::Vector3;

use crate::containers::text::{Line, Lines};
use crate::model::designation::Label;
use crate::model::sky::View;
use crate::records::error::{BREAKS_OFF, ReadError};
use crate::records::file_names::base_name;
use crate::records::sink::Sink;
use crate::records::values::{julian_date, required};
use crate::store::row::Text;
use crate::store::tables::{Observation, UNKNOWN_BAND};
use crate::surveys::profile::Profile;

pub const DAMIT: &str = "damit";

pub const PROFILE: Profile = Profile {
    source: DAMIT,
    formats: &[("DAMIT", "")],
    ..Profile::ANY_OTHER
};

const COLUMNS: [&str; 8] = [
    "the JD",
    "the brightness",
    "Sun x",
    "Sun y",
    "Sun z",
    "Earth x",
    "Earth y",
    "Earth z",
];

pub fn recognises(head: &[String]) -> bool {
    let lines: Vec<&String> = head
        .iter()
        .filter(|line| !line.trim().is_empty())
        .take(60)
        .collect();
    let is_point =
        |line: &str| line.split_whitespace().count() == COLUMNS.len() && starts_with_a_time(line);
    lines
        .windows(2)
        .any(|pair| announced(pair[0]).is_some() && is_point(pair[1]))
}

/// Says why a file is skipped, if it is part of DAMIT's whole export and no shape. Those files name
/// asteroids by DAMIT's own ids and not by their numbers.
pub fn reason_to_skip(file: &str) -> Option<&'static str> {
    let parts: Vec<&str> = file.split(['/', '\\']).collect();
    let is_inside = |parts: &[&str]| match parts {
        [_, "files", asteroid] => asteroid.starts_with("asteroid_"),
        [root, "tables", _] => root.starts_with("damit-"),
        _ => false,
    };
    let is_spare = parts.windows(3).any(is_inside) && base_name(file) != "shape.txt";
    is_spare.then_some("of DAMIT's export, only the shapes are read")
}

#[derive(Default)]
struct Curve {
    line: i64,
    /// The number of the curve's points that are still to come.
    left: u32,
    block_id: Option<Text>,
}

pub fn read(mut lines: Lines, sink: &mut Sink) -> Result<(), ReadError> {
    sink.recognise("DAMIT lightcurves");
    let reported_id = target(sink)?;
    let mut curve = Curve::default();
    let mut curves_left = 0_i64;
    let mut has_begun = false;
    let mut last_width = 0;
    let mut weights = 0_u32;
    let close = |curve: &Curve, sink: &mut Sink| {
        if curve.left > 0 {
            let reason = format!(
                "the lightcurve lacks {} of the points that it announces",
                curve.left
            );
            sink.reject(Some(curve.line), reason, curve.left.into());
        }
    };
    while let Some(Line {
        text,
        number,
        ended,
    }) = lines.next()?
    {
        let words: Vec<&str> = text.split_whitespace().collect();
        let is_complete = has_begun && curves_left == 0 && curve.left == 0;
        if is_complete && matches!(words[..], [index, _] if index.parse() == Ok(weights + 1)) {
            weights += 1;
            sink.pass_over("weights of lightcurves");
        } else if let Some(left) = announced(text) {
            if has_begun {
                close(&curve, sink);
            }
            curve = Curve {
                line: number,
                left,
                block_id: None,
            };
            curves_left -= 1;
        } else if let ([Ok(count)], true) = (
            &words
                .iter()
                .map(|word| word.parse::<u16>())
                .collect::<Vec<_>>()[..],
            ended,
        ) {
            curves_left = i64::from(*count) + if has_begun { curves_left.max(0) } else { 0 };
        } else if starts_with_a_time(text) || has_begun && !text.trim_start().starts_with('#') {
            has_begun = true;
            let width = words
                .last()
                .map_or(0, |word| word.trim_start_matches('-').len());
            let outcome = match curve.left.checked_sub(1) {
                // This line belongs to a curve whose first line is lost, and must not take the
                // current curve's zero point.
                None => Err("a line beyond the points that its lightcurve announces".into()),
                Some(left) => {
                    // Other text does not count as one of the curve's points.
                    curve.left = if words.len() > 3 || starts_with_a_time(text) {
                        left
                    } else {
                        curve.left
                    };
                    if !ended && width < last_width {
                        Err(BREAKS_OFF.into())
                    } else {
                        point(&words, &reported_id)
                    }
                }
            };
            let outcome = outcome.map(|point| {
                let block_id = curve
                    .block_id
                    .get_or_insert_with(|| format!("{}:{}", point.jd, point.flux).into());
                sink.observation(
                    number,
                    Observation {
                        block_id: Some(block_id.clone()),
                        ..point
                    },
                );
            });
            sink.reject_if_failed(number, outcome);
            last_width = width;
        }
    }
    close(&curve, sink);
    match curves_left {
        ..=0 => Ok(()),
        missing => Err(ReadError::CutShort(format!(
            "the file lacks {missing} of the lightcurves that it announces"
        ))),
    }
}

fn target(sink: &mut Sink) -> Result<Text, ReadError> {
    let stem = base_name(sink.file())
        .split('.')
        .next()
        .unwrap_or_default()
        .to_owned();
    // DAMIT's own id, as in A1046, would pass for a packed number.
    let is_damits_own = stem == "lc"
        || stem
            .strip_prefix('A')
            .is_some_and(|id| id.parse::<u32>().is_ok());
    match stem.strip_prefix("period_search_in_") {
        Some(number) if number.parse::<u32>().is_ok() => {
            sink.target(Label::parse(number)).map_err(ReadError::Failed)
        }
        _ if is_damits_own => Err(ReadError::Failed(
            "only its name can say which asteroid this is: call it like 433.lc.txt".into(),
        )),
        _ => sink.target_in_name(),
    }
}

fn starts_with_a_time(line: &str) -> bool {
    line.split_whitespace()
        .next()
        .is_some_and(|word| word.len() > 6 && julian_date("", word).is_ok())
}

/// Returns the number of points, if this is a curve's first line.
fn announced(line: &str) -> Option<u32> {
    let mut words = line.split_whitespace();
    words
        .next()?
        .parse()
        .ok()
        .filter(|&count| count < 1_000_000 && matches!(words.next(), Some("0" | "1")))
}

fn point(words: &[&str], reported_id: &Text) -> Result<Observation, String> {
    if words.len() != COLUMNS.len() {
        return Err(format!(
            "the line has {} values, not {}",
            words.len(),
            COLUMNS.len()
        ));
    }
    let number = |at: usize| required(COLUMNS[at], words[at]);
    let vector =
        |at: usize| Ok::<_, String>(Vector3::new(number(at)?, number(at + 1)?, number(at + 2)?));
    let mut point = Observation {
        source: DAMIT.into(),
        band: UNKNOWN_BAND.into(),
        jd: julian_date(COLUMNS[0], words[0])?,
        light_time_applied: true,
        at_unit_distance: Some(true),
        reported_id: reported_id.clone(),
        ..Observation::default()
    };
    point.set_flux(number(1)?, None)?;
    point.set_view(View {
        to_sun: vector(2)?,
        to_observer: vector(5)?,
    });
    Ok(point)
}
