//! A handle on one store, which reads its files and commits new versions.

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

use super::error::StoreError;
use super::layout::{
    DATA, DOWNLOADS, MANIFESTS, NOTES, PENDING, REPORT, manifest_path, manifest_version,
};
use super::location::Location;
use super::manifest::{DataFile, Manifest, checksum};
use super::parquet;
use super::parquet::{ParquetFile, Part};
use super::row::Row;
use super::settings::StoreSettings;
use super::tables::Table;
use crate::error::{About, Error, Result};

/// A writer that loses this many races in a row gives up.
const COMMIT_ATTEMPTS: usize = 50;

pub struct Store {
    pub(super) location: Location,
    /// The files of the version being changed, by table and checksum. Writing one again costs
    /// nothing.
    held: Mutex<HashMap<(Table, String), DataFile>>,
}

impl Store {
    /// Returns another handle on the same store.
    pub fn reopened(&self) -> Self {
        Self {
            location: self.location.clone(),
            held: Mutex::default(),
        }
    }

    /// Opens the store that the settings name, which must exist.
    pub fn open(settings: &StoreSettings) -> Result<Self> {
        Self::new(settings, false)
    }

    pub fn open_or_create(settings: &StoreSettings) -> Result<Self> {
        Self::new(settings, true)
    }

    /// Opens a store to read files that a writer names, perhaps before its first commit. Until that
    /// commit, an S3 bucket shows no store.
    #[cfg(feature = "cluster")]
    pub fn open_uncommitted(settings: &StoreSettings) -> Result<Self> {
        Self::new(
            settings,
            url::Url::parse(&settings.location).is_ok_and(|url| url.scheme() == "s3"),
        )
    }

    fn new(settings: &StoreSettings, create: bool) -> Result<Self> {
        let absent = || StoreError::Absent {
            location: settings.location.clone(),
        };
        Ok(Self::locate(settings, create)?.ok_or_else(absent)?)
    }

    /// Opens the store that the settings name, or returns `None` if there is none.
    pub fn find(settings: &StoreSettings) -> Result<Option<Self>> {
        Self::locate(settings, false)
    }

    fn locate(settings: &StoreSettings, create: bool) -> Result<Option<Self>> {
        let location = Location::new(&settings.location, create, settings.s3.ambient_credentials)?;
        Ok(location.map(|location| Self {
            location,
            held: Mutex::default(),
        }))
    }

    /// Whether a folder is a store. A store's files must not be read as input.
    pub fn is_at(folder: &LocalPath) -> bool {
        [MANIFESTS, DATA]
            .iter()
            .all(|part| folder.join(part).is_dir())
    }

    /// Returns the folder's full path, or the URL.
    pub fn name(&self) -> &str {
        &self.location.name
    }

    /// Creates a nameless file, on the store's disk if it has one. The file goes away when it is
    /// dropped or the process dies.
    pub fn scratch_file(&self) -> Result<File> {
        let folder = self
            .location
            .folder
            .as_ref()
            .map_or_else(std::env::temp_dir, |folder| folder.join(PENDING));
        std::fs::create_dir_all(&folder)
            .and_then(|()| tempfile::tempfile_in(&folder))
            .about(folder.display())
    }

    /// Returns a local folder where downloads for this store can wait.
    pub fn download_folder(&self) -> PathBuf {
        let elsewhere = || {
            std::env::temp_dir().join(format!(
                "spinshape-{}",
                &checksum(self.name().as_bytes())[..16]
            ))
        };
        self.location
            .folder
            .as_ref()
            .map_or_else(elsewhere, |folder| folder.join(DOWNLOADS))
    }

    /// Returns where a refresh puts its report unless told otherwise, or `None` for a store on S3.
    pub fn report_folder(&self) -> Option<PathBuf> {
        self.location
            .folder
            .as_ref()
            .map(|folder| folder.join(REPORT))
    }

    /// Returns the URL of the store's root, as any machine that shares the store can name it.
    pub fn url(&self) -> Result<url::Url> {
        let url = match &self.location.folder {
            Some(folder) => url::Url::from_directory_path(folder).ok(),
            None => url::Url::parse(&format!("{}/", self.name())).ok(),
        };
        url.ok_or_else(|| Error::input(format!("{} has no URL", self.name())))
    }

