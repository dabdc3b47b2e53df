//! Immutable Parquet files, and a manifest for each commit that lists every table's files. `docs/store.md` is the format.
//!
//! A [`Store`] gives its newest [`Manifest`]. A writer adds files, edits its copy of the manifest and commits it; if
//! another writer took that version first, it plans again. There are no locks. This folder imports no other.

mod manifest;
mod parquet;
pub mod row;
pub mod tables;

use std::fs::File;
use std::path::{Path as LocalPath, PathBuf};
use std::sync::Arc;

use bytes::Bytes;
use datafusion::arrow::array::RecordBatch;
use object_store::local::LocalFileSystem;
use object_store::path::Path;
use object_store::{ObjectStore, ObjectStoreExt};

pub use manifest::{DataFile, Manifest, checksum};
pub use parquet::writer_properties;
use row::Row;
pub use tables::Table;

use crate::error::{About, Error, Result};
use crate::runtime::wait;

const MANIFESTS: &str = "manifests";
const DATA: &str = "data";
const PENDING: &str = "pending";
/// A writer that loses this many races in a row gives up.
const COMMIT_ATTEMPTS: usize = 50;

pub struct Store {
    root: PathBuf,
    objects: Arc<dyn ObjectStore>,
}

impl Store {
    /// Opens the store at a folder or a `file://` URL, which must exist.
    pub fn open(location: &str) -> Result<Self> {
        let root = folder(location)?;
        if !root.join(MANIFESTS).is_dir() {
            return Err(Error::Failed(format!(
                "there is no store at {location}. Make one with `spinshape ingest PATH…`, or name another with --store."
            )));
        }
        let root = root.canonicalize().about(location)?;
        Ok(Self { objects: Arc::new(LocalFileSystem::new_with_prefix(&root)?), root })
    }

    pub fn open_or_create(location: &str) -> Result<Self> {
        for part in [PENDING, DATA, MANIFESTS] {
            std::fs::create_dir_all(folder(location)?.join(part))
                .about(format_args!("cannot make the store {location}"))?;
        }
        Self::open(location)
    }

    /// Whether a folder is a store, whose files are not input.
    pub fn is_at(folder: &LocalPath) -> bool {
        [MANIFESTS, DATA, PENDING].iter().all(|part| folder.join(part).is_dir())
    }

    pub fn root(&self) -> &LocalPath {
        &self.root
    }

    /// A nameless file on the store's disk, gone when it is dropped or the process dies.
    pub fn scratch_file(&self) -> Result<File> {
        tempfile::tempfile_in(self.root.join(PENDING)).about(self.root.display())
    }

    pub fn object_store(&self) -> Arc<dyn ObjectStore> {
        Arc::clone(&self.objects)
    }

    /// The newest commit; version 0 if there is none.
    pub fn latest(&self) -> Result<Manifest> {
        let listing = wait(self.objects.list_with_delimiter(Some(&Path::from(MANIFESTS))))?;
        let version = |path: &Path| path.filename()?.strip_suffix(".json")?.parse::<u64>().ok();
        let Some(newest) = listing.objects.iter().filter_map(|object| version(&object.location)).max() else {
            return Ok(Manifest::default());
        };
        let path = manifest_path(newest);
        Manifest::parse(&self.get(&path)?).map_err(|cause| Error::Failed(format!("{}: {cause}", self.shown(&path))))
    }

    /// Commits what `change` makes of the newest manifest, as the next version, unless it leaves it as it was.
    ///
    /// `change` runs again whenever another writer commits first. The manifest that it gets has its new version.
    pub fn update<T>(&self, mut change: impl FnMut(&mut Manifest) -> Result<T>) -> Result<(Manifest, T)> {
        for _ in 0..COMMIT_ATTEMPTS {
            let base = self.latest()?;
            let mut next = base.successor();
            let outcome = change(&mut next)?;
            if next.holds_the_same_as(&base) {
                return Ok((base, outcome));
            }
            let path = manifest_path(next.version);
            let pending = self.stage(serde_json::to_vec_pretty(&next)?)?;
            sync(&self.root.join(DATA))?;
            sync(&self.root)?;
            match wait(self.objects.rename_if_not_exists(&pending, &Path::from(path))) {
                Ok(()) => return sync(&self.root.join(MANIFESTS)).map(|()| (next, outcome)),
                Err(object_store::Error::AlreadyExists { .. }) => wait(self.objects.delete(&pending))?,
                Err(error) => return Err(error.into()),
            }
        }
        Err(Error::Failed("other writers kept committing first; try again when they are done".into()))
    }

    /// Writes one file, which no reader sees until a manifest lists it. `None` if there are no rows.
    ///
    /// The name comes from the content, so the same rows give the same entry.
    pub fn write(
        &self,
        table: Table,
        batches: impl IntoIterator<Item = Result<RecordBatch>>,
    ) -> Result<Option<DataFile>> {
        let Some((bytes, file)) = parquet::encode(table, batches)? else { return Ok(None) };
        wait(self.objects.rename(&self.stage(bytes)?, &Path::from(file.path.as_str())))?;
        sync(&self.root.join(DATA).join(table.name()))?;
        Ok(Some(file))
    }

