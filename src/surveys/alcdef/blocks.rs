//! ALCDEF: blocks of `KEY=value` metadata, each followed by its `DATA=JD|mag|error|airmass` lines.
//!
//! A block ends at `ENDDATA`, at the next block's metadata, or at the end of the file.

use super::metadata::Metadata;
use crate::containers::text::{Line, Lines};
use crate::model::sky::Direction;
use crate::records::error::{BREAKS_OFF, ReadError};
use crate::records::sink::Sink;
use crate::records::values::{julian_date, julian_date_of, leading_decimal, optional, required};
use crate::store::checksum;
use crate::store::tables::{Block, Observation};
use crate::surveys::alcdef::ALCDEF;
use crate::words::UniqueNames;

pub fn recognises(head: &[String]) -> bool {
    let is_content = |line: &String| {
        let (key, value) = key_and_value(line);
        let holds_a_time =
            key.eq_ignore_ascii_case("DATA") && value.starts_with(|c: char| c.is_ascii_digit());
        holds_a_time
            || ["OBJECTNUMBER", "OBJECTNAME", "MPCDESIG"]
                .iter()
                .any(|name| key.eq_ignore_ascii_case(name))
    };
    head.iter()
        .any(|line| line.trim().eq_ignore_ascii_case("STARTMETADATA"))
        && head.iter().any(is_content)
}

pub fn read(mut lines: Lines, sink: &mut Sink) -> Result<(), ReadError> {
    sink.recognise("ALCDEF");
    let mut reader = Reader::default();
    let end = loop {
        match lines.next() {
            Ok(Some(_)) if sink.go_on().is_err() => break sink.go_on(),
            Ok(Some(line)) => reader.line(&line, sink),
            end => break end.map(drop),
        }
    };
    reader.close(sink);
    end
}

/// Fills in a point's columns from its block's metadata.
pub fn apply_block(block: &Block, point: &mut Observation) {
    point.band = block.band.clone();
    point.phase_deg = block.phase_deg;
    point.pab_lon_deg = block.pab_lon_deg;
    point.pab_lat_deg = block.pab_lat_deg;
    point.light_time_applied = block.light_time_applied;
    if let (Some(lon_deg), Some(lat_deg)) = (block.lon_deg, block.lat_deg) {
        point.set_direction(Direction { lon_deg, lat_deg });
    }
}

fn key_and_value(line: &str) -> (&str, &str) {
    let (key, value) = line
        .bytes()
        .position(|byte| byte == b'=')
        .map_or((line, ""), |at| (&line[..at], &line[at + 1..]));
    (key.trim(), value.trim())
}

#[derive(Default)]
struct Reader {
    open: Option<OpenBlock>,
    ids: UniqueNames,
    /// The emptied buffers of the last block, kept for reuse.
    spare: (Metadata, Vec<Point>),
}

#[derive(Default)]
struct OpenBlock {
    line: i64,
    metadata: Metadata,
    in_data: bool,
    data_lines: usize,
    /// The number of fields in the last `DATA` line, and of its characters.
    fields: usize,
    length: usize,
    points: Vec<Point>,
}

struct Point {
    line: i64,
    jd: f64,
    mag: f64,
    mag_err: Option<f64>,
}

impl Reader {
    fn line(&mut self, line: &Line, sink: &mut Sink) {
        if self
            .open
            .as_mut()
            .and_then(|block| block.usual_data(line))
            .is_some()
        {
            return;
        }
        let (key, value) = key_and_value(line.text);
        let is = |word: &str| key.eq_ignore_ascii_case(word);
        if is("DATA") {
            let outcome = self
                .open
                .as_mut()
                .map(|block| block.data(value, line, sink));
            sink.reject_if_failed(
                line.number,
                outcome.unwrap_or_else(|| Err("a DATA line outside any block".into())),
            );
        } else if is("ENDDATA") {
            self.close(sink);
        } else if is("STARTMETADATA") || is("ENDMETADATA") || Metadata::knows(key) {
            // Metadata after data is the next block, even if its first line was lost: two nights
            // must never merge.
            if is("STARTMETADATA") || self.open.as_ref().is_some_and(|block| block.in_data) {
                self.close(sink);
            }
            let block = self.open.get_or_insert_with(|| {
                let (metadata, points) = std::mem::take(&mut self.spare);
                OpenBlock {
                    line: line.number,
                    metadata,
                    points,
                    ..OpenBlock::default()
                }
            });
            block.metadata.set(key, value);
            block.in_data = is("ENDMETADATA");
        } else if self.open.as_ref().is_some_and(|block| block.in_data)
            && !key.starts_with('#')
            && !is("COMMENT")
        {
            sink.reject(
                Some(line.number),
                "a line among the data that does not start with DATA=".into(),
                1,
            );
        }
    }

