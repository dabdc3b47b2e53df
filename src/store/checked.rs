//! Reads any bytes of a data file, and checks just those.
//!
//! A file's body holds its rows. Its tail holds a CRC-32 for each block of the body, and then Parquet's
//! own indexes and footer. The manifest has the checksum of the tail. A file without checksums of blocks
//! is all tail, and so is read and checked whole.

use std::ops::Range;

use bytes::Bytes;
use object_store::path::Path;
use object_store::{GetOptions, GetRange, ObjectStore, ObjectStoreExt};

use super::error::StoreError;
use super::location::Location;
use super::manifest::{DataFile, checksum};
use crate::error::{Error, Result};

const BLOCK_BYTES: u64 = 4096;
const CRC_BYTES: usize = size_of::<u32>();
/// A file of up to this size is fetched at once, which costs less than several requests.
const SMALL_FILE_BYTES: u64 = 1 << 16;

/// Returns the bytes that open the tail of a file with this body.
pub fn block_checksums(body: &[u8]) -> Vec<u8> {
    let of_block = |block| crc32fast::hash(block).to_le_bytes();
    body.chunks(BLOCK_BYTES as usize)
        .flat_map(of_block)
        .collect()
}

/// A data file whose tail has been read and checked.
pub struct CheckedFile {
    location: Location,
    pub file: DataFile,
    /// The body, if it came with the tail. It is not checked yet.
    body: Option<Bytes>,
    tail: Bytes,
}

impl CheckedFile {
    pub async fn open(location: &Location, file: &DataFile) -> Result<Self> {
        let is_small = file.bytes <= SMALL_FILE_BYTES;
        let start = if is_small { 0 } else { file.body_bytes };
        let mut opened = Self {
            location: location.clone(),
            file: file.clone(),
            body: None,
            tail: Bytes::new(),
        };
        let options = GetOptions {
            range: (start > 0).then_some(GetRange::Offset(start)),
            ..GetOptions::default()
        };
        let path = Path::from(&*file.path);
        let fetched = async {
            location
                .objects
                .get_opts(&path, options)
                .await?
                .bytes()
                .await
        };
        opened.tail = match fetched.await {
            Ok(bytes) if start + bytes.len() as u64 == file.bytes => bytes,
            Ok(_) => return Err(opened.damaged()),
            Err(error) => return Err(opened.cause_of(error).await),
        };
        opened.body = is_small.then(|| {
            opened
                .tail
                .split_to(file.body_bytes.min(file.bytes) as usize)
        });

        let is_sound = match file.tail_crc32.or(file.crc32) {
            Some(crc32) => crc32fast::hash(&opened.tail) == crc32,
            None => checksum(&opened.tail) == file.sha256,
        };
        if is_sound {
            Ok(opened)
        } else {
            Err(opened.damaged())
        }
    }

    /// Opens a file from blocking code.
    pub fn open_now(location: &Location, file: &DataFile) -> Result<Self> {
        location.wait(Self::open(location, file))
    }

    pub fn read_now(&self, ranges: &[Range<u64>]) -> Result<Vec<Bytes>> {
        self.location.wait(self.read(ranges))
    }

    /// Returns the bytes of each range.
    pub async fn read(&self, ranges: &[Range<u64>]) -> Result<Vec<Bytes>> {
        if ranges
            .iter()
            .any(|range| range.start > range.end || range.end > self.file.bytes)
        {
            return Err(self.damaged());
        }
        let spans = self.blocks_around(ranges);
        let slice = |bytes: &Bytes, range: Range<u64>| {
            bytes.slice(range.start as usize..range.end as usize)
        };
        let fetched = match &self.body {
            Some(body) => spans.iter().map(|span| slice(body, span.clone())).collect(),
            None if spans.is_empty() => Vec::new(),
            None => match self
                .location
                .objects
                .get_ranges(&Path::from(&*self.file.path), &spans)
                .await
            {
                Ok(fetched) => fetched,
                Err(error) => return Err(self.cause_of(error).await),
            },
        };
        for (span, bytes) in spans.iter().zip(&fetched) {
            let first = CRC_BYTES * (span.start / BLOCK_BYTES) as usize;
            let expected = self.tail.get(first..).unwrap_or_default();
            if bytes.len() as u64 != span.end - span.start
                || !expected.starts_with(&block_checksums(bytes))
            {
                return Err(self.damaged());
            }
        }

        let split = self.file.body_bytes;
        let of_range = |&Range { start, end }: &Range<u64>| {
            let of_tail = slice(
                &self.tail,
                start.saturating_sub(split)..end.saturating_sub(split),
            );
            if start >= end.min(split) {
                return of_tail;
            }
            let at = spans.partition_point(|span| span.end <= start);
            let of_body = slice(
                &fetched[at],
                start - spans[at].start..end.min(split) - spans[at].start,
            );
            if of_tail.is_empty() {
                of_body
            } else {
                [of_body, of_tail].concat().into()
            }
        };
        Ok(ranges.iter().map(of_range).collect())
    }

