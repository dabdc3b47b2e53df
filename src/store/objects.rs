//! A store's data files as DataFusion reaches them, here or on a cluster's node.
//!
//! A file's address holds its size and its checksum. So every byte that a query reads is checked, and
//! nothing but a store's own files can be read.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use async_trait::async_trait;
use bytes::Bytes;
use futures::StreamExt;
use futures::stream::{self, BoxStream};
use object_store::path::Path;
use object_store::{
    CopyOptions, GetOptions, GetResult, GetResultPayload, ListResult, MultipartUpload, ObjectMeta,
    ObjectStore, PutMultipartOptions, PutOptions, PutPayload, PutResult, Result,
};
use quick_cache::Weighter;
use quick_cache::sync::Cache;

use super::checked::CheckedFile;
use super::handle::Store;
use super::layout::{DATA, EXPORTS};
use super::location::Location;
use super::manifest::DataFile;
use crate::error::{Error, ErrorKind};

const SCHEME: &str = "spinshape";
/// The tails of the files that were read last are kept, up to this size in all.
const KEPT_BYTES: u64 = 16 << 20;

impl Store {
    /// Returns the URL under which DataFusion finds [`Self::checked_objects`]. Its host spells the store's
    /// name in hexadecimal.
    pub fn url(&self) -> String {
        let digits = self.name().bytes().map(|byte| format!("{byte:02x}"));
        format!("{SCHEME}://{}/", String::from_iter(digits))
    }

    /// Returns the name of the store that has this URL, if any store can have it.
    #[cfg(feature = "cluster")]
    pub fn name_in(url: &url::Url) -> Option<String> {
        let digits = url.host_str().filter(|_| url.scheme() == SCHEME)?;
        let byte = |at| u8::from_str_radix(digits.get(at..at + 2)?, 16).ok();
        String::from_utf8(
            (0..digits.len())
                .step_by(2)
                .map(byte)
                .collect::<Option<_>>()?,
        )
        .ok()
    }

    pub fn checked_objects(&self) -> Arc<dyn ObjectStore> {
        Arc::new(CheckedObjects {
            location: self.location.clone(),
            opened: Cache::with_weighter(16, KEPT_BYTES, BySize),
        })
    }
}

impl DataFile {
    /// Returns its path under the store's [URL](Store::url).
    pub fn address(&self) -> String {
        format!("{}/{}", self.seal(), self.path)
    }

    /// Spells all that is needed to check the file.
    pub(super) fn seal(&self) -> String {
        let of_tail = self.tail_crc32.or(self.crc32);
        let of_tail = of_tail.map_or_else(|| self.sha256.clone(), |crc32| crc32.to_string());
        format!("{}-{}-{of_tail}", self.bytes, self.body_bytes)
    }

    /// Describes a file by its [seal](Self::seal) alone.
    pub(super) fn with_seal(path: &str, seal: &str) -> Option<Self> {
        let (bytes, rest) = seal.split_once('-')?;
        let (body_bytes, of_tail) = rest.split_once('-')?;
        Some(Self {
            path: path.into(),
            bytes: bytes.parse().ok()?,
            body_bytes: body_bytes.parse().ok()?,
            tail_crc32: of_tail.parse().ok(),
            sha256: of_tail.into(),
            ..Self::default()
        })
    }
}

struct CheckedObjects {
    location: Location,
    opened: Cache<Path, Arc<CheckedFile>, BySize>,
}

#[derive(Clone)]
struct BySize;

impl Weighter<Path, Arc<CheckedFile>> for BySize {
    fn weight(&self, _: &Path, file: &Arc<CheckedFile>) -> u64 {
        file.held_bytes() as u64
    }
}

fn passed_on(error: Error) -> object_store::Error {
    object_store::Error::Generic {
        store: SCHEME,
        source: Box::new(error),
    }
}

fn refusal() -> object_store::Error {
    passed_on(ErrorKind::Forbidden.because("SQL can only read the tables of a store"))
}

fn described(address: &Path) -> Result<DataFile> {
    let (seal, path) = address.as_ref().split_once('/').ok_or_else(refusal)?;
    let is_data = [DATA, EXPORTS].contains(&path.split('/').next().unwrap_or_default());
    DataFile::with_seal(path, seal)
        .filter(|_| is_data)
        .ok_or_else(refusal)
}

impl fmt::Debug for CheckedObjects {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.location.name)
    }
}

impl fmt::Display for CheckedObjects {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        fmt::Debug::fmt(self, f)
    }
}

#[async_trait]
impl ObjectStore for CheckedObjects {
    async fn get_ranges(&self, address: &Path, ranges: &[Range<u64>]) -> Result<Vec<Bytes>> {
        let file = match self.opened.get(address) {
            Some(file) => file,
            None => {
                let file = CheckedFile::open(&self.location, &described(address)?).await;
                let file = Arc::new(file.map_err(passed_on)?);
                self.opened.insert(address.clone(), Arc::clone(&file));
                file
            }
        };
        file.read(ranges).await.map_err(|error| {
            // What is kept may hold the damaged bytes, and the file may be put back.
            self.opened.remove(address);
            passed_on(error)
        })
    }

    async fn get_opts(&self, address: &Path, options: GetOptions) -> Result<GetResult> {
        let size = described(address)?.bytes;
        let range = match options.range {
            Some(range) => range.as_range(size).map_err(|_| refusal())?,
            None => 0..size,
        };
        let pieces = match options.head {
            true => Vec::new(),
            false => {
                self.get_ranges(address, std::slice::from_ref(&range))
                    .await?
            }
        };
        Ok(GetResult {
            payload: GetResultPayload::Stream(stream::iter(pieces).map(Ok).boxed()),
            meta: ObjectMeta {
                location: address.clone(),
                last_modified: Default::default(),
                size,
                e_tag: None,
                version: None,
            },
            range,
            attributes: Default::default(),
        })
    }

    async fn put_opts(&self, _: &Path, _: PutPayload, _: PutOptions) -> Result<PutResult> {
        Err(refusal())
    }

    async fn put_multipart_opts(
        &self,
        _: &Path,
        _: PutMultipartOptions,
    ) -> Result<Box<dyn MultipartUpload>> {
        Err(refusal())
    }

    fn delete_stream(
        &self,
        _: BoxStream<'static, Result<Path>>,
    ) -> BoxStream<'static, Result<Path>> {
        stream::iter([Err(refusal())]).boxed()
    }

    fn list(&self, _: Option<&Path>) -> BoxStream<'static, Result<ObjectMeta>> {
        stream::iter([Err(refusal())]).boxed()
    }

    async fn list_with_delimiter(&self, _: Option<&Path>) -> Result<ListResult> {
        Err(refusal())
    }

    async fn copy_opts(&self, _: &Path, _: &Path, _: CopyOptions) -> Result<()> {
        Err(refusal())
    }
}
