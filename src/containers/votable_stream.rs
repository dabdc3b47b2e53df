//! The rows of a VOTable in the encodings BINARY and BINARY2.

use std::io::{self, BufRead, Read};

use super::binary::{BinaryColumn, Primitive};
use super::table::Cells;

/// A VOTable's `FIELD`.
#[derive(Default)]
pub struct Field {
    pub name: String,
    pub datatype: String,
    pub arraysize: String,
    pub unit: String,
    /// The id of the element that describes it further.
    pub reference: String,
    /// The value that stands for null, as text.
    pub null: String,
}

/// How one field lies in a row.
struct Layout {
    column: BinaryColumn,
    /// The number of primitives, or `None` if each row gives it.
    count: Option<usize>,
    is_bits: bool,
}

pub struct BinaryRows<R> {
    bytes: R,
    layouts: Vec<Layout>,
    /// The flags that open each row of BINARY2, one bit for each null. BINARY has none.
    flags: Vec<u8>,
    value: Vec<u8>,
}

impl Field {
    fn layout(&self) -> Option<Layout> {
        let primitive = match self.datatype.as_str() {
            "unsignedByte" => Primitive::Byte,
            "short" => Primitive::Short,
            "int" => Primitive::Int,
            "long" => Primitive::Long,
            "float" => Primitive::Float,
            "double" => Primitive::Double,
            "char" | "boolean" => Primitive::Char,
            "unicodeChar" => Primitive::WideChar,
            "bit" => Primitive::Other(1),
            "floatComplex" => Primitive::Other(8),
            "doubleComplex" => Primitive::Other(16),
            _ => return None,
        };
        let times = |count: usize, size: &str| count.checked_mul(size.trim().parse().ok()?);
        let count = match self.arraysize.trim() {
            "" => Some(1),
            sizes if sizes.ends_with('*') => None,
            sizes => Some(sizes.split('x').try_fold(1, times)?),
        };
        Some(Layout {
            column: BinaryColumn::of(primitive, self.null.trim().parse().ok()),
            count,
            is_bits: self.datatype == "bit",
        })
    }
}

impl<R: BufRead> BinaryRows<R> {
    /// Returns `None` if a field has no valid type or size.
    pub fn new(bytes: R, fields: &[Field], has_flags: bool) -> Option<Self> {
        let layouts: Vec<Layout> = fields.iter().map(Field::layout).collect::<Option<_>>()?;
        // Rows of no bytes would never end.
        layouts.iter().find(|layout| layout.count != Some(0))?;
        Some(Self {
            bytes,
            layouts,
            flags: vec![
                0;
                if has_flags {
                    fields.len().div_ceil(8)
                } else {
                    0
                }
            ],
            value: Vec::new(),
        })
    }

    /// Reads the next row into `cells`. Returns false if there is none.
    pub fn next(&mut self, cells: &mut Cells) -> io::Result<bool> {
        if self.bytes.fill_buf()?.is_empty() {
            return Ok(false);
        }
        cells.clear();
        self.bytes.read_exact(&mut self.flags)?;
        for (at, layout) in self.layouts.iter().enumerate() {
            let count = match layout.count {
                Some(count) => count,
                None => {
                    let mut count = [0; 4];
                    self.bytes.read_exact(&mut count)?;
                    u32::from_be_bytes(count) as usize
                }
            };
            let count = if layout.is_bits {
                count.div_ceil(8)
            } else {
                count
            };
            let length = count.saturating_mul(layout.column.primitive.size());
            self.value.clear();
            if self
                .bytes
                .by_ref()
                .take(length as u64)
                .read_to_end(&mut self.value)?
                < length
            {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
            let is_null = self
                .flags
                .get(at / 8)
                .is_some_and(|flags| flags & (0x80 >> (at % 8)) != 0);
            if is_null {
                cells.push("");
            } else {
                layout.column.push(&self.value, cells);
            }
        }
        Ok(true)
    }
}
