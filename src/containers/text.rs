//! Text as people save it, with any line ends: UTF-8, Latin-1, or UTF-16 with its byte-order mark.

use std::borrow::Cow;
use std::cell::RefCell;
use std::io::{self, BufRead, BufReader, Read};
use std::rc::Rc;

use encoding_rs::WINDOWS_1252;
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::peek::peek;
use crate::records::error::ReadError;

/// A file's format is recognised from at most this many bytes, and at most `HEAD_LINES` lines.
const HEAD_BYTES: u64 = 1 << 16;
const HEAD_LINES: usize = 200;
/// The comments that open a file do not count towards its head, up to this many bytes.
const PREAMBLE_BYTES: u64 = 1 << 22;
/// Longer lines are rejected. The longest line in the real archives has 4 kB.
const MAX_LINE_BYTES: usize = 1 << 20;
/// A line that has not ended after this many bytes ends the reading.
const ENDLESS_LINE_BYTES: u64 = 1 << 28;
/// The limit on a file that is read whole, such as one of settings.
const MAX_SMALL_FILE_BYTES: u64 = 1 << 24;

pub struct TextStream<'a> {
    start: Vec<u8>,
    bytes: Box<dyn Read + 'a>,
    long_lines: LongLines,
}

/// The lines of a text that were left out for their length. Whoever reads the text must report
/// them.
#[derive(Clone, Default)]
pub struct LongLines(Rc<RefCell<Vec<i64>>>);

impl LongLines {
    /// Returns each line's number, with the cause for which it is rejected.
    pub fn rejects(self) -> impl Iterator<Item = (i64, String)> {
        let cause = || format!("the line is longer than {MAX_LINE_BYTES} bytes");
        self.0.take().into_iter().map(move |line| (line, cause()))
    }
}

/// Whether a line can belong to the comments or keywords that open a table.
pub fn is_preamble(line: &[u8]) -> bool {
    matches!(line.trim_ascii_end(), [] | [b'#' | b'\\', ..])
}

impl<'a> TextStream<'a> {
    pub fn new(bytes: impl Read + 'a) -> io::Result<Self> {
        let decoded = DecodeReaderBytesBuilder::new()
            .utf8_passthru(true)
            .strip_bom(true)
            .build(bytes);
        let (start, bytes) = peek(decoded, HEAD_BYTES)?;
        let mut text = Self {
            start,
            bytes,
            long_lines: LongLines::default(),
        };
        let preamble_bytes: usize = text.preamble().map(|line| line.len() + 1).sum();
        if preamble_bytes as u64 > HEAD_BYTES / 2 {
            (text.start, text.bytes) = peek(text.bytes, PREAMBLE_BYTES)?;
        }
        Ok(text)
    }

    pub fn long_lines(&self) -> LongLines {
        self.long_lines.clone()
    }

    fn preamble(&self) -> impl Iterator<Item = &[u8]> {
        let end = self.line_end();
        self.start
            .split(move |&byte| byte == end)
            .take_while(|line| is_preamble(line))
    }

    fn line_end(&self) -> u8 {
        if !self.start.contains(&b'\n') && self.start.contains(&b'\r') {
            b'\r'
        } else {
            b'\n'
        }
    }

    /// Returns the first lines, from which the format is recognised.
    pub fn head(&self) -> Vec<String> {
        self.first_lines(self.preamble().count() + HEAD_LINES)
    }

    pub fn first_lines(&self, count: usize) -> Vec<String> {
        let end = self.line_end();
        let lines = self.start.split(|&byte| byte == end).take(count);
        lines
            .map(|line| cleaned(&decoded(line)).to_owned())
            .collect()
    }

    pub fn bytes(self) -> impl BufRead + 'a {
        BufReader::with_capacity(1 << 16, self.bytes)
    }

    pub fn lines(self) -> Lines<'a> {
        Lines {
            line_end: self.line_end(),
            bytes: BufReader::with_capacity(1 << 14, self.bytes),
            raw: Vec::new(),
            recoded: String::new(),
            number: 0,
            long_lines: self.long_lines,
        }
    }
}

pub struct Line<'a> {
    pub text: &'a str,
    /// The line's number, counted from 1.
    pub number: i64,
    /// Whether the line has a line end. Only the last line can lack one, and then the file may have
    /// been cut off.
    pub ended: bool,
}

/// The lines of a text that are not blank.
pub struct Lines<'a> {
    bytes: BufReader<Box<dyn Read + 'a>>,
    line_end: u8,
    /// The bytes of the current line.
    raw: Vec<u8>,
    /// The current line as UTF-8, if it was in Latin-1.
    recoded: String,
    number: i64,
    long_lines: LongLines,
}

