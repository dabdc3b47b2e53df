//! Unpacks zip, tar and compressed streams, each of which is recognised by its first bytes.

use std::cell::Cell;
use std::collections::HashSet;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use indicatif::ProgressBar;
use rayon::prelude::*;
use sha2::{Digest, Sha256};
use zip::ZipArchive;

use super::compression::Compression;
use super::files::SharedFile;
use crate::peek::peek;

const ZIP: [&[u8]; 2] = [b"PK\x03\x04", b"PK\x05\x06"];
const TAR_BLOCK: u64 = 512;
/// The most layers of packing. Real archives have one or two.
const MAX_DEPTH: usize = 4;
/// A file that unpacks to more than this many times its size, and to more than the free allowance,
/// is refused as a decompression bomb. The real archives unpack to at most ten times their size.
const MAX_RATIO: u64 = 200;
const ALWAYS_ALLOWED_BYTES: u64 = 100_000_000;

/// A file, or a member of an archive, that is fully unpacked.
pub struct Member<'a> {
    /// The file's path, followed by the member's path within each archive.
    pub name: &'a str,
    /// Whether it came out of a zip or a tar.
    pub in_zip: bool,
    pub content: io::Result<&'a mut dyn Read>,
}

pub struct Unpacker<'a, T> {
    pub max_bytes: u64,
    /// The names of the members to visit in the outermost zip, or `None` to visit all.
    pub only: Option<&'a HashSet<String>>,
    pub visit: &'a (dyn Fn(Member) -> T + Sync),
}

/// How deep inside a packed file a stream lies.
#[derive(Clone, Copy)]
struct Layer {
    depth: usize,
    in_zip: bool,
    /// The most bytes that any member of the file may unpack to.
    max_bytes: u64,
}

impl<T: Send> Unpacker<'_, T> {
    /// Unpacks a local file, whose path is its name. A pipe or a device may never end, so it is
    /// read as it comes, and given up as soon as it shows that it is not ours.
    pub fn unpack_path(&self, path: &Path, name: &str, progress: &ProgressBar) -> Vec<T> {
        if path.is_file() {
            return self.unpack(name, SharedFile::open(path, progress));
        }
        let layer = Layer {
            depth: 0,
            in_zip: false,
            max_bytes: self.max_bytes,
        };
        let members = File::open(path).and_then(|mut pipe| self.stream(name, &mut pipe, layer));
        members.unwrap_or_else(|error| self.failed(name, false, error))
    }

    fn failed(&self, name: &str, in_zip: bool, error: io::Error) -> Vec<T> {
        vec![(self.visit)(Member {
            name,
            in_zip,
            content: Err(error),
        })]
    }

    /// Visits every member, in parallel. The results are in the archive's order.
    pub fn unpack(&self, name: &str, file: io::Result<SharedFile>) -> Vec<T> {
        let members = file.and_then(|mut file| {
            let max_bytes = allowance(file.length()).min(self.max_bytes);
            let layer = Layer {
                depth: 0,
                in_zip: false,
                max_bytes,
            };
            if is_zip(&peek(file.clone(), TAR_BLOCK)?.0) {
                self.zip(name, file, layer, self.only)
            } else {
                self.stream(name, &mut file, layer)
            }
        });
        members.unwrap_or_else(|error| self.failed(name, false, error))
    }

    fn stream(&self, name: &str, stream: &mut dyn Read, layer: Layer) -> io::Result<Vec<T>> {
        if layer.depth > MAX_DEPTH {
            return Err(io::Error::other(format!(
                "it is packed more than {MAX_DEPTH} times over"
            )));
        }
        let (start, stream) = peek(stream, TAR_BLOCK)?;
        let read = Cell::new(0);
        let mut stream = Limited {
            stream,
            read: &read,
            limit: || layer.max_bytes,
        };
        let inner = Layer {
            depth: layer.depth + 1,
            ..layer
        };
        if let Some(compression) = Compression::of(&start) {
            // A bomb shows itself long before the limit for the whole file is reached.
            let mut unpacked = Limited {
                stream: compression.decoder(stream)?,
                read: &Cell::new(0),
                limit: || allowance(read.get()),
            };
            return self.stream(name, &mut unpacked, inner);
        }
        match start.as_slice() {
            start if is_zip(start) => self.zip(name, SharedFile::copy_of(stream)?, layer, None),
            start if is_tar(start) => self.tar(
                name,
                &mut stream,
                Layer {
                    in_zip: true,
                    ..inner
                },
            ),
            _ => Ok(vec![(self.visit)(Member {
                name,
                in_zip: layer.in_zip,
                content: Ok(&mut stream),
            })]),
        }
    }

    /// Visits the members of a tar. If it is cut off, the members so far are visited, and then the
    /// error.
    fn tar(&self, name: &str, stream: &mut dyn Read, layer: Layer) -> io::Result<Vec<T>> {
        let mut members = Vec::new();
        let mut archive = tar::Archive::new(stream);
        let read = archive.entries()?.try_for_each(|entry| {
            let mut entry = entry?;
            if entry.header().entry_type().is_file() {
                let inner = format!(
                    "{name}/{}",
                    String::from_utf8_lossy(&entry.path_bytes()).trim_start_matches("./")
                );
                let mut whole = Whole {
                    left: entry.size(),
                    stream: &mut entry,
                };
                let failed = |error| self.failed(&inner, true, error);
                members.extend(
                    self.stream(&inner, &mut whole, layer)
                        .unwrap_or_else(failed),
                );
            }
            Ok(())
        });
        // The checksum of any gzip around it comes last.
        let rest = io::copy(archive.into_inner(), &mut io::sink());
        let cut_off = || io::Error::from(io::ErrorKind::UnexpectedEof);
        let fault = match (read, rest) {
            (_, Err(error)) if error.kind() != io::ErrorKind::UnexpectedEof => return Err(error),
            (Err(error), _) | (_, Err(error)) => Some(error),
            // A tar ends in two empty blocks, and the first has been read.
            (Ok(()), Ok(rest)) => (rest < TAR_BLOCK).then(cut_off),
        };
        members.extend(
            fault
                .into_iter()
                .flat_map(|error| self.failed(name, false, error)),
        );
        Ok(members)
    }

    fn zip(
        &self,
        name: &str,
        mut file: SharedFile,
        layer: Layer,
        only: Option<&HashSet<String>>,
    ) -> io::Result<Vec<T>> {
        let archive = open_zip(file.clone())?;
        let inner = Layer {
            depth: layer.depth + 1,
            in_zip: true,
            ..layer
        };
        if archive
            .decompressed_size()
            .is_some_and(|bytes| bytes > layer.max_bytes.into())
        {
            return Err(too_large(layer.max_bytes));
        }
        if is_workbook(&archive) {
            let content = Ok(&mut file as &mut dyn Read);
            return Ok(vec![(self.visit)(Member {
                name,
                in_zip: layer.in_zip,
                content,
            })]);
        }
        let member = |archive: &mut ZipArchive<SharedFile>, index| {
            let name = member_name(name, archive, index);
            if only.is_some_and(|only| !only.contains(&name)) {
                return Vec::new();
            }
            let member = archive.by_index(index).map_err(io::Error::other);
            let members = member.and_then(|mut member| {
                let max_bytes = allowance(member.compressed_size()).min(inner.max_bytes);
                if member.is_dir() {
                    Ok(Vec::new())
                } else if member.size() > max_bytes {
                    Err(too_large(max_bytes))
                } else {
                    self.stream(&name, &mut member, Layer { max_bytes, ..inner })
                }
            });
            members.unwrap_or_else(|error| self.failed(&name, true, error))
        };
        Ok((0..archive.len())
            .into_par_iter()
            .map_with(archive, member)
            .flatten_iter()
            .collect())
    }
}

