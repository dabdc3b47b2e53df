//! A handle on one store, which reads its manifests and files.

use std::collections::{BTreeSet, HashMap};
use std::fs::File;
use std::ops::Range;
use std::path::{Path as LocalPath, PathBuf};
use std::sync::Mutex;

use bytes::Bytes;
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::Schema;
use object_store::PutMode;
use serde::{Deserialize, Serialize};

use super::checked::CheckedFile;
use super::error::StoreError;
use super::layout::{
    DATA, DOWNLOADS, MANIFESTS, NOTES, PENDING, REPORT, VERSION_NOTE, manifest_path,
    manifest_version,
};
use super::location::Location;
use super::manifest::{DataFile, Manifest, checksum};
use super::parquet::ParquetFile;
use super::row::Row;
use super::settings::StoreSettings;
use super::tables::Table;
use crate::error::{About, Error, Result};
use crate::secret;

/// What the commit that is being made has written so far.
#[derive(Default)]
pub(super) struct Draft {
    /// The name that its data files and its mark carry.
    pub writer: String,
    /// The files of the version being changed, by table and checksum. Writing one again costs
    /// nothing.
    pub held: HashMap<(Table, String), DataFile>,
    pub written: Written,
}

/// The files that some writers have written, and that no manifest lists yet.
#[derive(Default, Serialize, Deserialize)]
pub struct Written {
    /// The writers that have left their marks.
    pub(super) writers: Vec<String>,
    pub(super) paths: Vec<String>,
}

pub struct Store {
    pub(super) location: Location,
    pub(super) draft: Mutex<Draft>,
}

impl Store {
    /// Returns another handle on the same store.
    pub fn reopened(&self) -> Self {
        Self {
            location: self.location.clone(),
            draft: Mutex::default(),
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
            draft: Mutex::default(),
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
        let own = self.location.folder.as_ref();
        own.map_or_else(|| self.temporary_folder(), |folder| folder.join(DOWNLOADS))
    }

    /// Returns a folder for this store's temporary files. It is the user's own, because anyone could put
    /// files under a known name in /tmp.
    pub(super) fn temporary_folder(&self) -> PathBuf {
        let name = format!("store-{}", &checksum(self.name().as_bytes())[..16]);
        secret::own_file(&name).unwrap_or_else(|| format!("spinshape-{name}").into())
    }

    /// Returns where a refresh puts its report unless told otherwise, or `None` for a store on S3.
    pub fn report_folder(&self) -> Option<PathBuf> {
        self.location
            .folder
            .as_ref()
            .map(|folder| folder.join(REPORT))
    }

    /// Returns the newest manifest. Before the first commit, that is an empty one with version 0.
    pub fn latest(&self) -> Result<Manifest> {
        self.newest_version()?
            .map_or_else(|| Ok(Manifest::default()), |version| self.at(version))
    }

    /// Returns the number of the last commit, even if its manifest has been lost.
    pub fn newest_version(&self) -> Result<Option<u64>> {
        // The note is written after the manifest, so it must be read before.
        let note = self.location.find(VERSION_NOTE)?;
        let noted = note.and_then(|bytes| str::from_utf8(&bytes).ok()?.parse().ok());
        Ok(self.versions()?.last().copied().max(noted))
    }

    /// Returns the versions that have a manifest.
    pub fn versions(&self) -> Result<BTreeSet<u64>> {
        let listed = self.location.list(MANIFESTS)?;
        Ok(listed
            .iter()
            .filter_map(|meta| manifest_version(&meta.location))
            .collect())
    }

    pub fn at(&self, version: u64) -> Result<Manifest> {
        let path = manifest_path(version);
        let file = self.shown(&path);
        let Some(bytes) = self.location.find(&path)? else {
            return Err(StoreError::MissingManifest { file }.into());
        };
        let mut manifest = Manifest::parse(&bytes, version, &file)?;
        self.read_pages(&mut manifest)?;
        Ok(manifest)
    }

    /// Returns a file's batches.
    pub fn read(
        &self,
        file: &DataFile,
    ) -> Result<impl Iterator<Item = Result<RecordBatch>> + use<>> {
        self.open_file(file)?.into_batches(None)
    }

    /// Opens a file for reading some of its rows and columns. Every byte that is read gets checked.
    pub fn open_file(&self, file: &DataFile) -> Result<ParquetFile> {
        ParquetFile::new(CheckedFile::open_now(&self.location, file)?)
    }

    /// Reads some ranges of a file's rows, which must be given in ascending order.
    pub fn read_ranges(
        &self,
        file: &DataFile,
        rows: &[Range<usize>],
    ) -> Result<impl Iterator<Item = Result<RecordBatch>> + use<>> {
        self.open_file(file)?.with_rows(rows).into_batches(None)
    }

    /// Reads those of a file's columns that `wanted` also has.
    pub fn read_columns(
        &self,
        file: &DataFile,
        wanted: &Schema,
    ) -> Result<impl Iterator<Item = Result<RecordBatch>> + use<>> {
        self.open_file(file)?.into_batches(Some(wanted))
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

    /// Reads a file's bytes, and checks them against its checksum.
    pub fn checked(&self, file: &DataFile) -> Result<Bytes> {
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

    /// Fails unless every file of a table is there, at its size. It takes one listing.
    pub fn check_present(&self, manifest: &Manifest, table: Table) -> Result<()> {
        let files = manifest.files(table);
        if files.is_empty() {
            return Ok(());
        }
        match self.first_lost(&format!("{DATA}/{}", table.name()), files)? {
            Some(fault) => Err(fault),
            None => Ok(()),
        }
    }

    /// Returns the fault of the first of these files that a folder lacks, or has at another size.
    pub(super) fn first_lost<'a>(
        &self,
        folder: &str,
        files: impl IntoIterator<Item = &'a DataFile>,
    ) -> Result<Option<Error>> {
        let listed = self.location.list(folder)?;
        let sizes: HashMap<&str, u64> = listed
            .iter()
            .map(|meta| (meta.location.as_ref(), meta.size))
            .collect();
        let is_lost = |file: &&DataFile| sizes.get(file.path.as_str()) != Some(&file.bytes);
        let fault = |file: &DataFile| StoreError::WrongSize {
            file: self.shown(&file.path),
        };
        Ok(files
            .into_iter()
            .find(is_lost)
            .map(|file| fault(file).into()))
    }

    /// Reads a range of the bytes that another process gave [`Self::write_scratch`].
    pub fn read_scratch(&self, path: &str, range: Range<u64>) -> Result<Bytes> {
        Ok(self
            .location
            .pieces(path, &[range])?
            .pop()
            .unwrap_or_default())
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

    /// Deletes the notes in a folder, except those with the wanted names.
    pub fn retain_notes(&self, folder: &str, is_wanted: impl Fn(&str) -> bool) -> Result<()> {
        for meta in self.location.list(&format!("{NOTES}/{folder}"))? {
            if !meta.location.filename().is_some_and(&is_wanted) {
                self.location.delete(&meta.location)?;
            }
        }
        Ok(())
    }

    /// Returns a file's full path, for people and other programs.
    pub fn shown(&self, path: &str) -> String {
        format!("{}/{path}", self.name())
    }
}
