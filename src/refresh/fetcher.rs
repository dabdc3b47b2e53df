//! Brings one download, reads the parts of it that changed, and refuses it unless it is whole.

use std::collections::{BTreeMap, HashMap, HashSet};

use indicatif::ProgressBar;

use super::report::RefreshOptions;
use super::settings::RefreshSettings;
use crate::fetch::cache::{Cache, CacheEntry};
use crate::fetch::files::SharedFile;
use crate::fetch::http::{Client, FetchError};
use crate::fetch::unpack::stamps;
use crate::ingest::read::{ReadFile, read_download};
use crate::ingest::spool::Spool;
use crate::store::Store;
use crate::store::row::Text;
use crate::store::tables::Download;

/// The stored rows of `downloads`, grouped by download.
pub type StoredDownloads = BTreeMap<Text, Vec<Download>>;

/// What every download of one refresh needs.
pub struct Fetcher<'a> {
    pub store: &'a Store,
    pub client: Client<'a>,
    pub cache: Cache,
    pub spool: Spool,
    pub stored: StoredDownloads,
    /// The names of the stored files that gave no record.
    pub empty: HashSet<&'a str>,
    pub options: &'a RefreshOptions,
    pub progress: &'a ProgressBar,
    pub settings: &'a RefreshSettings,
}

/// A new version of one download.
pub struct DownloadUpdate {
    pub name: Text,
    /// The download's rows of the table `downloads`. There are none if it has been removed.
    pub rows: Vec<Download>,
    /// The files in it that are new or changed.
    pub files: Vec<ReadFile>,
    /// The names of the files in it that are changed or gone.
    pub withdrawn: Vec<String>,
}

impl Fetcher<'_> {
    /// Returns the validator that the server gave for the stored version.
    pub fn validator(&self, name: &str) -> Option<&str> {
        self.stored
            .get(name)
            .filter(|_| !self.options.full)?
            .first()?
            .validator
            .as_deref()
    }

    /// Returns the asteroids that the stored downloads under `prefix` were asked for. The validator
    /// of each such download is its ids, with commas between.
    pub fn asked_for(&self, prefix: &str) -> HashSet<&str> {
        let earlier = self.stored.keys().filter(|name| name.starts_with(prefix));
        earlier
            .filter_map(|name| self.validator(name))
            .flat_map(|ids| ids.split(','))
            .collect()
    }

    /// Returns the update that removes everything that a download gave.
    pub fn removal(&self, name: &Text) -> DownloadUpdate {
        DownloadUpdate {
            name: name.clone(),
            rows: Vec::new(),
            files: Vec::new(),
            withdrawn: vec![name.to_string()],
        }
    }

    /// Fetches and reads one download. `bring` makes one attempt to fill the cache's entry, and
    /// returns the validator, or `None` if nothing has changed. A reply that is not data, or does
    /// not have the `expected` number of rows, is discarded and requested again.
    pub fn update(
        &self,
        source: &str,
        name: &str,
        expected_rows: Option<u64>,
        bring: impl Fn(&CacheEntry) -> Result<Option<String>, FetchError>,
    ) -> Result<Option<DownloadUpdate>, FetchError> {
        let entry = self.cache.entry(name);
        self.client.with_retries(|| {
            let Some(validator) = bring(&entry)? else {
                return Ok(None);
            };
            let update = self.read(source, name, &validator, &entry, expected_rows);
            if matches!(update, Err(FetchError::Transient(..))) {
                entry.discard()?;
            }
            update.map(Some)
        })
    }

    fn read(
        &self,
        source: &str,
        name: &str,
        validator: &str,
        entry: &CacheEntry,
        expected_rows: Option<u64>,
    ) -> Result<DownloadUpdate, FetchError> {
        let file = SharedFile::open(&entry.finished(), &ProgressBar::hidden())?;
        let parts: HashMap<String, String> = stamps(name, file.clone())
            .map_err(|error| FetchError::transient(error.to_string()))?
            .into_iter()
            .collect();
        let before = self.stored.get(name).map_or(&[][..], Vec::as_slice);
        let is_unchanged =
            |row: &&Download| !self.options.full && parts.get(&row.file) == Some(&row.stamp);
        let unchanged: HashSet<&String> = before
            .iter()
            .filter(is_unchanged)
            .map(|row| &row.file)
            .collect();
        let changed: HashSet<String> = parts
            .keys()
            .filter(|part| !unchanged.contains(part))
            .cloned()
            .collect();
        let files = if changed.is_empty() {
            Vec::new()
        } else {
            read_download(name, file, &changed, &self.spool, &self.settings.ingest)?
        };

        // A fault in a member that arrived whole is the archive's own, so fetching it again would
        // not help. Anything else may have broken on the way.
        for file in files
            .iter()
            .filter(|file| file.is_damaged || file.name == name)
        {
            if let Some(cause) = file.incompleteness() {
                return Err(FetchError::transient(cause));
            }
        }
        if unchanged.is_empty() && !files.iter().any(ReadFile::is_readable) {
            return Err(FetchError::transient(
                "it holds no photometry and no catalog",
            ));
        }
        let rows: u64 = files.iter().map(|file| file.tally.frames).sum();
        // A slice is only fetched when its count has changed, so the old bytes cannot be right
        // either.
        if let Some(expected) = expected_rows.filter(|&expected| expected != rows) {
            return Err(FetchError::transient(format!(
                "the reply does not have the {expected} rows that the service counted"
            )));
        }

        let withdrawn = before
            .iter()
            .filter(|row| !unchanged.contains(&row.file))
            .map(|row| row.file.clone())
            .collect();
        let template = Download {
            source: source.into(),
            download: name.into(),
            validator: Some(validator.into()),
            ..Download::default()
        };
        let mut rows: Vec<Download> = parts
            .into_iter()
            .map(|(file, stamp)| Download {
                file,
                stamp,
                ..template.clone()
            })
            .collect();
        rows.sort_by(|a, b| a.file.cmp(&b.file));
        Ok(DownloadUpdate {
            name: template.download,
            rows,
            files,
            withdrawn,
        })
    }
}
