//! Brings one download, reads the parts of it that changed, and refuses it unless it is whole.

use std::collections::{HashMap, HashSet};

use indicatif::ProgressBar;

use super::{Options, Stored};
use crate::connectors::cache::{Cache, Entry};
use crate::connectors::files::SharedFile;
use crate::connectors::http::{Client, Fault};
use crate::connectors::unpack::stamps;
use crate::pipeline::ingest::{ReadFile, Spool, read_download};
use crate::settings::Settings;
use crate::store::row::Text;
use crate::store::tables::Download;

pub struct Fetcher<'a> {
    pub client: Client<'a>,
    pub cache: Cache,
    pub spool: Spool,
    pub stored: Stored,
    pub options: Options<'a>,
    pub settings: &'a Settings,
}

/// A new version of one download.
pub struct Update {
    pub name: Text,
    /// Its rows of the table `downloads`; none if it is gone.
    pub rows: Vec<Download>,
    /// The parts that are new or changed.
    pub files: Vec<ReadFile>,
    /// The parts that are changed or gone.
    pub withdrawn: Vec<String>,
}

impl Fetcher<'_> {
    /// What the server said of the stored version.
    pub fn validator(&self, name: &str) -> Option<&str> {
        self.stored.get(name).filter(|_| !self.options.full)?.first()?.validator.as_deref()
    }

    /// Takes away all that a download gave.
    pub fn removal(&self, name: &Text) -> Update {
        Update { name: name.clone(), rows: Vec::new(), files: Vec::new(), withdrawn: vec![name.to_string()] }
    }

    /// `bring` makes one try to fill the cache's entry, and gives the validator, or `None` if there is no news. A reply
    /// that proves to be no data, or to have other than the `expected` rows, is thrown away and asked for again.
    pub fn update(
        &self,
        source: &str,
        name: &str,
        expected_rows: Option<u64>,
        bring: impl Fn(&Entry) -> Result<Option<String>, Fault>,
    ) -> Result<Option<Update>, Fault> {
        let entry = self.cache.entry(name);
        self.client.persist(|| {
            let Some(validator) = bring(&entry)? else { return Ok(None) };
            let update = self.read(source, name, &validator, &entry, expected_rows);
            if matches!(update, Err(Fault::Passing(..))) {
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
        entry: &Entry,
        expected_rows: Option<u64>,
    ) -> Result<Update, Fault> {
        let file = SharedFile::open(&entry.finished(), &ProgressBar::hidden())?;
        let parts: HashMap<String, String> =
            stamps(name, file.clone()).map_err(|error| Fault::passing(error.to_string()))?.into_iter().collect();
        let before = self.stored.get(name).map_or(&[][..], Vec::as_slice);
        let is_unchanged = |row: &&Download| !self.options.full && parts.get(&row.file) == Some(&row.stamp);
        let unchanged: HashSet<&String> = before.iter().filter(is_unchanged).map(|row| &row.file).collect();
        let changed: HashSet<String> = parts.keys().filter(|part| !unchanged.contains(part)).cloned().collect();
        let files = if changed.is_empty() {
            Vec::new()
        } else {
            read_download(name, file, &changed, &self.spool, self.settings)?
        };

        // A member that arrived whole is the archive's own, faults and all. Anything else may have broken on the way.
        for file in files.iter().filter(|file| file.is_damaged || file.name == name) {
            file.incompleteness().map_or(Ok(()), |cause| Err(Fault::passing(cause)))?;
        }
        if unchanged.is_empty() && !files.iter().any(ReadFile::is_readable) {
            return Err(Fault::passing("it holds no photometry and no catalog"));
        }
        let rows: u64 = files.iter().map(|file| file.tally.frames).sum();
        // A slice is only fetched when its count has changed, so the old bytes cannot be right either.
        if let Some(expected) = expected_rows.filter(|&expected| expected != rows) {
            return Err(Fault::passing(format!(
                "the reply does not have the {expected} rows that the service counted"
            )));
        }

        let withdrawn =
            before.iter().filter(|row| !unchanged.contains(&row.file)).map(|row| row.file.clone()).collect();
        let template = Download {
            source: source.into(),
            download: name.into(),
            validator: Some(validator.into()),
            ..Download::default()
        };
        let mut rows: Vec<Download> =
            parts.into_iter().map(|(file, stamp)| Download { file, stamp, ..template.clone() }).collect();
        rows.sort_by(|a, b| a.file.cmp(&b.file));
        Ok(Update { name: template.download, rows, files, withdrawn })
    }
}
