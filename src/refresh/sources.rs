//! The downloads that make up each kind of source.

use std::collections::HashSet;
use std::hash::{BuildHasher, RandomState};
use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

use super::fetcher::{DownloadUpdate, Fetcher};
use super::settings::RefreshSettings;
use crate::error::{Error, Result};
use crate::fetch::http::FetchError;
use crate::fetch::tap::{Slice, TapService};
use crate::fetch::{download, gator};
use crate::words::{UniqueNames, suggestion};

pub const GATOR: &str = "gator";
/// After this many downloads in a row have failed permanently, the archive is taken to be down.
const FAILURES_TO_GIVE_UP: usize = 8;

pub struct Source {
    pub name: String,
    pub(super) kind: SourceKind,
}

pub(super) enum SourceKind {
    /// Files, given by their addresses.
    Files(Vec<String>),
    /// IRSA's known-object lists, given by their table names.
    Tables(Vec<String>),
    /// Asteroids to ask Gator for.
    Asteroids(Vec<String>),
}

/// The updates and the errors collected from one source's downloads.
#[derive(Default)]
struct SourceUpdates {
    updates: Vec<DownloadUpdate>,
    errors: Vec<String>,
    /// The names of the downloads that the source has now, changed or not.
    current: HashSet<String>,
}

impl Source {
    pub fn named(name: &str, settings: &RefreshSettings) -> Result<Self> {
        let archives = &settings.archives;
        let files = archives.files.get(name).cloned().map(SourceKind::Files);
        let kind = files
            .or_else(|| archives.tables.get(name).cloned().map(SourceKind::Tables))
            .ok_or_else(|| {
                let known: Vec<&str> = archives
                    .files
                    .keys()
                    .chain(archives.tables.keys())
                    .map(String::as_str)
                    .collect();
                Error::usage(format!(
                    "there is no source {name}.{} They are: {}.",
                    suggestion(name, known.clone()),
                    known.join(", ")
                ))
            })?;
        Ok(Self {
            name: name.into(),
            kind,
        })
    }

    pub fn gator(asteroids: Vec<String>) -> Self {
        Self {
            name: GATOR.into(),
            kind: SourceKind::Asteroids(asteroids),
        }
    }

    /// Returns the downloads that changed, and the errors.
    pub(super) fn updates(&self, fetcher: &Fetcher) -> (Vec<DownloadUpdate>, Vec<String>) {
        let mut collected = SourceUpdates::default();
        match &self.kind {
            SourceKind::Files(urls) => self.files(urls, fetcher, &mut collected),
            SourceKind::Tables(tables) => {
                for table in tables {
                    let fault = self.table(table, fetcher, &mut collected).err();
                    collected
                        .errors
                        .extend(fault.map(|fault| format!("{table}: {}", fault.cause())));
                }
            }
            SourceKind::Asteroids(ids) => self.asteroids(ids, fetcher, &mut collected),
        }
        // Downloads that the source no longer lists are removed, but only once everything that may
        // replace them has arrived.
        if collected.errors.is_empty() && !matches!(self.kind, SourceKind::Asteroids(_)) {
            let ours = fetcher
                .stored
                .iter()
                .filter(|(_, rows)| *rows[0].source == self.name);
            collected.updates.extend(
                ours.filter(|(name, _)| !collected.current.contains(&***name))
                    .map(|(name, _)| fetcher.removal(name)),
            );
        }
        (collected.updates, collected.errors)
    }

    /// Fetches whole files. A download is identified by its file's name, so that a mirror can stand
    /// in for the archive.
    fn files(&self, urls: &[String], fetcher: &Fetcher, collected: &mut SourceUpdates) {
        let mut names = UniqueNames::default();
        let named = |url| {
            (
                names.take(&format!("{}:/{}", self.name, file_name(url)), '#'),
                url,
            )
        };
        collected.gather(
            fetcher,
            urls.iter().map(String::as_str).map(named).collect(),
            |name, url| {
                let stored = fetcher.validator(name);
                fetcher.update(&self.name, name, None, |entry| {
                    download::fetch(&fetcher.client, url, stored, entry)
                })
            },
        );
    }

