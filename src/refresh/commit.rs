//! Fetches each source in turn, judges what it brought, and commits what may be stored.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use indicatif::ProgressBar;

use super::collector::Collector;
use super::fetcher::{DownloadUpdate, Fetcher, StoredDownloads};
use super::health;
use super::report::{RefreshOptions, SourceReport};
use super::settings::RefreshSettings;
use super::sources::{CATALOGS, Source};
use crate::error::{About, Result};
use crate::fetch::cache::Cache;
use crate::fetch::http::Client;
use crate::ingest::apply::apply;
use crate::ingest::change::{Change, is_among};
use crate::ingest::report::IngestConcerns;
use crate::ingest::spool::Spool;
use crate::logging::{note, stage};
use crate::store::tables::{Download, InputFile};
use crate::store::{Manifest, Store, Table};

fn stored(store: &Store, manifest: &Manifest) -> Result<StoredDownloads> {
    let mut stored = StoredDownloads::new();
    for row in store.read_rows::<Download>(manifest.files(Table::Downloads))? {
        stored.entry(row.download.clone()).or_default().push(row);
    }
    Ok(stored)
}

/// Fetches what is new from each source, the catalogs first, and commits it as it completes. A
/// source that fails is reported, and does not stop the others.
pub fn refresh(
    store: &Store,
    sources: &[Source],
    options: &RefreshOptions,
    strict: bool,
    settings: &RefreshSettings,
    progress: &ProgressBar,
) -> Result<(Manifest, Vec<SourceReport>, IngestConcerns)> {
    let folder = if settings.refresh.cache.is_empty() {
        store.download_folder()
    } else {
        PathBuf::from(&settings.refresh.cache)
    };
    let base = store.latest()?;
    let files: Vec<InputFile> = store.read_rows(base.files(Table::Files))?;
    let tell = |message: &str| progress.suspend(|| note(message));
    let fetcher = Fetcher {
        client: Client::new(
            settings.network.clone(),
            settings.ingest.limits.max_bytes(),
            &tell,
        )?,
        cache: Cache::open(&folder).about(folder.display())?,
        spool: Spool::new(store.scratch_file()?, &settings.ingest.limits),
        stored: stored(store, &base)?,
        empty: files
            .iter()
            .filter(|file| file.records == 0)
            .map(|file| &*file.file)
            .collect(),
        options,
        progress,
        settings,
    };
    let mut night = Night {
        store,
        fetcher: &fetcher,
        cache_folder: &folder,
        files: &files,
        strict,
        concerns: IngestConcerns::default(),
    };
    let mut sources = Vec::from_iter(sources);
    sources.sort_by_key(|source| !CATALOGS.contains(&source.name.as_str()));
    let mut reports = Vec::new();
    for source in sources {
        let _stage = stage(&format!("fetching {}", source.name));
        let mut report = SourceReport {
            source: source.name.clone(),
            ..SourceReport::default()
        };
        let committed = night.bring(source, &mut report);
        if let Err(error) = &committed {
            report.errors = vec![error.to_string()];
        }
        let recorded = health::record(store, &report);
        committed.and(recorded)?;
        reports.push(report);
    }
    // With no news, this still brings the computed tables up to the settings.
    let manifest = night.commit(&[])?;
    Ok((manifest, reports, night.concerns))
}

struct Night<'a> {
    store: &'a Store,
    fetcher: &'a Fetcher<'a>,
    cache_folder: &'a Path,
    /// The store's input before the refresh.
    files: &'a [InputFile],
    strict: bool,
    concerns: IngestConcerns,
}