    /// Returns the object store that holds the store, and the store's path within it.
    pub fn object_store(&self) -> (Arc<dyn ObjectStore>, &Path) {
        (Arc::clone(&self.location.outer.0), &self.location.outer.1)
    }

    /// Returns the newest manifest. Before the first commit, that is an empty one with version 0.
    pub fn latest(&self) -> Result<Manifest> {
        self.newest_version()?
            .map_or_else(|| Ok(Manifest::default()), |version| self.at(version))
    }

    pub fn newest_version(&self) -> Result<Option<u64>> {
        Ok(self
            .location
            .list(MANIFESTS)?
            .iter()
            .filter_map(|meta| manifest_version(&meta.location))
            .max())
    }

    pub fn at(&self, version: u64) -> Result<Manifest> {
        let path = manifest_path(version);
        let file = self.shown(&path);
        match self.location.find(&path)? {
            Some(bytes) => Ok(Manifest::parse(&bytes, &file)?),
            None => Err(StoreError::MissingManifest { file }.into()),
        }
    }

    /// Applies `change` to the newest manifest, and commits the result as the next version unless
    /// nothing changed.
    ///
    /// `change` runs again whenever another writer commits first. The manifest that it gets already
    /// has its new version.
    pub fn update<T>(
        &self,
        mut change: impl FnMut(&mut Manifest) -> Result<T>,
    ) -> Result<(Manifest, T)> {
        for _ in 0..COMMIT_ATTEMPTS {
            let base = self.latest()?;
            let files = |&table| {
                base.files(table)
                    .iter()
                    .map(move |file| ((table, file.sha256.clone()), file.clone()))
            };
            *self.held.lock().unwrap_or_else(PoisonError::into_inner) =
                Table::ALL.iter().flat_map(files).collect();
            let mut next = base.successor();
            let outcome = change(&mut next)?;
            if next.holds_the_same_as(&base) {
                return Ok((base, outcome));
            }
            let old: HashSet<&str> = base.all_files().map(|file| file.path.as_str()).collect();
            let paths = next.all_files().map(|file| file.path.as_str());
            self.location
                .sync(&paths.filter(|path| !old.contains(path)).collect::<Vec<_>>())?;
            if self.location.put(
                &manifest_path(next.version),
                serde_json::to_vec_pretty(&next)?,
                PutMode::Create,
            )? {
                return Ok((next, outcome));
            }
        }
        Err(StoreError::Contended.into())
    }

    /// Writes one file, which no reader sees until a manifest lists it. Returns `None` if there are
    /// no rows.
    pub fn write(
        &self,
        table: Table,
        batches: impl IntoIterator<Item = Result<RecordBatch>>,
    ) -> Result<Option<DataFile>> {
        let Some((bytes, file)) = parquet::encode(table, batches)? else {
            return Ok(None);
        };
        let held = self
            .held
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .get(&(table, file.sha256.clone()))
            .cloned();
        if held.is_none() {
            self.location.put(&file.path, bytes, PutMode::Overwrite)?;
        }
        Ok(held.or(Some(file)))
    }

    pub fn write_rows<R: Row>(&self, table: Table, rows: &[R]) -> Result<Option<DataFile>> {
        self.write(table, R::batches(rows).map(Ok))
    }

    /// Checks one file against its checksum, and returns its batches.
    pub fn read(
        &self,
        file: &DataFile,
    ) -> Result<impl Iterator<Item = Result<RecordBatch>> + use<>> {
        parquet::decode(self.checked(file)?, Part::Whole)
    }

    /// Checks one file against its checksum, and opens it for reading some of its columns.
    pub fn open_file(&self, file: &DataFile) -> Result<ParquetFile> {
        ParquetFile::new(self.checked(file)?)
    }

    /// Reads some ranges of a file's rows, which must be given in ascending order.
    pub fn read_ranges(
        &self,
        file: &DataFile,
        rows: &[Range<usize>],
    ) -> Result<impl Iterator<Item = Result<RecordBatch>> + use<>> {
        parquet::decode(self.checked(file)?, Part::Rows(rows))
    }

    /// Reads those of a file's columns that `wanted` also has.
    pub fn read_columns(
        &self,
        file: &DataFile,
        wanted: &Schema,
    ) -> Result<impl Iterator<Item = Result<RecordBatch>> + use<>> {
        parquet::decode(self.checked(file)?, Part::Columns(wanted))
    }