    /// Fetches a known-object list in slices. The lists are not revised in place, so a slice's
    /// count of rows serves as its validator.
    fn table(
        &self,
        table: &str,
        fetcher: &Fetcher,
        collected: &mut SourceUpdates,
    ) -> Result<(), FetchError> {
        let service = TapService {
            client: &fetcher.client,
            url: &fetcher.settings.archives.tap,
        };
        let list = service.list(table)?;
        let named = |slice: Slice| (format!("{}:/{}", self.name, slice.name), slice);
        let slices: Vec<_> = list
            .slices(fetcher.settings.refresh.slice_days)
            .into_iter()
            .map(named)
            .collect();
        let stored_rows = |name: &str| {
            fetcher
                .validator(name)
                .and_then(|rows| rows.parse::<u64>().ok())
        };
        let total = service.count(&list, &list.whole())?;
        if slices
            .iter()
            .filter_map(|(name, _)| stored_rows(name))
            .sum::<u64>()
            == total
            && total > 0
        {
            collected
                .current
                .extend(slices.into_iter().map(|(name, _)| name));
            return Ok(());
        }
        let counted = AtomicUsize::new(0);
        let mut found = SourceUpdates::default();
        found.gather(fetcher, slices, |name, slice| {
            let rows = service.count(&list, slice)?;
            counted.fetch_add(rows as usize, Ordering::Relaxed);
            match (rows, fetcher.stored.get_key_value(name)) {
                (0, held) => Ok(held.map(|(name, _)| fetcher.removal(name))),
                _ if stored_rows(name) == Some(rows) => Ok(None),
                _ => {
                    let validator = rows.to_string();
                    let bring = |entry: &_| {
                        service
                            .fetch(&list, slice, &validator, entry)
                            .map(|()| Some(validator.clone()))
                    };
                    fetcher.update(&self.name, name, Some(rows), bring)
                }
            }
        });
        let counted = counted.into_inner() as u64;
        if found.errors.is_empty() && counted != total {
            return Err(FetchError::Permanent(format!(
                "its slices count {counted} rows, and the whole list {total}"
            )));
        }
        collected.errors.extend(found.errors);
        collected.updates.extend(found.updates);
        collected.current.extend(found.current);
        Ok(())
    }

    fn asteroids(&self, ids: &[String], fetcher: &Fetcher, collected: &mut SourceUpdates) {
        let archives = &fetcher.settings.archives;
        let requests = ids.iter().flat_map(|id| {
            archives
                .gator_catalogs
                .iter()
                .map(move |catalog| (format!("{GATOR}:/{catalog}/{id}"), (catalog, id)))
        });
        let mut requests: Vec<_> = requests
            .filter(|(name, _)| fetcher.validator(name).is_none())
            .collect();
        // Gator fails some asteroids every time. In a fixed order they would end every refresh
        // before it reached the rest.
        let shuffle = RandomState::new();
        requests.sort_by_cached_key(|(name, _)| shuffle.hash_one(name));
        collected.gather(fetcher, requests, |name, (catalog, id)| {
            let bring = |entry: &_| {
                gator::fetch(&fetcher.client, &archives.gator, catalog, id, entry)
                    .map(|()| Some(gator::FINAL.to_owned()))
            };
            fetcher.update(GATOR, name, None, bring)
        });
    }
}

pub(super) fn file_name(url: &str) -> &str {
    let path = url.split(['?', '#']).next().unwrap_or(url);
    path.split_once("://")
        .and_then(|(_, rest)| rest.trim_end_matches('/').rsplit_once('/'))
        .map_or("index", |(_, name)| name)
}

impl SourceUpdates {
    /// Fetches the named downloads, a few at a time.
    fn gather<T: Sync>(
        &mut self,
        fetcher: &Fetcher,
        downloads: Vec<(String, T)>,
        work: impl Fn(&str, &T) -> Result<Option<DownloadUpdate>, FetchError> + Sync,
    ) {
        let progress = fetcher.progress;
        let failures = AtomicUsize::new(0);
        let next = AtomicUsize::new(0);
        progress.set_position(0);
        progress.set_length(downloads.len() as u64);
        let connection = |_| {
            std::iter::from_fn(|| {
                let at = (failures.load(Ordering::Relaxed) < FAILURES_TO_GIVE_UP)
                    .then(|| next.fetch_add(1, Ordering::Relaxed))?;
                let (name, what) = downloads.get(at)?;
                let outcome = work(name, what);
                if outcome.is_ok() {
                    failures.store(0, Ordering::Relaxed)
                } else {
                    failures.fetch_add(1, Ordering::Relaxed);
                }
                progress.inc(1);
                Some((at, outcome))
            })
        };
        let mut outcomes: Vec<_> = (0..fetcher.client.network.connections)
            .into_par_iter()
            .with_max_len(1)
            .flat_map_iter(connection)
            .collect();
        outcomes.sort_by_key(|outcome| &downloads[outcome.0].0);
        let untried = downloads.len() - outcomes.len();
        for (at, outcome) in outcomes {
            match outcome {
                Ok(update) => self.updates.extend(update),
                Err(fault) => self
                    .errors
                    .push(format!("{}: {}", downloads[at].0, fault.cause())),
            }
        }
        self.errors
            .extend((untried > 0).then(|| {
                format!("the archive seems to be down, so {untried} more were not tried")
            }));
        self.current
            .extend(downloads.into_iter().map(|(name, _)| name));
    }
}
