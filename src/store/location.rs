//! Where a store is: a folder, or a prefix in an S3 bucket. Each has its own way to make a file
//! appear whole.

use std::collections::BTreeSet;
use std::fs::File;
use std::io;
use std::ops::Range;
use std::path::{Path as LocalPath, PathBuf};
use std::sync::Arc;

use bytes::Bytes;
use futures::{StreamExt, TryStreamExt};
use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey};
use object_store::local::LocalFileSystem;
use object_store::path::Path;
use object_store::prefix::PrefixStore;
use object_store::{ObjectMeta, ObjectStore, ObjectStoreExt, PutMode};

use super::layout::{DATA, MANIFESTS, PENDING, VERSION_NOTE, unique_name};
use super::tables::Table;
use crate::error::{About, Error, Result};
use crate::runtime::wait;

const SYNCS_AT_ONCE: usize = 8;

#[derive(Clone)]
pub struct Location {
    pub objects: Arc<dyn ObjectStore>,

    /// The local folder, or `None` for S3.
    pub folder: Option<PathBuf>,
    /// The folder's full path, or the URL.
    pub name: String,
}

impl Location {
    /// Resolves a folder or a URL. Returns `None` if there is no store there and `create` is not
    /// set.
    pub fn new(text: &str, create: bool, ambient_credentials: bool) -> Result<Option<Self>> {
        let refusal = || {
            Error::usage(format!(
                "the store must be a folder, a file:// URL or an s3:// URL, not {text}"
            ))
        };
        let folder = match text.contains("://").then(|| url::Url::parse(text)) {
            None => PathBuf::from(text),
            Some(Ok(url)) if url.scheme() == "file" => {
                url.to_file_path().map_err(|()| refusal())?
            }
            Some(Ok(url)) if url.scheme() == "s3" => {
                let location = Self::s3(&url, ambient_credentials)?;
                let exists = create
                    || !location.list(MANIFESTS)?.is_empty()
                    || location.find(VERSION_NOTE)?.is_some();
                return Ok(exists.then_some(location));
            }
            Some(_) => return Err(refusal()),
        };
        for part in [PENDING, DATA, MANIFESTS].iter().filter(|_| create) {
            std::fs::create_dir_all(folder.join(part))
                .about(format_args!("cannot make the store {text}"))?;
        }
        // A store that has lost its manifests is a damaged one, and not an absent one.
        if !folder.join(MANIFESTS).is_dir() && !folder.join(DATA).join(Table::Files.name()).is_dir()
        {
            return Ok(None);
        }
        let folder = folder.canonicalize().about(text)?;
        let objects: Arc<dyn ObjectStore> = Arc::new(LocalFileSystem::new_with_prefix(&folder)?);
        Ok(Some(Self {
            objects,
            name: folder.display().to_string(),
            folder: Some(folder),
        }))
    }

    fn s3(url: &url::Url, ambient_credentials: bool) -> Result<Self> {
        let prefix = Path::from_url_path(url.path()).map_err(object_store::Error::from)?;
        let bucket = s3_bucket(url, ambient_credentials)?;
        let objects = Arc::new(PrefixStore::new(bucket, prefix));
        Ok(Self {
            objects,

            folder: None,
            name: url.as_str().trim_end_matches('/').to_owned(),
        })
    }

    /// Waits for a storage operation. A local folder's files are read and written on the calling
    /// thread, outside tokio, so that its processor's cache has their bytes.
    pub fn wait<F: Future>(&self, future: F) -> F::Output {
        if self.folder.is_some() {
            futures::executor::block_on(future)
        } else {
            wait(future)
        }
    }

    /// Reads a file, or returns `None` if it does not exist.
    pub fn find(&self, path: &str) -> Result<Option<Bytes>> {
        let read = async { self.objects.get(&Path::from(path)).await?.bytes().await };
        match self.wait(read) {
            Ok(bytes) => Ok(Some(bytes)),
            Err(object_store::Error::NotFound { .. }) => Ok(None),
            Err(error) => Err(error.into()),
        }
    }

    /// Reads some ranges of a file's bytes.
    pub fn pieces(&self, path: &str, ranges: &[Range<u64>]) -> Result<Vec<Bytes>> {
        Ok(self.wait(self.objects.get_ranges(&Path::from(path), ranges))?)
    }

    pub fn list(&self, prefix: &str) -> Result<Vec<ObjectMeta>> {
        Ok(wait(
            self.objects.list(Some(&Path::from(prefix))).try_collect(),
        )?)
    }

    /// Deletes a file. It is no error if another process has deleted it first.
    pub fn delete(&self, path: &Path) -> Result<()> {
        match wait(self.objects.delete(path)) {
            Err(object_store::Error::NotFound { .. }) => Ok(()),
            deleted => Ok(deleted?),
        }
    }

