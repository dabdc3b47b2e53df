//! Text as people save it: UTF-8, UTF-16 or Latin-1, with or without a byte-order mark, with any line ends.

use std::borrow::Cow;
use std::io::{self, BufRead, BufReader, Read};
use std::ops::Range;

use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::Stop;
use crate::peek::peek;

/// A format must show itself within this many bytes, and this many lines.
const HEAD_BYTES: u64 = 1 << 16;
const HEAD_LINES: usize = 200;
/// The longest line of the real archives has 4 kB.
const MAX_LINE_BYTES: usize = 1 << 20;

pub struct TextStream<'a> {
    start: Vec<u8>,
    bytes: Box<dyn Read + 'a>,
}

impl<'a> TextStream<'a> {
    pub fn new(bytes: impl Read + 'a) -> io::Result<Self> {
        let (start, bytes) = peek(bytes, 4)?;
        let unmarked_utf16 = match start.as_slice() {
            [1..0x80, 0, 1..0x80, 0] => Some(UTF_16LE),
            [0, 1..0x80, 0, 1..0x80] => Some(UTF_16BE),
            _ => None,
        };
        let decoded =
            DecodeReaderBytesBuilder::new().encoding(unmarked_utf16).utf8_passthru(true).strip_bom(true).build(bytes);
        let (start, bytes) = peek(decoded, HEAD_BYTES)?;
        Ok(Self { start, bytes })
    }

    fn line_end(&self) -> u8 {
        if !self.start.contains(&b'\n') && self.start.contains(&b'\r') { b'\r' } else { b'\n' }
    }

    /// The first lines, from which the format is told.
    pub fn head(&self) -> Vec<String> {
        self.first_lines(HEAD_LINES)
    }

    pub fn first_lines(&self, count: usize) -> Vec<String> {
        let end = self.line_end();
        let lines = self.start.split(|&byte| byte == end).take(count);
        lines.map(|line| cleaned(&decoded(line)).to_owned()).collect()
    }

    pub fn bytes(self) -> impl BufRead + 'a {
        BufReader::with_capacity(1 << 16, self.bytes)
    }

    pub fn lines(self) -> Lines<'a> {
        let (end, bytes) = (self.line_end(), self.bytes);
        Lines { bytes, end, buffer: vec![0; 1 << 14], unread: 0..0, recoded: String::new(), number: 0 }
    }
}

pub struct Lines<'a> {
    bytes: Box<dyn Read + 'a>,
    end: u8,
    buffer: Vec<u8>,
    /// Of the buffer.
    unread: Range<usize>,
    recoded: String,
    number: i64,
}

pub struct Line<'a> {
    pub text: &'a str,
    /// From 1.
    pub number: i64,
    /// It has a line end. Only the last line can lack one, and then it may be cut off.
    pub ended: bool,
}

impl Lines<'_> {
    /// The next line that is not blank.
    pub fn next(&mut self) -> Result<Option<Line<'_>>, Stop> {
        let raw = loop {
            let raw = self.take_line()?;
            if raw.is_empty() {
                return Ok(None);
            }
            self.number += 1;
            if raw.len() > MAX_LINE_BYTES {
                let cause =
                    format!("line {} is longer than {MAX_LINE_BYTES} bytes, and the rest was not read", self.number);
                return Err(Stop::CutShort(cause));
            }
            if self.buffer[raw.clone()].iter().any(|&byte| !byte.is_ascii_whitespace() && byte != END_OF_FILE as u8) {
                break &self.buffer[raw];
            }
        };
        let text = match decoded(raw) {
            Cow::Borrowed(text) => text,
            Cow::Owned(text) => {
                self.recoded = text;
                &self.recoded
            }
        };
        Ok(Some(Line { text: cleaned(text), number: self.number, ended: raw.last() == Some(&self.end) }))
    }

    /// Where the next line lies in the buffer, with its end. Of one that is too long, enough to tell that it is.
    fn take_line(&mut self) -> io::Result<Range<usize>> {
        let mut searched = 0;
        let length = loop {
            let unread = &self.buffer[self.unread.clone()];
            if let Some(at) = memchr::memchr(self.end, &unread[searched..]) {
                break searched + at + 1;
            }
            searched = unread.len();
            if searched > MAX_LINE_BYTES || self.read_more()? == 0 {
                break searched;
            }
        };
        self.unread.start += length;
        Ok(self.unread.start - length..self.unread.start)
    }

    fn read_more(&mut self) -> io::Result<usize> {
        self.buffer.copy_within(self.unread.clone(), 0);
        self.unread = 0..self.unread.len();
        if self.unread.end == self.buffer.len() {
            self.buffer.resize(2 * self.unread.end, 0);
        }
        loop {
            match self.bytes.read(&mut self.buffer[self.unread.end..]) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                read => return read.inspect(|count| self.unread.end += count),
            }
        }
    }
}

/// DOS ends a text file with this.
const END_OF_FILE: char = '\x1a';

/// UTF-8 where the bytes are valid as that, else Latin-1.
pub fn decoded(bytes: &[u8]) -> Cow<'_, str> {
    str::from_utf8(bytes).map_or_else(|_| WINDOWS_1252.decode_without_bom_handling(bytes).0, Cow::Borrowed)
}

/// Without its line end, or the mark left where two files were joined.
fn cleaned(line: &str) -> &str {
    let end = line.bytes().rposition(|byte| !matches!(byte as char, '\n' | '\r' | END_OF_FILE));
    line[..end.map_or(0, |last| last + 1)].trim_start_matches('\u{feff}')
}

/// The characters from `first` to `last` of a fixed-width line, counted from 1, without blanks around them.
pub fn columns(line: &str, first: usize, last: usize) -> &str {
    let is_ascii = line.as_bytes()[..last.min(line.len())].is_ascii();
    let offset = |column: usize| match is_ascii {
        true => column.min(line.len()),
        false => line.char_indices().nth(column).map_or(line.len(), |(offset, _)| offset),
    };
    line[offset(first - 1)..offset(last)].trim()
}

/// A whole small file.
pub fn read_text(bytes: impl Read) -> io::Result<String> {
    let mut raw = Vec::new();
    TextStream::new(bytes)?.bytes().read_to_end(&mut raw)?;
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
            assert_eq!((line.text == expected, line.number, line.ended), (true, number, number < 59));
        }
        assert!(lines.next().unwrap().is_none());
    }
}