impl Lines<'_> {
    /// Returns the next line that is not blank.
    pub fn next(&mut self) -> Result<Option<Line<'_>>, ReadError> {
        loop {
            self.raw.clear();
            let mut limited = self.bytes.by_ref().take(MAX_LINE_BYTES as u64 + 1);
            if limited.read_until(self.line_end, &mut self.raw)? == 0 {
                return Ok(None);
            }
            self.number += 1;
            if self.raw.len() > MAX_LINE_BYTES {
                self.skip_long_line()?;
                continue;
            }
            let is_content = |&byte: &u8| !byte.is_ascii_whitespace() && byte != END_OF_FILE as u8;
            if self.raw.iter().any(is_content) {
                break;
            }
        }
        let text = match decoded(&self.raw) {
            Cow::Borrowed(text) => text,
            Cow::Owned(text) => {
                self.recoded = text;
                &self.recoded
            }
        };
        Ok(Some(Line {
            text: cleaned(text),
            number: self.number,
            ended: self.raw.last() == Some(&self.line_end),
        }))
    }

    fn skip_long_line(&mut self) -> Result<(), ReadError> {
        self.long_lines.0.borrow_mut().push(self.number);
        if self.raw.last() == Some(&self.line_end) {
            return Ok(());
        }
        let mut rest = self.bytes.by_ref().take(ENDLESS_LINE_BYTES);
        if rest.skip_until(self.line_end)? as u64 == ENDLESS_LINE_BYTES {
            let cause = format!(
                "line {} does not end, and the rest was not read",
                self.number
            );
            return Err(ReadError::CutShort(cause));
        }
        Ok(())
    }
}

/// A reader that counts the lines that have been taken from it.
pub struct LineCounter<R> {
    bytes: R,
    pub line: i64,
}

impl<R> LineCounter<R> {
    pub fn new(bytes: R) -> Self {
        Self { bytes, line: 1 }
    }
}

impl<R: BufRead> BufRead for LineCounter<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.bytes.fill_buf()
    }

    fn consume(&mut self, count: usize) {
        // These bytes are still in the buffer, so this reads nothing.
        if let Some(Ok(buffer)) = (count > 0).then(|| self.bytes.fill_buf()) {
            self.line += buffer[..count.min(buffer.len())]
                .iter()
                .filter(|&&byte| byte == b'\n')
                .count() as i64;
        }
        self.bytes.consume(count);
    }
}

impl<R: BufRead> Read for LineCounter<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(buffer)?;
        self.consume(count);
        Ok(count)
    }
}

/// DOS ends a text file with this character.
const END_OF_FILE: char = '\x1a';

/// Decodes a line as UTF-8 if it is valid as that, and otherwise as Latin-1.
pub fn decoded(bytes: &[u8]) -> Cow<'_, str> {
    str::from_utf8(bytes).map_or_else(
        |_| WINDOWS_1252.decode_without_bom_handling(bytes).0,
        Cow::Borrowed,
    )
}

/// Removes the line end, and the byte-order mark that is left where two files were joined.
fn cleaned(line: &str) -> &str {
    let end = line
        .bytes()
        .rposition(|byte| !matches!(byte as char, '\n' | '\r' | END_OF_FILE));
    line[..end.map_or(0, |last| last + 1)].trim_start_matches('\u{feff}')
}

/// Returns the characters from `first` to `last` of a fixed-width line, counted from 1, without
/// blanks around them.
pub fn columns(line: &str, first: usize, last: usize) -> &str {
    let is_ascii = line.as_bytes()[..last.min(line.len())].is_ascii();
    let offset = |column: usize| match is_ascii {
        true => column.min(line.len()),
        false => line
            .char_indices()
            .nth(column)
            .map_or(line.len(), |(offset, _)| offset),
    };
    line[offset(first - 1)..offset(last)].trim()
}

/// Reads a whole small file as text.
pub fn read_text(bytes: impl Read) -> io::Result<String> {
    let mut raw = Vec::new();
    TextStream::new(bytes)?
        .bytes()
        .take(MAX_SMALL_FILE_BYTES + 1)
        .read_to_end(&mut raw)?;
    if raw.len() as u64 > MAX_SMALL_FILE_BYTES {
        let cause = format!("it is longer than {MAX_SMALL_FILE_BYTES} bytes");
        return Err(io::Error::new(io::ErrorKind::InvalidInput, cause));
    }
    Ok(decoded(&raw).into_owned())
}

#[cfg(test)]
mod tests {
    use rand::Rng;

    use super::*;

    #[test]
    fn lines_of_any_length_come_whole_across_the_ends_of_the_buffer() {
        let mut random = crate::model::random::stream(1, "test", 0);
        let line = |number| format!("{number}{}", "é".repeat(1 << random.random_range(0..18)));
        let expected: Vec<String> = (1..60).map(line).collect();
        let text = expected.join("\r\n");
        let mut lines = TextStream::new(text.as_bytes()).unwrap().lines();
        for (expected, number) in expected.iter().zip(1..) {
            let line = lines.next().unwrap().unwrap();
            assert_eq!(
                (line.text == expected, line.number, line.ended),
                (true, number, number < 59)
            );
        }
        assert!(lines.next().unwrap().is_none());
    }
}