    fn close(&mut self, sink: &mut Sink) {
        let Some(mut open) = self.open.take() else {
            return;
        };
        self.pass_on(&open, sink);
        open.metadata.clear();
        open.points.clear();
        self.spare = (open.metadata, open.points);
    }

    fn pass_on(&mut self, open: &OpenBlock, sink: &mut Sink) {
        let described = if open.data_lines == 0 {
            Err("it has no DATA lines".into())
        } else {
            open.metadata.block(open.line, sink)
        };
        let mut block = match described {
            Ok(block) => block,
            Err(cause) => {
                return sink.reject(
                    Some(open.line),
                    format!("broken block: {cause}"),
                    open.points.len() as i64,
                );
            }
        };
        let Some(middle) = open.points.get(open.points.len() / 2) else {
            return;
        };
        let id = if block.block_id.is_empty() {
            content_id(&block, &open.points)
        } else {
            block.block_id.to_string()
        };
        block.block_id = self.ids.take(&id, '#').into();

        let mut observation = Observation {
            source: ALCDEF.into(),
            reported_id: block.reported_id.clone(),
            block_id: Some(block.block_id.clone()),
            jd: middle.jd,
            ..Observation::default()
        };
        apply_block(&block, &mut observation);
        let mut is_first = true;
        for point in &open.points {
            observation.jd = point.jd;
            match observation.set_magnitude(point.mag, point.mag_err, 1.0) {
                Ok(()) if std::mem::take(&mut is_first) => {
                    sink.observation(point.line, observation.clone())
                }
                Ok(()) => sink.further_observation(point.line, &observation),
                Err(reason) => sink.reject(Some(point.line), reason, 1),
            }
        }
        sink.block(open.line, block);
    }
}

impl OpenBlock {
    /// Reads the usual form of line quickly: `DATA=JD|mag|error`, and any further fields. If it
    /// returns `None`, the block is unchanged.
    fn usual_data(&mut self, line: &Line) -> Option<()> {
        let mut rest = line
            .text
            .as_bytes()
            .strip_prefix(b"DATA=")
            .filter(|_| line.ended)?;
        let mut field = || {
            let (number, after) = leading_decimal(rest)?;
            rest = after
                .strip_prefix(b"|")
                .or(after.is_empty().then_some(after))?;
            Some((number, after))
        };
        let jd = julian_date_of("", field()?.0).ok()?;
        let mag = field()?.0;
        let (mag_err, after) = field()?;
        self.in_data = true;
        self.data_lines += 1;
        self.length = line.text.trim_end().len() - "DATA=".len();
        self.fields = 3 + after.iter().filter(|&&byte| byte == b'|').count();
        self.points.push(Point {
            line: line.number,
            jd,
            mag,
            mag_err: Some(mag_err),
        });
        Some(())
    }

    fn data(&mut self, value: &str, line: &Line, sink: &mut Sink) -> Result<(), String> {
        self.in_data = true;
        self.data_lines += 1;
        // The DELIMITER keyword is sometimes glued to the line before it, so the line itself
        // decides.
        let count = |sign: char| {
            value
                .bytes()
                .filter(|&byte| char::from(byte) == sign)
                .count()
        };
        let delimiter = ['|', '\t', ';', ',']
            .into_iter()
            .find(|&delimiter| count(delimiter) > 0)
            .unwrap_or(' ');
        let fields = count(delimiter) + 1;
        // In a line that ends with its magnitude or its error, only the digits can show that it is whole.
        let is_short = fields <= 3 && value.len() < self.length;
        if !line.ended && (fields < self.fields || is_short) {
            return Err(BREAKS_OFF.into());
        }
        (self.fields, self.length) = (fields, value.len());
        let with_points = (delimiter != ',' && count(',') > 0).then(|| value.replace(',', "."));
        let mut fields = with_points
            .as_deref()
            .unwrap_or(value)
            .split([delimiter])
            .filter(|f| delimiter != ' ' || !f.is_empty());
        let mut next = || fields.next().unwrap_or("");
        let jd = julian_date("the JD", next())?;
        let mag = required("the magnitude", next())?;
        self.points.push(Point {
            line: line.number,
            jd,
            mag,
            mag_err: sink.unless_unreadable(line.number, optional("the error", next())),
        });
        Ok(())
    }
}

/// Makes an id for a block that the database has not numbered. The same data get the same id, in
/// whatever file.
fn content_id(block: &Block, points: &[Point]) -> String {
    let numbers: Vec<_> = points
        .iter()
        .map(|point| [point.jd, point.mag].map(f64::to_le_bytes))
        .collect();
    let content = [block.band.as_bytes(), numbers.as_flattened().as_flattened()].concat();
    format!("{:.2}-{}", points[0].jd, &checksum(&content)[..8])
}
