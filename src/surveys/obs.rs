//! The WISE files of LEADER and PyLEADER, one for each asteroid, which only their name identifies.
//!
//! LEADER's vectors run from the asteroid to the Sun and to the observer, ecliptic, in au. PyLEADER
//! writes both layouts with other conventions, which [`pyleader`] tells apart for each row. Band
//! codes 0 to 3 are W1 to W4.

use nalgebra::Vector3;

use super::{pyleader, wise};
use crate::containers::text::Lines;
use crate::model::sky::View;
use crate::records::error::ReadError;
use crate::records::sink::Sink;
use crate::records::values::{julian_date, optional, quoted, required};
use crate::store::row::Text;
use crate::store::tables::Observation;
use crate::surveys::wise::WISE;

const TABLE_HEADER: [&str; 11] = [
    "jd",
    "sun_x",
    "sun_y",
    "sun_z",
    "obs_x",
    "obs_y",
    "obs_z",
    "wavelength",
    "flux",
    "fluxerr",
    "filter",
];

#[derive(Clone, Copy, PartialEq)]
pub enum Layout {
    /// LEADER's layout has a count, and then for each epoch `JD n`, the two vectors, and n lines of
    /// `wavelength flux error code`.
    Epochs,
    /// PyLEADER's layout has [`TABLE_HEADER`], and a row for each flux.
    Table,
}

pub fn recognise(head: &[String]) -> Option<Layout> {
    let is_header = |line: &String| {
        line.trim_start()
            .trim_start_matches('#')
            .split_whitespace()
            .eq(TABLE_HEADER)
    };
    if head.iter().take(10).any(is_header) {
        return Some(Layout::Table);
    }
    let lines: Vec<Vec<&str>> = head
        .iter()
        .filter(|line| is_content(line))
        .take(20)
        .map(|line| words(line))
        .collect();
    let is_epoch = |lines: &[Vec<&str>]| {
        lines.iter().map(Vec::len).eq([2, 3, 3, 4])
            && julian_date("", lines[0][0]).is_ok()
            && band(lines[3][3]).is_ok()
    };
    lines.windows(4).any(is_epoch).then_some(Layout::Epochs)
}

pub fn read(layout: Layout, mut lines: Lines, sink: &mut Sink) -> Result<(), ReadError> {
    sink.recognise(if layout == Layout::Epochs {
        "LEADER .obs"
    } else {
        "PyLEADER .obs"
    });
    let reported_id = sink.target_in_name()?;
    let mut epoch: Option<ObsEpoch> = None;
    let close = |epoch: Option<ObsEpoch>, sink: &mut Sink| {
        epoch.map_or((), |epoch| epoch.close(&reported_id, sink))
    };
    while let Some(line) = lines.next().inspect_err(|_| close(epoch.take(), sink))? {
        let words = words(line.text);
        let starts_with_a_time = julian_date("", words.first().unwrap_or(&"")).is_ok();
        if !is_content(line.text) || words == TABLE_HEADER {
            continue;
        }
        if layout == Layout::Table {
            let outcome =
                row(&words, layout, &reported_id).map(|point| sink.observation(line.number, point));
            sink.reject_if_failed(line.number, outcome);
        } else if words.len() == 2 && starts_with_a_time {
            // The counts in these files are often wrong, so a line's shape says what it is.
            close(
                epoch.replace(ObsEpoch {
                    line: line.number,
                    ..ObsEpoch::default()
                }),
                sink,
            );
        } else if epoch.is_none() && words.len() > 1 {
            sink.reject(
                Some(line.number),
                "a line before the first epoch".into(),
                i64::from(words.len() == 4),
            );
        }
        if let Some(epoch) = &mut epoch {
            epoch.lines.push((
                line.number,
                words.iter().map(|&word| word.to_owned()).collect(),
            ));
        }
    }
    close(epoch, sink);
    Ok(())
}

#[derive(Default)]
struct ObsEpoch {
    line: i64,
    lines: Vec<(i64, Vec<String>)>,
}

