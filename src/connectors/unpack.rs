//! Takes the zip, gzip and bzip2 off a file, each known by its first bytes.

use std::io::{self, Cursor, Read};

use rayon::prelude::*;
use zip::ZipArchive;

use super::files::SharedFile;

const ZIP: [&[u8]; 2] = [b"PK\x03\x04", b"PK\x05\x06"];
/// Layers of packing. Real archives have one or two.
const MAX_DEPTH: usize = 4;

/// Something with no packing left on it.
pub struct Member<'a> {
    /// The file's path, and then the path within each zip.
    pub name: &'a str,
    pub in_zip: bool,
    pub content: io::Result<&'a mut dyn Read>,
}

pub struct Unpacker<'a, T> {
    pub max_bytes: u64,
    pub visit: &'a (dyn Fn(Member) -> T + Sync),
}

impl<T: Send> Unpacker<'_, T> {
    /// Visits every member, in parallel. The results are in the archive's order.
    pub fn unpack(&self, name: &str, file: io::Result<SharedFile>) -> Vec<T> {
        let members = file.and_then(|mut file| match peek(&mut file.clone())?.0 {
            start if is_zip(&start) => self.zip(name, file, 1),
            _ => self.stream(name, &mut file, false, 0),
        });
        members.unwrap_or_else(|error| vec![(self.visit)(Member { name, in_zip: false, content: Err(error) })])
    }

    fn stream(&self, name: &str, stream: &mut dyn Read, in_zip: bool, depth: usize) -> io::Result<Vec<T>> {
        if depth > MAX_DEPTH {
            return Err(io::Error::other(format!("it is packed more than {MAX_DEPTH} times over")));
        }
        let (start, stream) = peek(stream)?;
        let mut stream = Limited { stream, read: 0, limit: self.max_bytes };
        match start.as_slice() {
            [0x1f, 0x8b, ..] => self.stream(name, &mut flate2::read::MultiGzDecoder::new(stream), in_zip, depth + 1),
            [b'B', b'Z', b'h', b'1'..=b'9'] => {
                self.stream(name, &mut bzip2::read::MultiBzDecoder::new(stream), in_zip, depth + 1)
            }
            start if is_zip(start) => self.zip(name, SharedFile::copy_of(stream)?, depth + 1),
            _ => Ok(vec![(self.visit)(Member { name, in_zip, content: Ok(&mut stream) })]),
        }
    }

    fn zip(&self, name: &str, file: SharedFile, depth: usize) -> io::Result<Vec<T>> {
        let archive =
            ZipArchive::new(file).map_err(|error| io::Error::other(format!("damaged or cut-off zip: {error}")))?;
        let member = |archive: &mut ZipArchive<SharedFile>, index| {
            let inner = archive.name_for_index(index).and_then(Result::ok).map_or(index.to_string(), String::from);
            let name = format!("{name}/{}", inner.replace('\\', "/"));
            let members = archive.by_index(index).map_err(io::Error::other).and_then(|mut member| {
                if member.is_dir() {
                    Ok(Vec::new())
                } else if member.size() > self.max_bytes {
                    Err(too_large(self.max_bytes))
                } else {
                    self.stream(&name, &mut member, true, depth)
                }
            });
            members
                .unwrap_or_else(|error| vec![(self.visit)(Member { name: &name, in_zip: true, content: Err(error) })])
        };
        Ok((0..archive.len()).into_par_iter().map_with(archive, member).flatten_iter().collect())
    }
}

fn is_zip(start: &[u8]) -> bool {
    ZIP.contains(&start)
}

/// The first four bytes, and the whole stream.
fn peek(stream: &mut dyn Read) -> io::Result<(Vec<u8>, impl Read)> {
    let mut start = Vec::new();
    stream.take(4).read_to_end(&mut start)?;
    Ok((start.clone(), Cursor::new(start).chain(stream)))
}

fn too_large(limit: u64) -> io::Error {
    io::Error::other(format!("it unpacks to more than {} GB (the setting ingest.max_unpacked_gb)", limit as f64 / 1e9))
}

struct Limited<R> {
    stream: R,
    read: u64,
    limit: u64,
}

impl<R: Read> Read for Limited<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.stream.read(buffer)?;
        self.read += count as u64;
        if self.read > self.limit { Err(too_large(self.limit)) } else { Ok(count) }
    }
}
