//! The nightly job: what is new in the archives, into the store, in one commit.
//!
//! A source is a set of *downloads*: files, slices of a table, or one asteroid's reply. `sources` lists them, `fetch`
//! brings and reads those that changed, and this file decides what may be committed. A download replaces all that its
//! last version gave, so the tables never depend on the order of the nights.

mod check;
mod fetch;
pub mod health;
mod sources;

use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::PathBuf;
use std::time::Duration;

use indicatif::ProgressBar;

pub use check::check;
use fetch::{Fetcher, Update};
pub use sources::Source;

use super::ingest::{Change, Concerns, Spool};
use crate::connectors::cache::Cache;
use crate::connectors::http::Client;
use crate::error::{About, Result};
use crate::settings::Settings;
use crate::store::row::Text;
use crate::store::tables::{Download, InputFile, Reject};
use crate::store::{Manifest, Store, Table};

#[derive(Clone, Copy)]
pub struct Options<'a> {
    pub confirm_removal: bool,
    /// Fetch and read everything again, whatever the servers say.
    pub full: bool,
    pub strict: bool,
    pub progress: &'a ProgressBar,
    pub on_retry: &'a (dyn Fn(&str, Duration) + Sync),
}

/// What became of one source.
#[derive(Default)]
pub struct Report {
    pub source: String,
    /// Files, and members of zips.
    pub files_read: usize,
    pub records_added: i64,
    pub records_removed: i64,
    pub rejects: Vec<Reject>,
    pub errors: Vec<String>,
}

/// The rows of `downloads`, by download.
type Stored = BTreeMap<Text, Vec<Download>>;

fn stored(store: &Store, manifest: &Manifest) -> Result<Stored> {
    let mut stored = Stored::new();
    for row in store.read_rows::<Download>(manifest.files(Table::Downloads))? {
        stored.entry(row.download.clone()).or_default().push(row);
    }
    Ok(stored)
}

/// A source that fails is reported, and does not stop the others.
pub fn refresh(
    store: &Store,
    sources: &[Source],
    options: Options,
    settings: &Settings,
) -> Result<(Manifest, Vec<Report>, Concerns)> {
    let folder = if settings.refresh.cache.is_empty() {
        store.download_folder()
    } else {
        PathBuf::from(&settings.refresh.cache)
    };
    let base = store.latest()?;
    let fetcher = Fetcher {
        client: Client::new(settings.network.clone(), settings.ingest.max_bytes(), options.on_retry)?,
        cache: Cache::open(&folder).about(folder.display())?,
        spool: Spool::new(store.scratch_file()?, settings),
        stored: stored(store, &base)?,
        options,
        settings,
    };
    let files: Vec<InputFile> = store.read_rows(base.files(Table::Files))?;
    let (mut reports, mut accepted) = (Vec::new(), Vec::new());
    for source in sources {
        options.progress.set_message(source.name.clone());
        let (updates, errors) = source.updates(&fetcher);
        let (report, is_accepted) = judge(&source.name, &updates, errors, &files, options, settings);
        reports.push(report);
        accepted.extend(updates.into_iter().filter(|_| is_accepted));
    }

    let committed = store.update(|manifest| {
        // Where another refresh has got in first, its version stands.
        let mut downloads = stored(store, manifest)?;
        let updates: Vec<&Update> =
            accepted.iter().filter(|update| downloads.get(&update.name) == fetcher.stored.get(&update.name)).collect();
        if !updates.is_empty() {
            downloads.extend(updates.iter().map(|update| (update.name.clone(), update.rows.clone())));
            let rows: Vec<Download> = downloads.into_values().flatten().collect();
            manifest.replace(Table::Downloads, store.write_rows(Table::Downloads, &rows)?);
        }
        let new = updates.iter().flat_map(|update| &update.files).collect();
        let withdrawn = updates.iter().flat_map(|update| update.withdrawn.iter().cloned()).collect();
        Change { spool: &fetcher.spool, new, withdrawn, ingest: 0 }.apply(store, manifest, settings, options.progress)
    });
    if let Err(error) = &committed {
        reports.iter_mut().for_each(|report| report.errors.push(error.to_string()));
    }
    let recorded = health::record(store, &reports);
    let (manifest, concerns) = committed?;
    recorded?;
    accepted.iter().try_for_each(|update| fetcher.cache.entry(&update.name).discard()).about(folder.display())?;
    Ok((manifest, reports, concerns))
}

/// Sums up a source's updates, and says whether they may be committed.
fn judge(
    source: &str,
    updates: &[Update],
    errors: Vec<String>,
    files: &[InputFile],
    options: Options,
    settings: &Settings,
) -> (Report, bool) {
    let mut report = Report { source: source.into(), errors, ..Report::default() };
    let new: Vec<_> = updates.iter().flat_map(|update| &update.files).collect();
    let withdrawn: HashSet<String> = updates.iter().flat_map(|update| update.withdrawn.iter().cloned()).collect();
    let records: HashMap<&str, i64> = new.iter().map(|file| (file.name.as_str(), file.tally.records())).collect();
    let fingerprints: HashSet<&str> = new.iter().map(|file| file.fingerprint.as_str()).collect();
    let held = || files.iter().filter(|file| health::is_of(source, file));
    let going: Vec<&InputFile> = held().filter(|file| super::ingest::is_among(&withdrawn, &file.file)).collect();
    // A file that is revised loses only what it shrinks by, and one that is renamed loses nothing.
    let loss = |file: &&&InputFile| !fingerprints.contains(file.fingerprint.as_str());
    let lost: i64 =
        going.iter().filter(loss).map(|file| (file.records - records.get(&*file.file).unwrap_or(&0)).max(0)).sum();
    let total: i64 = held().map(|file| file.records).sum();
    report.rejects = new.iter().flat_map(|file| file.tally.rejects.clone()).collect();

    let refusal = if lost as f64 > settings.refresh.max_removed_share * total as f64 && !options.confirm_removal {
        format!(
            "the download would remove {lost} of its {total} records, so nothing was changed. If that is right, add --confirm-removal."
        )
    } else if options.strict && !report.rejects.is_empty() {
        "some records were rejected. With --strict, nothing was changed.".into()
    } else {
        (report.files_read, report.records_added) = (new.len(), records.values().sum());
        report.records_removed = going.iter().map(|file| file.records).sum();
        return (report, true);
    };
    report.errors.push(refusal);
    (report, false)
}