    /// Writes a file atomically. Returns false if `mode` is `Create` and the name is taken.
    ///
    /// The file is durable at once, unless it is a data file. Those wait for [`Self::sync`].
    pub fn put(&self, path: &str, bytes: Vec<u8>, mode: PutMode) -> Result<bool> {
        let put = match &self.folder {
            None => wait(
                self.objects
                    .put_opts(&Path::from(path), bytes.into(), mode.into()),
            )
            .map(drop),
            Some(folder) => self.put_in_folder(folder, path, bytes, mode == PutMode::Create)?,
        };
        match put {
            Err(object_store::Error::AlreadyExists { .. }) => Ok(false),
            put => Ok(put.map(|()| true)?),
        }
    }

    /// Writes a file unless its name is taken, and returns whether the file now has these bytes.
    ///
    /// A request whose reply is lost is sent again, and then finds its own first attempt in the way.
    /// So only the file itself can say who won.
    pub fn claim(&self, path: &str, bytes: &[u8]) -> Result<bool> {
        match self.put(path, bytes.to_vec(), PutMode::Create) {
            Ok(true) => Ok(true),
            Ok(false) => Ok(self.find(path)?.is_some_and(|found| found == bytes)),
            Err(_)
                if self.folder.is_none()
                    && self.find(path)?.is_some_and(|found| found == bytes) =>
            {
                Ok(true)
            }
            Err(error) => Err(error),
        }
    }

    /// Makes these data files and their names durable. Syncing many at once shares the waits for
    /// the disk.
    pub fn sync(&self, paths: &[&str]) -> Result<()> {
        let Some(folder) = &self.folder else {
            return Ok(());
        };
        let sync = |path: &&str| {
            let local = folder.join(path);
            async {
                tokio::task::spawn_blocking(move || sync_file(&local))
                    .await
                    .map_err(io::Error::from)
                    .about("a sync")?
            }
        };
        wait(
            futures::stream::iter(paths)
                .map(sync)
                .buffer_unordered(SYNCS_AT_ONCE)
                .try_collect::<()>(),
        )?;
        sync_folders(folder, paths.iter().copied())
    }

    /// Writes a local file under a temporary name first. object_store never syncs, so a file put
    /// straight under its name could be empty after a power cut.
    fn put_in_folder(
        &self,
        folder: &LocalPath,
        path: &str,
        bytes: Vec<u8>,
        only_if_new: bool,
    ) -> Result<object_store::Result<()>> {
        let pending = format!("{PENDING}/{}", unique_name());
        let (from, to, local) = (
            Path::from(pending.as_str()),
            Path::from(path),
            folder.join(&pending),
        );
        self.wait(self.objects.put(&from, bytes.into()))?;
        let is_data = path.starts_with(DATA);
        if !is_data {
            sync_file(&local)?;
        }
        let moved = if only_if_new {
            self.wait(self.objects.rename_if_not_exists(&from, &to))
        } else {
            self.wait(self.objects.rename(&from, &to))
        };
        if moved.is_err() {
            self.delete(&from)?;
        } else if !is_data {
            sync_folders(folder, [path])?;
        }
        Ok(moved)
    }
}

fn sync_file(path: &LocalPath) -> Result<()> {
    File::options()
        .write(true)
        .open(path)
        .and_then(|file| file.sync_all())
        .about(path.display())
}

/// Syncs the folders that hold the `paths`, up to the `root`. Only Unix can sync a folder's
/// entries, and only Unix needs to.
fn sync_folders<'a>(root: &LocalPath, paths: impl IntoIterator<Item = &'a str>) -> Result<()> {
    let folders = paths
        .into_iter()
        .flat_map(|path| LocalPath::new(path).ancestors().skip(1))
        .filter(|_| cfg!(unix));
    let mut folders = BTreeSet::from_iter(folders)
        .into_iter()
        .map(|folder| root.join(folder));
    folders.try_for_each(|folder| {
        File::open(&folder)
            .and_then(|folder| folder.sync_all())
            .about(folder.display())
    })
}

/// Connects to the whole S3 bucket that `url` is in.
fn s3_bucket(url: &url::Url, ambient_credentials: bool) -> Result<Arc<dyn ObjectStore>> {
    let builder = AmazonS3Builder::from_env().with_bucket_name(url.host_str().unwrap_or_default());
    // Without keys, object_store would ask the cloud's metadata address.
    if builder
        .get_config_value(&AmazonS3ConfigKey::AccessKeyId)
        .is_none()
        && !ambient_credentials
    {
        let advice =
            "set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or s3.ambient_credentials=true";
        return Err(Error::usage(format!("{url} needs credentials: {advice}")));
    }
    Ok(Arc::new(builder.build()?))
}