impl Night<'_> {
    /// Fetches and commits one source. An error is the store's, for the source's own go into its
    /// report.
    fn bring(&mut self, source: &Source, report: &mut SourceReport) -> Result<()> {
        let fetcher = self.fetcher;
        let mut parts = Ok(());
        // What only adds can be committed at once. What takes records away is judged at the end, as
        // a whole, and so is everything under --strict.
        let mut commit_part = |updates: &mut Vec<DownloadUpdate>| {
            let can_go = |update: &mut DownloadUpdate| !self.strict && update.withdrawn.is_empty();
            let additions: Vec<_> = updates.extract_if(.., can_go).collect();
            parts = self.accept(&additions, report);
            parts.is_ok()
        };
        let mut collector = Collector::new(fetcher, &mut commit_part);
        source.collect(&mut collector);
        let Collector {
            mut updates,
            closing,
            errors,
            ..
        } = collector;
        parts?;
        report.errors = errors;
        updates.extend(closing);
        match self.refusal(&updates, report) {
            None => self.accept(&updates, report),
            Some(refusal) => {
                report.note_rejects(&updates);
                report.errors.push(refusal);
                Ok(())
            }
        }
    }

    /// Commits some updates, and counts them in the report.
    fn accept(&mut self, updates: &[DownloadUpdate], report: &mut SourceReport) -> Result<()> {
        if updates.is_empty() {
            return Ok(());
        }
        self.commit(updates)?;
        report.note_rejects(updates);
        for file in updates.iter().flat_map(|update| &update.files) {
            report.files_read += 1;
            report.records_added += file.tally.records();
        }
        report.records_removed += self
            .going(&report.source, updates)
            .iter()
            .map(|file| file.records)
            .sum::<i64>();
        let mut entries = updates
            .iter()
            .map(|update| self.fetcher.cache.entry(&update.name));
        entries
            .try_for_each(|entry| entry.discard())
            .about(self.cache_folder.display())
    }

    fn commit(&mut self, updates: &[DownloadUpdate]) -> Result<Manifest> {
        let Self { store, fetcher, .. } = *self;
        let (manifest, concerns) = store.update(|manifest| {
            // If another refresh has committed first, its version stands.
            let mut downloads = stored(store, manifest)?;
            let is_current = |update: &&DownloadUpdate| {
                downloads.get(&update.name) == fetcher.stored.get(&update.name)
            };
            let updates: Vec<&DownloadUpdate> = updates.iter().filter(is_current).collect();
            if !updates.is_empty() {
                downloads.extend(
                    updates
                        .iter()
                        .map(|update| (update.name.clone(), update.rows.clone())),
                );
                let rows: Vec<Download> = downloads.into_values().flatten().collect();
                manifest.replace(Table::Downloads, store.write_rows(Table::Downloads, &rows)?);
            }
            let change = Change {
                spool: &fetcher.spool,
                new: updates.iter().flat_map(|update| &update.files).collect(),
                withdrawn: withdrawn_by(updates),
                ingest: 0,
            };
            apply(
                &change,
                store,
                manifest,
                &fetcher.settings.ingest,
                fetcher.progress,
            )
        })?;
        self.concerns.add(concerns);
        Ok(manifest)
    }

    /// Returns the stored files of a source that some updates replace or remove.
    fn going(&self, source: &str, updates: &[DownloadUpdate]) -> Vec<&InputFile> {
        let withdrawn = withdrawn_by(updates);
        let is_going =
            |file: &&InputFile| health::is_of(source, file) && is_among(&withdrawn, &file.file);
        self.files.iter().filter(is_going).collect()
    }

    /// Returns the reason not to commit a source's last updates, if there is one.
    fn refusal(&self, updates: &[DownloadUpdate], report: &SourceReport) -> Option<String> {
        let new: Vec<_> = updates.iter().flat_map(|update| &update.files).collect();
        let records: HashMap<&str, i64> = new
            .iter()
            .map(|file| (file.name.as_str(), file.tally.records()))
            .collect();
        let fingerprints: HashSet<&str> =
            new.iter().map(|file| file.fingerprint.as_str()).collect();
        let shrinkage =
            |file: &InputFile| (file.records - records.get(&*file.file).unwrap_or(&0)).max(0);
        // A file that is revised loses only what it shrinks by, and one that is renamed loses nothing.
        let mut going = self.going(&report.source, updates);
        going.retain(|file| !fingerprints.contains(file.fingerprint.as_str()));
        let mut lost: i64 = going.into_iter().map(shrinkage).sum();
        // Downloads that are new make up for those that are no longer listed, as when a source moves
        // to another format.
        if updates.iter().any(|update| update.rows.is_empty()) {
            let added = updates
                .iter()
                .filter(|update| !self.fetcher.stored.contains_key(&update.name));
            lost -= report.records_added
                + added
                    .flat_map(|update| &update.files)
                    .map(|file| file.tally.records())
                    .sum::<i64>();
        }
        let held = self
            .files
            .iter()
            .filter(|file| health::is_of(&report.source, file));
        let total: i64 = held.map(|file| file.records).sum();
        let Fetcher {
            options, settings, ..
        } = self.fetcher;
        if lost as f64 > settings.refresh.max_removed_share * total as f64
            && !options.confirm_removal
        {
            return Some(format!(
                "the download would remove {lost} of its {total} records, so none was removed. If \
                 that is right, add --confirm-removal."
            ));
        }
        let has_rejects = new.iter().any(|file| !file.tally.rejects.is_empty());
        (self.strict && has_rejects)
            .then(|| "some records were rejected. With --strict, nothing was changed.".into())
    }
}

fn withdrawn_by<'a>(updates: impl IntoIterator<Item = &'a DownloadUpdate>) -> HashSet<String> {
    updates
        .into_iter()
        .flat_map(|update| update.withdrawn.iter().cloned())
        .collect()
}

impl SourceReport {
    fn note_rejects(&mut self, updates: &[DownloadUpdate]) {
        let files = updates.iter().flat_map(|update| &update.files);
        self.rejects
            .extend(files.flat_map(|file| file.tally.rejects.iter().cloned()));
    }
}