    /// Returns about how much memory it takes.
    pub fn held_bytes(&self) -> usize {
        size_of::<Self>() + self.tail.len() + self.body.as_ref().map_or(0, Bytes::len)
    }

    /// Returns the runs of whole blocks that hold some ranges' parts of the body, in ascending order.
    fn blocks_around(&self, ranges: &[Range<u64>]) -> Vec<Range<u64>> {
        let split = self.file.body_bytes;
        let mut within = Vec::from_iter(
            ranges
                .iter()
                .filter(|range| range.start < range.end.min(split)),
        );
        within.sort_by_key(|range| range.start);
        let mut spans: Vec<Range<u64>> = Vec::new();
        for range in within {
            let start = range.start - range.start % BLOCK_BYTES;
            let end = range.end.next_multiple_of(BLOCK_BYTES).min(split);
            match spans.last_mut() {
                Some(last) if start <= last.end => last.end = last.end.max(end),
                _ => spans.push(start..end),
            }
        }
        spans
    }

    fn shown(&self) -> String {
        format!("{}/{}", self.location.name, self.file.path)
    }

    fn damaged(&self) -> Error {
        StoreError::DamagedFile { file: self.shown() }.into()
    }

    /// Tells a file that is gone or cut short from a disk or a network that failed.
    async fn cause_of(&self, error: object_store::Error) -> Error {
        match self
            .location
            .objects
            .head(&Path::from(&*self.file.path))
            .await
        {
            Err(object_store::Error::NotFound { .. }) => {
                StoreError::MissingFile { file: self.shown() }.into()
            }
            Ok(found) if found.size != self.file.bytes => self.damaged(),
            _ => error.into(),
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::Rng;

    use super::*;
    use crate::error::ErrorKind;
    use crate::model::random::stream;
    use crate::store::Table;
    use crate::store::tables::Reject;
    use crate::store::testing::store_in;

    #[test]
    fn a_read_gives_the_written_bytes_or_fails_and_fails_only_near_the_damage() {
        let folder = tempfile::tempdir().unwrap();
        let store = store_in(folder.path());
        let mut random = stream(1, "test", 0);
        for rows in [2000, 30_000] {
            let reject = |_| Reject {
                records: random.random(),
                ..Reject::default()
            };
            let file = store
                .write_rows(Table::Rejects, &Vec::from_iter((0..rows).map(reject)))
                .unwrap()
                .unwrap();
            assert_eq!(file.bytes > SMALL_FILE_BYTES, rows > 2000);
            let path = folder.path().join(&file.path);
            let written = std::fs::read(&path).unwrap();
            for _ in 0..300 {
                let flipped = random.random_range(0..file.bytes);
                let mut bytes = written.clone();
                bytes[flipped as usize] ^= 1 << random.random_range(0..8);
                std::fs::write(&path, bytes).unwrap();
                let mut range = || {
                    let start = random.random_range(0..file.bytes);
                    start..(start + random.random_range(0..9000)).min(file.bytes)
                };
                let ranges = [range(), range()];
                let is_near = |range: &Range<u64>| {
                    range.start < flipped + BLOCK_BYTES && flipped < range.end + BLOCK_BYTES
                };
                match CheckedFile::open_now(&store.location, &file)
                    .and_then(|open| open.read_now(&ranges))
                {
                    Ok(pieces) => {
                        let expected =
                            ranges.map(|range| &written[range.start as usize..range.end as usize]);
                        assert_eq!(pieces, expected);
                    }
                    Err(error) => {
                        assert_eq!(error.kind(), ErrorKind::DamagedStore);
                        assert!(flipped >= file.body_bytes || ranges.iter().any(is_near));
                    }
                }
            }
        }
    }
}
