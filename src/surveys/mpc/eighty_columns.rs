//! The Minor Planet Center's older format, with one observation in 80 columns.

use chrono::NaiveDate;

use super::measurement::{Measurement, NOT_OPTICAL, REPLACED, UNDESIGNATED};
use crate::containers::text::{Lines, columns};
use crate::model::designation::{Label, number, unpacked};
use crate::records::error::ReadError;
use crate::records::sink::Sink;
use crate::records::values::NO_MAGNITUDE;
use crate::records::values::{UNIX_EPOCH_JD, quoted, sexagesimal};
use crate::surveys::sparse::NOT_AN_ASTEROID;

const WIDTH: usize = 80;
/// The words that open the lines of a submission's header.
const HEADER_WORDS: [&str; 11] = [
    "COD", "CON", "OBS", "MEA", "TEL", "NET", "BND", "COM", "NUM", "ACK", "AC2",
];

pub fn recognises(head: &[String]) -> bool {
    let is_observation = |line: &&String| {
        [WIDTH, 2 * WIDTH].contains(&line.trim_end().len())
            && time(line).is_ok()
            && columns(line, 78, 80).len() == 3
    };
    let mut lines = head
        .iter()
        .filter(|line| !line.trim().is_empty() && !is_header(line));
    lines.by_ref().take(5).any(|line| is_observation(&line))
}

fn is_header(line: &str) -> bool {
    line.starts_with('#')
        || line
            .split_once(' ')
            .is_some_and(|(word, _)| HEADER_WORDS.contains(&word))
}

pub fn read(mut lines: Lines, sink: &mut Sink) -> Result<(), ReadError> {
    sink.recognise("MPC 80 columns");
    while let Some(line) = lines.next()? {
        // astroquery joins the two lines of a spacecraft's observation, and other programs lose line ends too.
        let halves = line
            .text
            .split_at_checked(WIDTH)
            .filter(|(_, second)| second.trim_end().len() == WIDTH);
        for text in halves.map_or(vec![line.text], |(first, second)| vec![first, second]) {
            let outcome = observation(text, line.number, sink);
            sink.reject_if_failed(line.number, outcome);
        }
        sink.go_on()?;
    }
    Ok(())
}

fn observation(line: &str, line_number: i64, sink: &mut Sink) -> Result<(), String> {
    if is_header(line) {
        sink.pass_over("lines of a submission's header");
        return Ok(());
    }
    let width = line.trim_end().chars().count();
    if width != WIDTH {
        return Err(format!("the line has {width} columns, not {WIDTH}"));
    }
    let packed_number = columns(line, 1, 5);
    let label = Label {
        number: number(packed_number),
        name: None,
        designation: unpacked(columns(line, 6, 12)),
    };
    let kind = columns(line, 15, 15);
    let mag = columns(line, 66, 70);
    // The number of a comet or a satellite ends with a letter for its kind.
    let is_other_body =
        label.number.is_none() && packed_number.ends_with(|c: char| c.is_ascii_uppercase());
    let passed_over = [
        (
            matches!(kind, "s" | "v"),
            "second lines, which give the observer's place",
        ),
        (matches!(kind, "R" | "r"), NOT_OPTICAL),
        (matches!(kind, "X" | "x"), REPLACED),
        (is_other_body, NOT_AN_ASTEROID),
        (
            packed_number.is_empty() && label.designation.is_none(),
            UNDESIGNATED,
        ),
        (mag.is_empty(), NO_MAGNITUDE),
    ];
    if let Some((_, cause)) = passed_over.into_iter().find(|rule| rule.0) {
        sink.pass_over(cause);
        return Ok(());
    }
    let angle = |what: &str, text: &str| {
        sexagesimal(text).ok_or_else(|| {
            format!(
                "{what} is {}, not an angle",
                quoted(&text.replace(' ', ":"))
            )
        })
    };
    let ra_hours = angle("the right ascension", columns(line, 33, 44))?;
    let dec_deg = angle("the declination", columns(line, 45, 56))?;
    let measurement = Measurement {
        label,
        jd: time(line)?,
        position: Some((15.0 * ra_hours, dec_deg)),
        mag,
        mag_err: "",
        band: columns(line, 71, 71),
        site: columns(line, 78, 80),
    };
    measurement.store(line_number, sink)
}

/// Reads the date, which has the form `YYYY MM DD.dddddd`, as a Julian date.
fn time(line: &str) -> Result<f64, String> {
    let text = columns(line, 16, 32);
    let parsed = || {
        let (day, fraction) = text.split_at_checked(10)?;
        let days = NaiveDate::parse_from_str(day, "%Y %m %d")
            .ok()?
            .to_epoch_days();
        let fraction: f64 = fraction.starts_with('.').then(|| fraction.parse().ok())??;
        (fraction < 1.0).then_some(UNIX_EPOCH_JD + f64::from(days) + fraction)
    };
    parsed().ok_or_else(|| {
        format!(
            "the date is {}, not YYYY MM DD.ddddd",
            quoted(&text.replace(' ', "-"))
        )
    })
}
