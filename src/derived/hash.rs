//! A hash of all that one row depends on, and of nothing else.

use serde_json::Value;

use crate::model::random::mixed;
use crate::store::tables::Cut;

#[derive(Clone, Copy, Default)]
pub struct InputHash(u64);

impl InputHash {
    pub fn of(settings: &Value) -> Self {
        Self::default().text(&settings.to_string())
    }

    /// The opposite of [`Self::stored`].
    pub fn of_row(checksum: i64) -> Self {
        Self(checksum as u64)
    }

    pub fn and(self, other: Self) -> Self {
        Self(mixed(self.0, other.0))
    }

    pub fn numbers(self, numbers: impl IntoIterator<Item = f64>) -> Self {
        Self(numbers.into_iter().map(f64::to_bits).fold(self.0, mixed))
    }

    pub fn text(self, text: &str) -> Self {
        let word = |bytes: &[u8]| {
            bytes
                .iter()
                .fold(0, |word, &byte| word << 8 | u64::from(byte))
        };
        let words = text.as_bytes().chunks(8).map(word);
        Self(words.fold(mixed(self.0, text.len() as u64), mixed))
    }

    /// Adds the points that a row of `cuts` counts. That covers the cuts that they have passed.
    pub fn points(self, cut: &Cut) -> Self {
        let checksum = Self::of_row(cut.points_checksum.unwrap_or(0));
        self.text(&cut.source).text(&cut.band).and(checksum)
    }

    /// Returns the value of the column `inputs_checksum`.
    pub fn stored(self) -> i64 {
        self.0 as i64
    }
}
