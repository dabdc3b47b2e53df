//! Fetches each source in turn, judges what it brought, and commits what may be stored.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use indicatif::ProgressBar;

use super::changes::{self, Changes};
use super::collector::Collector;
use super::fetcher::{DownloadUpdate, Fetcher, StoredDownloads};
use super::report::{RefreshOptions, SourceReport};
use super::settings::RefreshSettings;
use super::sources::{CATALOGS, Source};
use super::{guard, health};
use crate::error::{About, Result};
use crate::fetch::cache::Cache;
use crate::fetch::http::Client;
use crate::ingest::apply::apply;
use crate::ingest::change::Change;
use crate::ingest::ledger;
use crate::ingest::report::IngestConcerns;
use crate::ingest::spool::Spool;
use crate::ingest::withdrawal::{Withdrawal, is_among};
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
        store,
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
    let (manifest, _) = night.commit("", &[])?;
    Ok((manifest, reports, night.concerns))
}

struct Night<'a> {
    store: &'a Store,
    fetcher: &'a Fetcher<'a>,
    cache_folder: &'a Path,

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
        let has_rejects = updates
            .iter()
            .flat_map(|update| &update.files)
            .any(|file| !file.tally.rejects.is_empty());
        if self.strict && has_rejects {
            report.note_faults(&updates);
            report
                .errors
                .push("some records were rejected. With --strict, nothing was changed.".into());
            return Ok(());
        }
        self.accept(&updates, report)
    }

    /// Commits some updates unless they remove too much, and counts them in the report.
    fn accept(&mut self, updates: &[DownloadUpdate], report: &mut SourceReport) -> Result<()> {
        if updates.is_empty() {
            return Ok(());
        }
        report.note_faults(updates);
        let changes = match self.commit(&report.source, updates)?.1 {
            Ok(changes) => changes,
            Err(refusal) => {
                report.errors.push(refusal);
                return Ok(());
            }
        };
        report.files_read += updates
            .iter()
            .map(|update| update.files.len())
            .sum::<usize>();
        report.records_added += changes.added;
        report.records_revised += changes.revised;
        report.records_removed += changes.removed;
        let mut entries = updates
            .iter()
            .map(|update| self.fetcher.cache.entry(&update.name));
        entries
            .try_for_each(|entry| entry.discard())
            .about(self.cache_folder.display())
    }

    /// Returns the store's version afterwards, and what changed or else why nothing did.
    fn commit(
        &mut self,
        source: &str,
        updates: &[DownloadUpdate],
    ) -> Result<(Manifest, Result<Changes, String>)> {
        let Self { store, fetcher, .. } = *self;
        let (manifest, outcome) = store.update(|manifest| {
            let before = manifest.clone();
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
                withdrawn: withdrawn_by(&updates, store, manifest)?,
                ingest: 0,
            };
            let concerns = apply(
                &change,
                store,
                manifest,
                &fetcher.settings.ingest,
                fetcher.progress,
            )?;
            let changes = changes::of_source(source, &change, store, [&before, manifest])?;
            let max_share = fetcher.settings.refresh.max_removed_share;
            if let Some(refusal) = guard::judge(
                source,
                &changes,
                max_share,
                fetcher.options.confirm_removal,
                manifest,
            )? {
                *manifest = before;
                return Ok(Err(refusal));
            }
            Ok(Ok((
                changes.into_values().fold(Changes::default(), Changes::and),
                concerns,
            )))
        })?;
        let noted = |(changes, concerns)| {
            self.concerns.add(concerns);
            changes
        };
        Ok((manifest, outcome.map(noted)))
    }
}

/// Returns the stored files that some updates replace or remove.
fn withdrawn_by(
    updates: &[&DownloadUpdate],
    store: &Store,
    manifest: &Manifest,
) -> Result<Withdrawal> {
    let mut names = HashSet::new();
    for update in updates {
        names.extend(update.withdrawn.iter().cloned());
        names.extend(update.files.iter().map(|file| file.name.clone()));
    }
    let mut files = ledger::read(store, manifest)?;
    files.retain(|file| file.archive().is_some() && is_among(&names, &file.file));
    Ok(Withdrawal::of_files(files.iter().map(InputFile::origin)))
}

impl SourceReport {
    fn note_faults(&mut self, updates: &[DownloadUpdate]) {
        for file in updates.iter().flat_map(|update| &update.files) {
            self.rejects.extend(file.tally.rejects.iter().cloned());
            self.remarks.add(file);
        }
    }
}
