//! Downloads on disk, from their first byte until they are stored, so that a run that dies loses
//! none of them.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use reqwest::Response;

use super::http::{FetchError, copy};
use crate::store::checksum;

pub struct Cache {
    folder: PathBuf,
    // The system releases this lock when the process ends, however it ends.
    _lock: File,
    _private: Option<tempfile::TempDir>,
}

impl Cache {
    /// Opens the cache. If another refresh is using the folder, this one gets a folder of its own
    /// within it.
    pub fn open(folder: &Path) -> io::Result<Self> {
        fs::create_dir_all(folder)?;
        let lock = File::create(folder.join("lock"))?;
        let private = lock
            .try_lock()
            .is_err()
            .then(|| tempfile::tempdir_in(folder))
            .transpose()?;
        Ok(Self {
            folder: private
                .as_ref()
                .map_or(folder, |private| private.path())
                .to_owned(),
            _lock: lock,
            _private: private,
        })
    }

    pub fn entry(&self, name: &str) -> CacheEntry {
        CacheEntry(self.folder.join(&checksum(name.as_bytes())[..24]))
    }
}

/// One download in the cache: a partial or finished file, and the validator that identifies its
/// version.
pub struct CacheEntry(PathBuf);

impl CacheEntry {
    pub fn finished(&self) -> PathBuf {
        self.0.with_extension("whole")
    }

    fn partial(&self) -> PathBuf {
        self.0.with_extension("part")
    }

    fn label(&self) -> PathBuf {
        self.0.with_extension("validator")
    }

    /// Returns the validator of the finished file, if there is one.
    pub fn holds(&self) -> Option<String> {
        fs::read_to_string(self.label())
            .ok()
            .filter(|_| self.finished().is_file())
    }

    /// Returns the validator and the length of the partial file, if there is one.
    pub fn started(&self) -> Option<(String, u64)> {
        fs::read_to_string(self.label())
            .ok()
            .zip(self.partial().metadata().ok().map(|partial| partial.len()))
    }

    /// Saves a response's body from its first byte.
    pub fn save(
        &self,
        response: Response,
        validator: &str,
        max_bytes: u64,
    ) -> Result<(), FetchError> {
        self.discard()?;
        fs::write(self.label(), validator)?;
        self.append(response, max_bytes)
    }

    /// Appends a response's body to the partial file.
    pub fn append(&self, response: Response, max_bytes: u64) -> Result<(), FetchError> {
        let mut file = File::options()
            .create(true)
            .append(true)
            .open(self.partial())?;
        copy(response, &mut file, max_bytes)?;
        file.sync_all()?;
        Ok(fs::rename(self.partial(), self.finished())?)
    }

    pub fn discard(&self) -> io::Result<()> {
        for path in [self.finished(), self.partial(), self.label()] {
            fs::remove_file(path).or_else(|error| {
                if error.kind() == io::ErrorKind::NotFound {
                    Ok(())
                } else {
                    Err(error)
                }
            })?;
        }
        Ok(())
    }
}
