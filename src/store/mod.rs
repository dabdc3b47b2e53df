//! Immutable Parquet files, and a manifest for each commit that lists every table's files. `docs/store.md` is the format.
//!
//! A [`Store`] gives its newest [`Manifest`]. A writer adds files, edits its copy of the manifest and commits it; if
//! another writer took that version first, it plans again. There are no locks. Of the folders, this imports only `settings`.

mod encoding;
mod location;
mod manifest;
mod parquet;
pub mod row;
pub mod runs;
pub mod tables;
mod upkeep;

use std::collections::{HashMap, HashSet};
use std::fs::File;
use std::ops::Range;
use std::path::{Path as LocalPath, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use bytes::Bytes;
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::Schema;
use object_store::path::Path;
use object_store::{ObjectStore, ObjectStoreExt, PutMode};

pub use encoding::writer_properties;
use location::Location;
#[cfg(feature = "cluster")]
pub use location::s3_bucket;
pub use manifest::{DataFile, Manifest, checksum};
pub use parquet::Opened;
use parquet::Part;
use row::Row;
pub use tables::Table;

use crate::error::{About, Error, Result};
use crate::settings::Settings;

const MANIFESTS: &str = "manifests";
const DATA: &str = "data";
const PENDING: &str = "pending";
const REPORT: &str = "report";
const NOTES: &str = "notes";
const DOWNLOADS: &str = "downloads";
/// A writer that loses this many races in a row gives up.
const COMMIT_ATTEMPTS: usize = 50;

pub struct Store {
    location: Location,
    /// The files of the version being changed, by table and checksum. Writing one again costs nothing.
    held: Mutex<HashMap<(Table, String), DataFile>>,
}

impl Store {
    /// Another handle on the same store.
    pub fn reopened(&self) -> Self {
        Self { location: self.location.clone(), held: Mutex::default() }
    }

    /// Opens the store that the settings name, which must exist.
    pub fn open(settings: &Settings) -> Result<Self> {
        Self::new(settings, false)
    }

    pub fn open_or_create(settings: &Settings) -> Result<Self> {
        Self::new(settings, true)
    }

    /// For reading files that a writer names, perhaps before its first commit. Until then a bucket shows no store.
    #[cfg(feature = "cluster")]
    pub fn open_uncommitted(settings: &Settings) -> Result<Self> {
        Self::new(settings, url::Url::parse(&settings.store).is_ok_and(|url| url.scheme() == "s3"))
    }

    fn new(settings: &Settings, create: bool) -> Result<Self> {
        let advice = "Make one with `spinshape refresh` or `spinshape ingest PATH…`, or name another with --store.";
        let absent = || Error::Failed(format!("there is no store at {}. {advice}", settings.store));
        Self::locate(settings, create)?.ok_or_else(absent)
    }

    /// `None` if there is none.
    pub fn find(settings: &Settings) -> Result<Option<Self>> {
        Self::locate(settings, false)
    }

    fn locate(settings: &Settings, create: bool) -> Result<Option<Self>> {
        let location = Location::new(&settings.store, create, settings.s3.ambient_credentials)?;
        Ok(location.map(|location| Self { location, held: Mutex::default() }))
    }

    /// Whether a folder is a store, whose files are not input.
    pub fn is_at(folder: &LocalPath) -> bool {
        [MANIFESTS, DATA].iter().all(|part| folder.join(part).is_dir())
    }

    /// The folder's full path, or the URL.
    pub fn name(&self) -> &str {
        &self.location.name
    }

    /// A nameless file, on the store's disk if it has one, gone when it is dropped or the process dies.
    pub fn scratch_file(&self) -> Result<File> {
        let folder = self.location.folder.as_ref().map_or_else(std::env::temp_dir, |folder| folder.join(PENDING));
        std::fs::create_dir_all(&folder).and_then(|()| tempfile::tempfile_in(&folder)).about(folder.display())
    }

    /// A local folder where downloads for this store can wait.
    pub fn download_folder(&self) -> PathBuf {
        let elsewhere = || std::env::temp_dir().join(format!("spinshape-{}", &checksum(self.name().as_bytes())[..16]));
        self.location.folder.as_ref().map_or_else(elsewhere, |folder| folder.join(DOWNLOADS))
    }

    /// Where a refresh puts its report unless told otherwise. `None` on S3.
    pub fn report_folder(&self) -> Option<PathBuf> {
        self.location.folder.as_ref().map(|folder| folder.join(REPORT))
    }

    /// Of its root, as any machine that shares it can name it.
    pub fn url(&self) -> Result<url::Url> {
        let url = match &self.location.folder {
            Some(folder) => url::Url::from_directory_path(folder).ok(),
            None => url::Url::parse(&format!("{}/", self.name())).ok(),
        };
        url.ok_or_else(|| Error::Failed(format!("{} has no URL", self.name())))
    }

    /// What holds the store, and the store's path within it.
    pub fn object_store(&self) -> (Arc<dyn ObjectStore>, &Path) {
        (Arc::clone(&self.location.outer.0), &self.location.outer.1)
    }

    /// The newest commit; version 0 if there is none.
    pub fn latest(&self) -> Result<Manifest> {
        self.newest_version()?.map_or_else(|| Ok(Manifest::default()), |version| self.at(version))
    }

    pub fn newest_version(&self) -> Result<Option<u64>> {
        Ok(self.location.list(MANIFESTS)?.iter().filter_map(|meta| manifest_version(&meta.location)).max())
    }

    pub fn at(&self, version: u64) -> Result<Manifest> {
        let path = manifest_path(version);
        let manifest = self
            .location
            .find(&path)?
            .ok_or_else(|| "it is missing".to_owned())
            .and_then(|bytes| Manifest::parse(&bytes));
        manifest.map_err(|cause| Error::Failed(format!("{}: {cause}", self.shown(&path))))
    }

    /// Commits what `change` makes of the newest manifest, as the next version, unless it leaves it as it was.
    ///
    /// `change` runs again whenever another writer commits first. The manifest that it gets has its new version.
    pub fn update<T>(&self, mut change: impl FnMut(&mut Manifest) -> Result<T>) -> Result<(Manifest, T)> {
        for _ in 0..COMMIT_ATTEMPTS {
            let base = self.latest()?;
            let files = |&table| base.files(table).iter().map(move |file| ((table, file.sha256.clone()), file.clone()));
            *self.held.lock().unwrap_or_else(PoisonError::into_inner) = Table::ALL.iter().flat_map(files).collect();
            let mut next = base.successor();
            let outcome = change(&mut next)?;
            if next.holds_the_same_as(&base) {
                return Ok((base, outcome));
            }
            let old: HashSet<&str> = base.all_files().map(|file| file.path.as_str()).collect();
            let paths = next.all_files().map(|file| file.path.as_str());
            self.location.sync(&Vec::from_iter(paths.filter(|path| !old.contains(path))))?;
            if self.location.put(&manifest_path(next.version), serde_json::to_vec_pretty(&next)?, PutMode::Create)? {
                return Ok((next, outcome));
            }
        }
        Err(Error::Failed("other writers kept committing first; try again when they are done".into()))
    }

    /// Writes one file, which no reader sees until a manifest lists it. `None` if there are no rows.
    pub fn write(
        &self,
        table: Table,
        batches: impl IntoIterator<Item = Result<RecordBatch>>,
    ) -> Result<Option<DataFile>> {
        let Some((bytes, file)) = parquet::encode(table, batches)? else { return Ok(None) };
        let held = self.held.lock().unwrap_or_else(PoisonError::into_inner).get(&(table, file.sha256.clone())).cloned();
        if held.is_none() {
            self.location.put(&file.path, bytes, PutMode::Overwrite)?;
        }
        Ok(held.or(Some(file)))
    }

    pub fn write_rows<R: Row>(&self, table: Table, rows: &[R]) -> Result<Option<DataFile>> {
        self.write(table, R::batches(rows).map(Ok))
    }

    /// The batches of one file, after checking it against its checksum.
    pub fn read(&self, file: &DataFile) -> Result<impl Iterator<Item = Result<RecordBatch>> + use<>> {
        parquet::decode(self.checked(file)?, Part::Whole)
    }

    /// The same file, for reading some of its columns.
    pub fn open_file(&self, file: &DataFile) -> Result<Opened> {
        Opened::new(self.checked(file)?)
    }

    /// Some of its rows, given in ascending order.
    pub fn read_ranges(
        &self,
        file: &DataFile,
        rows: &[Range<usize>],
    ) -> Result<impl Iterator<Item = Result<RecordBatch>> + use<>> {
        parquet::decode(self.checked(file)?, Part::Rows(rows))
    }

    /// Those of its columns that `wanted` has too.
    pub fn read_columns(
        &self,
        file: &DataFile,
        wanted: &Schema,
    ) -> Result<impl Iterator<Item = Result<RecordBatch>> + use<>> {
        parquet::decode(self.checked(file)?, Part::Columns(wanted))
    }

    /// `R` may have just some of the table's columns. Only those are decoded.
    pub fn read_rows<R: Row>(&self, files: &[DataFile]) -> Result<Vec<R>> {
        let mut rows = Vec::with_capacity(files.iter().map(|file| file.rows as usize).sum());
        for file in files {
            for batch in self.read_columns(file, &R::schema())? {
                rows.extend(R::from_batch(&batch?)?);
            }
        }
        Ok(rows)
    }

    fn checked(&self, file: &DataFile) -> Result<Bytes> {
        self.checked_by(file, |bytes| {
            file.crc32.map_or_else(|| checksum(bytes) == file.sha256, |crc32| crc32fast::hash(bytes) == crc32)
        })
    }

    fn checked_by(&self, file: &DataFile, is_sound: impl Fn(&[u8]) -> bool) -> Result<Bytes> {
        let fault = |what: &str| Error::Failed(format!("{} is {what}", self.shown(&file.path)));
        let bytes = self.location.find(&file.path)?.ok_or_else(|| fault("missing"))?;
        if is_sound(&bytes) { Ok(bytes) } else { Err(fault("damaged: its checksum differs")) }
    }

    /// Fails unless every file is there, at its size. DataFusion would take a missing file for an empty folder.
    pub async fn check_present(&self, files: &[DataFile]) -> Result<()> {
        for file in files {
            let size = self.location.objects.head(&Path::from(file.path.as_str())).await.ok().map(|meta| meta.size);
            if size != Some(file.bytes) {
                return Err(Error::Failed(format!("{} is missing or damaged", self.shown(&file.path))));
            }
        }
        Ok(())
    }

    /// A small file beside the tables, which no version includes: the last to write it wins.
    pub fn write_note(&self, name: &str, bytes: Vec<u8>) -> Result<()> {
        self.location.put(&format!("{NOTES}/{name}"), bytes, PutMode::Overwrite).map(drop)
    }

    pub fn read_note(&self, name: &str) -> Result<Option<Bytes>> {
        self.location.find(&format!("{NOTES}/{name}"))
    }

    /// A file's full path, for people and other programs.
    pub fn shown(&self, path: &str) -> String {
        format!("{}/{path}", self.name())
    }
}

fn manifest_path(version: u64) -> String {
    format!("{MANIFESTS}/{version:020}.json")
}

fn manifest_version(path: &Path) -> Option<u64> {
    path.filename()?.strip_suffix(".json")?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::tables::Reject;
    use super::*;

    fn store_in(folder: &LocalPath) -> Store {
        Store::open_or_create(
            &crate::settings::load(None, &[], None, &[format!("store={}", folder.display())]).unwrap(),
        )
        .unwrap()
    }

    fn add(store: &Store, manifest: &mut Manifest, reason: &str) -> Result<()> {
        let file = store.write_rows(Table::Rejects, &[Reject { reason: reason.into(), ..Reject::default() }])?;
        manifest.add(Table::Rejects, file);
        Ok(())
    }

    #[test]
    fn a_writer_that_loses_the_race_plans_again_and_both_commits_hold() {
        let folder = tempfile::tempdir().unwrap();
        let store = store_in(folder.path());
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

    /// The first release wrote no CRC.
    #[test]
    fn a_changed_bit_is_found_by_either_checksum() {
        let folder = tempfile::tempdir().unwrap();
        let store = store_in(folder.path());
        let (manifest, ()) = store.update(|manifest| add(&store, manifest, "x")).unwrap();
        let new = manifest.files(Table::Rejects)[0].clone();
        let (path, files) = (folder.path().join(&new.path), [DataFile { crc32: None, ..new.clone() }, new]);
        assert!(files[1].crc32.is_some() && files.iter().all(|file| store.read(file).is_ok()));
        let mut bytes = std::fs::read(&path).unwrap();
        bytes[20] ^= 4;
        std::fs::write(path, bytes).unwrap();
        assert!(files.iter().all(|file| store.read(file).is_err_and(|error| error.to_string().contains("checksum"))));
    }

    #[test]
    fn a_change_that_fails_or_changes_nothing_commits_nothing() {
        let folder = tempfile::tempdir().unwrap();
        let store = store_in(folder.path());
        let failing =
            |manifest: &mut Manifest| add(&store, manifest, "x").and(Err::<(), _>(Error::Failed("stop".into())));
        assert!(store.update(failing).is_err());
        store.update(|_| Ok(())).unwrap();
        assert_eq!(store.latest().unwrap().version, 0);
    }
}
