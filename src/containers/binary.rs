//! The big-endian values in the rows of FITS tables and binary VOTables.

use super::table::Cells;
use super::text::decoded;

/// What stands in a cell for a value that no format can use, such as an array.
const UNUSABLE: &str = "[…]";

#[derive(Clone, Copy, PartialEq)]
pub enum Primitive {
    Byte,
    Short,
    Int,
    Long,
    Float,
    Double,
    Char,
    /// A character of UCS-2.
    WideChar,
    /// Any other type, with its size in bytes.
    Other(usize),
}

/// How to turn one column's bytes into a cell.
#[derive(Clone, Copy)]
pub struct BinaryColumn {
    pub primitive: Primitive,
    /// The stored integer that stands for null.
    pub null: Option<i64>,
    /// A value is the stored number times `scale`, plus `zero`.
    pub scale: f64,
    pub zero: f64,
    /// Whether two doubles stand for their sum, as those of a time do.
    pub is_sum: bool,
}

impl Primitive {
    pub fn size(self) -> usize {
        match self {
            Self::Byte | Self::Char => 1,
            Self::Short | Self::WideChar => 2,
            Self::Int | Self::Float => 4,
            Self::Long | Self::Double => 8,
            Self::Other(size) => size,
        }
    }
}

impl BinaryColumn {
    pub fn of(primitive: Primitive, null: Option<i64>) -> Self {
        Self {
            primitive,
            null,
            scale: 1.0,
            zero: 0.0,
            is_sum: false,
        }
    }

    /// Whether the values have only the digits of a 32-bit float. An offset gives them more.
    pub fn is_single_precision(&self) -> bool {
        self.primitive == Primitive::Float && self.zero == 0.0
    }

    pub fn push(&self, bytes: &[u8], cells: &mut Cells) {
        cells.push(self.text(bytes).as_deref().unwrap_or(UNUSABLE));
    }

    /// Prints a value. Returns `None` if the bytes are not text or one number.
    fn text(&self, bytes: &[u8]) -> Option<String> {
        let is_scaled = (self.scale, self.zero) != (1.0, 0.0);
        let scaled = |stored: f64| (stored * self.scale + self.zero).to_string();
        let integer = |stored: i64| match self.null {
            Some(null) if null == stored => String::new(),
            _ if is_scaled => scaled(stored as f64),
            _ => stored.to_string(),
        };
        let until_nul = |text: &str| text.split('\0').next().map(str::to_owned);
        Some(match self.primitive {
            Primitive::Byte => integer(u8::from_be_bytes(bytes.try_into().ok()?).into()),
            Primitive::Short => integer(i16::from_be_bytes(bytes.try_into().ok()?).into()),
            Primitive::Int => integer(i32::from_be_bytes(bytes.try_into().ok()?).into()),
            Primitive::Long => integer(i64::from_be_bytes(bytes.try_into().ok()?)),
            Primitive::Float if is_scaled => {
                scaled(f32::from_be_bytes(bytes.try_into().ok()?).into())
            }
            // Printed as it is stored, 0.03 comes back as 0.03, and not as 0.029999999329.
            Primitive::Float => f32::from_be_bytes(bytes.try_into().ok()?).to_string(),
            Primitive::Double if self.is_sum && bytes.len() == 16 => scaled(
                bytes
                    .as_chunks()
                    .0
                    .iter()
                    .map(|&part| f64::from_be_bytes(part))
                    .sum(),
            ),
            Primitive::Double => scaled(f64::from_be_bytes(bytes.try_into().ok()?)),
            Primitive::Char => until_nul(&decoded(bytes))?,
            Primitive::WideChar => until_nul(&encoding_rs::UTF_16BE.decode(bytes).0)?,
            Primitive::Other(_) => return None,
        })
    }
}