    /// Reads files as rows. `R` may have just some of the table's columns, and only those are
    /// decoded.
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
            file.crc32.map_or_else(
                || checksum(bytes) == file.sha256,
                |crc32| crc32fast::hash(bytes) == crc32,
            )
        })
    }

    pub(super) fn checked_by(
        &self,
        file: &DataFile,
        is_sound: impl Fn(&[u8]) -> bool,
    ) -> Result<Bytes> {
        let shown = || self.shown(&file.path);
        match self.location.find(&file.path)? {
            Some(bytes) if is_sound(&bytes) => Ok(bytes),
            Some(_) => Err(StoreError::DamagedFile { file: shown() }.into()),
            None => Err(StoreError::MissingFile { file: shown() }.into()),
        }
    }

    /// Fails unless every file is there, at its size. DataFusion would take a missing file for an
    /// empty folder.
    pub async fn check_present(&self, files: &[DataFile]) -> Result<()> {
        for file in files {
            let size = self
                .location
                .objects
                .head(&Path::from(file.path.as_str()))
                .await
                .ok()
                .map(|meta| meta.size);
            if size != Some(file.bytes) {
                return Err(StoreError::WrongSize {
                    file: self.shown(&file.path),
                }
                .into());
            }
        }
        Ok(())
    }

    /// Writes a small file beside the tables. It belongs to no version, so the last writer wins.
    pub fn write_note(&self, name: &str, bytes: Vec<u8>) -> Result<()> {
        self.location
            .put(&format!("{NOTES}/{name}"), bytes, PutMode::Overwrite)
            .map(drop)
    }

    pub fn read_note(&self, name: &str) -> Result<Option<Bytes>> {
        self.location.find(&format!("{NOTES}/{name}"))
    }

    /// Returns a file's full path, for people and other programs.
    pub fn shown(&self, path: &str) -> String {
        format!("{}/{path}", self.name())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::S3Settings;
    use crate::store::tables::Reject;

    fn store_in(folder: &LocalPath) -> Store {
        let settings = StoreSettings {
            location: folder.display().to_string(),
            s3: S3Settings {
                ambient_credentials: false,
            },
        };
        Store::open_or_create(&settings).unwrap()
    }

    fn add(store: &Store, manifest: &mut Manifest, reason: &str) -> Result<()> {
        let file = store.write_rows(
            Table::Rejects,
            &[Reject {
                reason: reason.into(),
                ..Reject::default()
            }],
        )?;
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
        let rows: Vec<Reject> = store
            .read_rows(store.latest().unwrap().files(Table::Rejects))
            .unwrap();
        let mut reasons: Vec<_> = rows.iter().map(|row| row.reason.as_str()).collect();
        reasons.sort_unstable();
        assert_eq!(
            (attempts, manifest.version, reasons),
            (2, 2, vec!["fast", "slow"])
        );
    }

    /// Stores from the first release have no CRC, so both checksums must work.
    #[test]
    fn a_changed_bit_is_found_by_either_checksum() {
        let folder = tempfile::tempdir().unwrap();
        let store = store_in(folder.path());
        let (manifest, ()) = store.update(|manifest| add(&store, manifest, "x")).unwrap();
        let new = manifest.files(Table::Rejects)[0].clone();
        let path = folder.path().join(&new.path);
        let files = [
            DataFile {
                crc32: None,
                ..new.clone()
            },
            new,
        ];
        assert!(files[1].crc32.is_some() && files.iter().all(|file| store.read(file).is_ok()));
        let mut bytes = std::fs::read(&path).unwrap();
        bytes[20] ^= 4;
        std::fs::write(path, bytes).unwrap();
        assert!(files.iter().all(|file| {
            store
                .read(file)
                .is_err_and(|error| error.to_string().contains("checksum"))
        }));
    }

    #[test]
    fn a_change_that_fails_or_changes_nothing_commits_nothing() {
        let folder = tempfile::tempdir().unwrap();
        let store = store_in(folder.path());
        let failing = |manifest: &mut Manifest| {
            add(&store, manifest, "x").and(Err::<(), _>(Error::input("stop")))
        };
        assert!(store.update(failing).is_err());
        store.update(|_| Ok(())).unwrap();
        assert_eq!(store.latest().unwrap().version, 0);
    }
}