impl ObsEpoch {
    fn close(self, reported_id: &Text, sink: &mut Sink) {
        let fluxes = self.lines.iter().filter(|line| line.1.len() == 4).count();
        let (time, sun, observer, bands) = match self.lines.as_slice() {
            [(_, time), (_, sun), (_, observer), bands @ ..]
                if sun.len() == 3 && observer.len() == 3 =>
            {
                (time, sun, observer, bands)
            }
            _ => {
                return sink.reject(
                    Some(self.line),
                    "broken epoch: it lacks a vector".into(),
                    fluxes.max(1) as i64,
                );
            }
        };
        let Ok(announced) = time[1].parse::<usize>() else {
            let reason = format!("broken epoch: its count of bands is {}", quoted(&time[1]));
            return sink.reject(Some(self.line), reason, fluxes.max(1) as i64);
        };
        if bands.len() < announced {
            let reason = format!(
                "the epoch announces {announced} bands and has {}",
                bands.len()
            );
            sink.reject(
                Some(self.line),
                reason,
                (announced - bands.len()).min(4) as i64,
            );
        }
        for (at, (line, band)) in bands.iter().enumerate() {
            if at >= announced {
                // These lines belong to an epoch whose first line is lost, and must not take the
                // current epoch's time.
                sink.reject(
                    Some(*line),
                    "a line beyond the bands that its epoch announces".into(),
                    i64::from(band.len() == 4),
                );
                continue;
            }
            let words: Vec<&str> = time[..1]
                .iter()
                .chain(sun)
                .chain(observer)
                .chain(band)
                .map(String::as_str)
                .collect();
            let outcome = row(&words, Layout::Epochs, reported_id)
                .map(|point| sink.observation(*line, point));
            sink.reject_if_failed(*line, outcome);
        }
    }
}

fn is_content(line: &str) -> bool {
    !line.trim().is_empty() && !line.trim_start().starts_with('#')
}

fn words(line: &str) -> Vec<&str> {
    line.split_whitespace().collect()
}

fn band(code: &str) -> Result<&'static str, String> {
    let band = code
        .strip_suffix(".0")
        .unwrap_or(code)
        .parse::<usize>()
        .ok()
        .and_then(|code| wise::BANDS.get(code));
    band.map(|band| band.0)
        .ok_or_else(|| format!("the band code is {}, not 0 to 3", quoted(code)))
}

/// Reads one flux from values in the order of [`TABLE_HEADER`].
fn row(words: &[&str], layout: Layout, reported_id: &Text) -> Result<Observation, String> {
    if words.len() != TABLE_HEADER.len() {
        return Err("the line has too few or too many values".into());
    }
    let number = |at: usize| required(TABLE_HEADER[at], words[at]);
    let vector =
        |at: usize| Ok::<_, String>(Vector3::new(number(at)?, number(at + 1)?, number(at + 2)?));
    let jd = julian_date("jd", words[0])?;
    let (first, second) = (vector(1)?, vector(4)?);
    let of_pyleader = pyleader::view(first, second, jd);
    let is_leaders = layout == Layout::Epochs && of_pyleader.is_none();
    let mut point = Observation {
        source: WISE.into(),
        band: band(words[10])?.into(),
        // Each program calibrates its fluxes in its own way, so they share no window with IRSA's.
        block_id: Some(if is_leaders { "leader" } else { "pyleader" }.into()),
        jd,
        light_time_applied: is_leaders,
        reported_id: reported_id.clone(),
        ..Observation::default()
    };
    let error_factor = if of_pyleader.is_some() {
        pyleader::ERROR_FACTOR
    } else {
        1.0
    };
    let flux_err = optional("fluxerr", words[9])?.map(|error| error * error_factor);
    point.set_flux(number(8)?, flux_err)?;
    point.set_view(of_pyleader.unwrap_or(View {
        to_sun: first,
        to_observer: second,
    }));
    Ok(point)
}