/// Returns the name of each member of a zip, with a stamp that changes when the member's bytes do.
/// Any other file counts as its own single member.
pub fn stamps(name: &str, mut file: SharedFile) -> io::Result<Vec<(String, String)>> {
    let is_zip = is_zip(&peek(file.clone(), TAR_BLOCK)?.0);
    let archive = is_zip.then(|| open_zip(file.clone())).transpose()?;
    let Some(archive) = archive.filter(|archive| !is_workbook(archive)) else {
        let mut digest = Sha256::new();
        io::copy(&mut file, &mut digest)?;
        return Ok(vec![(name.to_owned(), format!("{:x}", digest.finalize()))]);
    };
    let stamp = |index| {
        let member = archive.by_index_data(index)?;
        Ok((
            member_name(name, &archive, index),
            format!("{:08x}-{}", member.crc32(), member.size()),
        ))
    };
    (0..archive.len()).map(stamp).collect()
}

/// Whether a zip is an Excel workbook, which is one file and no archive.
fn is_workbook(archive: &ZipArchive<SharedFile>) -> bool {
    archive.index_for_name("xl/workbook.xml").is_some()
}

fn open_zip(file: SharedFile) -> io::Result<ZipArchive<SharedFile>> {
    ZipArchive::new(file)
        .map_err(|error| io::Error::other(format!("damaged or cut-off zip: {error}")))
}

fn member_name(zip: &str, archive: &ZipArchive<SharedFile>, index: usize) -> String {
    let inner = archive
        .name_for_index(index)
        .and_then(Result::ok)
        .map_or(index.to_string(), String::from);
    format!("{zip}/{}", inner.replace('\\', "/"))
}

fn is_zip(start: &[u8]) -> bool {
    ZIP.iter().any(|mark| start.starts_with(mark))
}

fn is_tar(start: &[u8]) -> bool {
    matches!(start.get(257..263), Some(b"ustar\0" | b"ustar "))
}

/// A stream that reports an error if it ends before `left` more bytes.
struct Whole<R> {
    stream: R,
    left: u64,
}

impl<R: Read> Read for Whole<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.stream.read(buffer)?;
        self.left = self.left.saturating_sub(count as u64);
        if count == 0 && !buffer.is_empty() && self.left > 0 {
            Err(io::ErrorKind::UnexpectedEof.into())
        } else {
            Ok(count)
        }
    }
}

fn too_large(limit: u64) -> io::Error {
    let rule = format!("{MAX_RATIO} times its size, or the setting ingest.max_unpacked_gb");
    io::Error::other(format!(
        "it unpacks to more than {} GB ({rule})",
        limit as f64 / 1e9
    ))
}

/// Returns the most bytes that so many packed ones may give.
fn allowance(packed_bytes: u64) -> u64 {
    packed_bytes
        .saturating_mul(MAX_RATIO)
        .max(ALWAYS_ALLOWED_BYTES)
}

struct Limited<'a, R, L> {
    stream: R,
    read: &'a Cell<u64>,
    limit: L,
}

impl<R: Read, L: Fn() -> u64> Read for Limited<'_, R, L> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.stream.read(buffer)?;
        self.read.update(|read| read + count as u64);
        match (self.limit)() {
            limit if self.read.get() > limit => Err(too_large(limit)),
            _ => Ok(count),
        }
    }
}