    pub fn write_rows<R: Row>(&self, table: Table, rows: &[R]) -> Result<Option<DataFile>> {
        self.write(table, R::batches(rows).map(Ok))
    }

    /// The batches of one file, after checking it against its checksum.
    pub fn read(&self, file: &DataFile) -> Result<impl Iterator<Item = Result<RecordBatch>> + use<>> {
        let bytes = self.get(&file.path)?;
        if checksum(&bytes) != file.sha256 {
            return Err(Error::Failed(format!("{} is damaged: its checksum differs", self.shown(&file.path))));
        }
        parquet::decode(bytes)
    }

    pub fn read_rows<R: Row>(&self, files: &[DataFile]) -> Result<Vec<R>> {
        let mut rows = Vec::with_capacity(files.iter().map(|file| file.rows as usize).sum());
        for file in files {
            for batch in self.read(file)? {
                rows.extend(R::from_batch(&batch?)?);
            }
        }
        Ok(rows)
    }

    /// Fails unless every file is there, at its size. DataFusion would take a missing file for an empty folder.
    pub fn check_present(&self, files: &[DataFile]) -> Result<()> {
        for file in files {
            if wait(self.objects.head(&Path::from(file.path.as_str()))).ok().map(|meta| meta.size) != Some(file.bytes) {
                return Err(Error::Failed(format!("{} is missing or damaged", self.shown(&file.path))));
            }
        }
        Ok(())
    }

    /// A file's full path, for people and other programs.
    pub fn shown(&self, path: &str) -> String {
        self.root.join(path).display().to_string()
    }

    fn get(&self, path: &str) -> Result<Bytes> {
        Ok(wait(async { self.objects.get(&Path::from(path)).await?.bytes().await })?)
    }

    /// Puts bytes on the disk under a name of their own.
    ///
    /// object_store never syncs, so a file put straight under its real name could be empty after a power cut.
    fn stage(&self, bytes: Vec<u8>) -> Result<Path> {
        use std::hash::{BuildHasher, RandomState};
        let path = format!("{PENDING}/{}-{:016x}", std::process::id(), RandomState::new().hash_one(0));
        wait(self.objects.put(&Path::from(path.as_str()), bytes.into()))?;
        let local = self.root.join(&path);
        File::options().write(true).open(&local).and_then(|file| file.sync_all()).about(local.display())?;
        Ok(Path::from(path))
    }
}

fn folder(location: &str) -> Result<PathBuf> {
    if !location.contains("://") {
        return Ok(location.into());
    }
    let path =
        url::Url::parse(location).ok().filter(|url| url.scheme() == "file").and_then(|url| url.to_file_path().ok());
    path.ok_or_else(|| Error::Usage(format!("the store must be a folder or a file:// URL, not {location}")))
}

fn manifest_path(version: u64) -> String {
    format!("{MANIFESTS}/{version:020}.json")
}

/// Makes a folder's entries durable. Only Unix can, and needs to.
fn sync(folder: &LocalPath) -> Result<()> {
    if cfg!(unix) {
        File::open(folder).and_then(|folder| folder.sync_all()).about(folder.display())?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::tables::Reject;
    use super::*;

    fn add(store: &Store, manifest: &mut Manifest, reason: &str) -> Result<()> {
        let file = store.write_rows(Table::Rejects, &[Reject { reason: reason.into(), ..Reject::default() }])?;
        manifest.add(Table::Rejects, file);
        Ok(())
    }

    #[test]
    fn a_writer_that_loses_the_race_plans_again_and_both_commits_hold() {
        let folder = tempfile::tempdir().unwrap();
        let store = Store::open_or_create(folder.path().to_str().unwrap()).unwrap();
        let mut attempts = 0;
        let slow = |manifest: &mut Manifest| {
            attempts += 1;
            if attempts == 1 {
                store.update(|manifest| add(&store, manifest, "fast"))?;
            }
            add(&store, manifest, "slow")
        };
        let (manifest, ()) = store.update(slow).unwrap();
        let rows: Vec<Reject> = store.read_rows(store.latest().unwrap().files(Table::Rejects)).unwrap();
        let mut reasons: Vec<_> = rows.iter().map(|row| row.reason.as_str()).collect();
        reasons.sort_unstable();
        assert_eq!((attempts, manifest.version, reasons), (2, 2, vec!["fast", "slow"]));
    }

    #[test]
    fn a_change_that_fails_or_changes_nothing_commits_nothing() {
        let folder = tempfile::tempdir().unwrap();
        let store = Store::open_or_create(folder.path().to_str().unwrap()).unwrap();
        let failing =
            |manifest: &mut Manifest| add(&store, manifest, "x").and(Err::<(), _>(Error::Failed("stop".into())));
        assert!(store.update(failing).is_err());
        store.update(|_| Ok(())).unwrap();
        assert_eq!(store.latest().unwrap().version, 0);
    }
}
