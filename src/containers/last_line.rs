//! Tells whether a file whose last line has no end was cut off within that line's last value.

use crate::records::error::BREAKS_OFF;
use crate::records::sink::Sink;

/// Fewer values than this say little about the next.
const ENOUGH_VALUES: usize = 5;

/// How long the last values of the lines so far have been.
pub struct LastValues {
    count: usize,
    longest: usize,
    fewest_decimals: usize,
}

impl Default for LastValues {
    fn default() -> Self {
        Self {
            count: 0,
            longest: 0,
            fewest_decimals: usize::MAX,
        }
    }
}

impl LastValues {
    /// Takes the last value of a line, and fails if that may be only its beginning.
    ///
    /// People often leave the last line end out of their own files, so those need clear evidence: a
    /// number with fewer decimals than any before it. An archive's file must show that it is whole.
    pub fn check(&mut self, value: &str, has_line_end: bool, sink: &Sink) -> Result<(), String> {
        let decimals = value
            .bytes()
            .rev()
            .position(|byte| byte == b'.')
            .unwrap_or(0);
        if has_line_end {
            if !value.is_empty() {
                self.count += 1;
                self.longest = self.longest.max(value.len());
                self.fewest_decimals = self.fewest_decimals.min(decimals);
            }
            Ok(())
        } else if self.count >= ENOUGH_VALUES
            && decimals < self.fewest_decimals
            && value.parse::<f64>().is_ok()
        {
            Err(BREAKS_OFF.into())
        } else if sink.is_of_download && value.len() < self.longest {
            Err("the last line has no end, and its last value may be cut short".into())
        } else {
            Ok(())
        }
    }
}
