//! Fetches every source, judges what each brought, and commits what may be stored.

use std::collections::{HashMap, HashSet};
use std::path::PathBuf;
use std::time::Duration;

use indicatif::ProgressBar;

use super::fetcher::{DownloadUpdate, Fetcher, StoredDownloads};
use super::health;
use super::report::{RefreshOptions, SourceReport};
use super::settings::RefreshSettings;
use super::sources::Source;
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

/// Fetches what is new from each source, and commits it. A source that fails is reported, and does
/// not stop the others.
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
    let on_retry = |cause: &str, wait: Duration| {
        progress.suspend(|| {
            note(format_args!(
                "{cause}; trying again in {:.1} s",
                wait.as_secs_f64()
            ))
        });
    };
    let fetcher = Fetcher {
        client: Client::new(
            settings.network.clone(),
            settings.ingest.limits.max_bytes(),
            &on_retry,
        )?,
        cache: Cache::open(&folder).about(folder.display())?,
        spool: Spool::new(store.scratch_file()?, &settings.ingest.limits),
        stored: stored(store, &base)?,
        options,
        progress,
        settings,
    };
    let files: Vec<InputFile> = store.read_rows(base.files(Table::Files))?;
    let mut reports = Vec::new();
    let mut accepted = Vec::new();
    for source in sources {
        let _stage = stage(&format!("fetching {}", source.name));
        progress.set_message(source.name.clone());
        let (updates, errors) = source.updates(&fetcher);
        let (report, is_accepted) = judge(
            &source.name,
            &updates,
            errors,
            &files,
            options,
            strict,
            settings,
        );
        reports.push(report);
        if is_accepted {
            accepted.extend(updates);
        }
    }

    let committed = store.update(|manifest| {
        // If another refresh has committed first, its version stands.
        let mut downloads = stored(store, manifest)?;
        let updates: Vec<&DownloadUpdate> = accepted
            .iter()
            .filter(|update| downloads.get(&update.name) == fetcher.stored.get(&update.name))
            .collect();
        if !updates.is_empty() {
            downloads.extend(
                updates
                    .iter()
                    .map(|update| (update.name.clone(), update.rows.clone())),
            );
            let rows: Vec<Download> = downloads.into_values().flatten().collect();
            manifest.replace(Table::Downloads, store.write_rows(Table::Downloads, &rows)?);
        }
        let new = updates.iter().flat_map(|update| &update.files).collect();
        let withdrawn = updates
            .iter()
            .flat_map(|update| update.withdrawn.iter().cloned())
            .collect();
        let change = Change {
            spool: &fetcher.spool,
            new,
            withdrawn,
            ingest: 0,
        };
        apply(&change, store, manifest, &settings.ingest, progress)
    });
    if let Err(error) = &committed {
        for report in reports.iter_mut() {
            report.errors.push(error.to_string());
        }
    }
    let recorded = health::record(store, &reports);
    let (manifest, concerns) = committed?;
    recorded?;
    accepted
        .iter()
        .try_for_each(|update| fetcher.cache.entry(&update.name).discard())
        .about(folder.display())?;
    Ok((manifest, reports, concerns))
}

/// Summarises a source's updates, and decides whether they may be committed.
fn judge(
    source: &str,
    updates: &[DownloadUpdate],
    errors: Vec<String>,
    files: &[InputFile],
    options: &RefreshOptions,
    strict: bool,
    settings: &RefreshSettings,
) -> (SourceReport, bool) {
    let mut report = SourceReport {
        source: source.into(),
        errors,
        ..SourceReport::default()
    };
    let new: Vec<_> = updates.iter().flat_map(|update| &update.files).collect();
    let withdrawn: HashSet<String> = updates
        .iter()
        .flat_map(|update| update.withdrawn.iter().cloned())
        .collect();
    let records: HashMap<&str, i64> = new
        .iter()
        .map(|file| (file.name.as_str(), file.tally.records()))
        .collect();
    let fingerprints: HashSet<&str> = new.iter().map(|file| file.fingerprint.as_str()).collect();
    let held = || files.iter().filter(|file| health::is_of(source, file));
    let going: Vec<&InputFile> = held()
        .filter(|file| is_among(&withdrawn, &file.file))
        .collect();
    // A file that is revised loses only what it shrinks by, and one that is renamed loses nothing.
    let loss = |file: &&&InputFile| !fingerprints.contains(file.fingerprint.as_str());
    let lost: i64 = going
        .iter()
        .filter(loss)
        .map(|file| (file.records - records.get(&*file.file).unwrap_or(&0)).max(0))
        .sum();
    let total: i64 = held().map(|file| file.records).sum();
    report.rejects = new
        .iter()
        .flat_map(|file| file.tally.rejects.clone())
        .collect();

    let refusal = if lost as f64 > settings.refresh.max_removed_share * total as f64
        && !options.confirm_removal
    {
        format!(
            "the download would remove {lost} of its {total} records, so nothing was \
             changed. If that is right, add --confirm-removal."
        )
    } else if strict && !report.rejects.is_empty() {
        "some records were rejected. With --strict, nothing was changed.".into()
    } else {
        report.files_read = new.len();
        report.records_added = records.values().sum();
        report.records_removed = going.iter().map(|file| file.records).sum();
        return (report, true);
    };
    report.errors.push(refusal);
    (report, false)
}
