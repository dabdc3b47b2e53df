//! gzip, bzip2, xz and zstd, each of which is recognised by its first bytes.

use std::io::{self, Read};

use crate::peek::peek;

#[derive(Clone, Copy)]
pub enum Compression {
    Gzip,
    Bzip2,
    Xz,
    Zstd,
}

impl Compression {
    /// The most bytes that [`Self::of`] looks at.
    const MAGIC_BYTES: u64 = 6;

    pub fn of(start: &[u8]) -> Option<Self> {
        match start {
            [0x1f, 0x8b, ..] => Some(Self::Gzip),
            [b'B', b'Z', b'h', b'1'..=b'9', ..] => Some(Self::Bzip2),
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Some(Self::Xz),
            // pzstd opens a file with a frame that is to be skipped.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Self::Zstd),
            _ => None,
        }
    }

    /// Decompresses a stream, with any others that are joined to its end.
    pub fn decoder<'a>(self, stream: impl Read + 'a) -> io::Result<Box<dyn Read + 'a>> {
        Ok(match self {
            Self::Gzip => Box::new(flate2::read::MultiGzDecoder::new(stream)),
            Self::Bzip2 => Box::new(bzip2::read::MultiBzDecoder::new(stream)),
            Self::Xz => Box::new(liblzma::read::XzDecoder::new_multi_decoder(stream)),
            Self::Zstd => Box::new(zstd::Decoder::new(stream)?),
        })
    }
}

/// Returns a single file's content, decompressed if it is compressed.
pub fn decompressed<'a>(file: impl Read + 'a) -> io::Result<Box<dyn Read + 'a>> {
    let (start, bytes) = peek(file, Compression::MAGIC_BYTES)?;
    match Compression::of(&start) {
        Some(compression) => compression.decoder(bytes),
        None => Ok(bytes),
    }
}
