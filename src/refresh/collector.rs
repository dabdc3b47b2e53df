//! Fetches one source's downloads, a few at a time, and hands them on in parts.

use std::collections::HashSet;
use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

use super::fetcher::{DownloadUpdate, Fetcher};
use crate::fetch::http::FetchError;

/// After this many downloads in a row have failed permanently, the archive is taken to be down.
const FAILURES_TO_GIVE_UP: usize = 8;
/// Each part is twice as long as the last, up to this many times the first. A commit costs more as
/// the store grows.
const MAX_PART_GROWTH: usize = 16;

type Outcome = Result<Option<DownloadUpdate>, FetchError>;

pub struct Collector<'a> {
    pub fetcher: &'a Fetcher<'a>,
    /// The updates that have not been committed yet.
    pub updates: Vec<DownloadUpdate>,
    /// Updates that hold only if all the others are committed.
    pub closing: Vec<DownloadUpdate>,
    pub errors: Vec<String>,
    /// The names of the downloads that the source has now, changed or not.
    pub current: HashSet<String>,
    /// Commits and removes those updates that need not wait for the rest. It returns false if the
    /// refresh cannot go on.
    commit_part: &'a mut dyn FnMut(&mut Vec<DownloadUpdate>) -> bool,
    part_length: usize,
    has_stopped: bool,
}

impl<'a> Collector<'a> {
    pub fn new(
        fetcher: &'a Fetcher,
        commit_part: &'a mut dyn FnMut(&mut Vec<DownloadUpdate>) -> bool,
    ) -> Self {
        Self {
            fetcher,
            updates: Vec::new(),
            closing: Vec::new(),
            errors: Vec::new(),
            current: HashSet::new(),
            commit_part,
            part_length: fetcher.settings.refresh.part_downloads,
            has_stopped: false,
        }
    }

    pub fn note_failure(&mut self, what: &str, outcome: Result<(), FetchError>) {
        self.errors.extend(
            outcome
                .err()
                .map(|fault| format!("{what}: {}", fault.cause())),
        );
    }

    /// Removes the downloads that the source no longer lists, but only if everything that may
    /// replace them has arrived.
    pub fn remove_the_unlisted(&mut self, source: &str) {
        for (name, rows) in &self.fetcher.stored {
            if self.errors.is_empty()
                && *rows[0].source == *source
                && !self.current.contains(&**name)
            {
                self.updates.push(self.fetcher.removal(name));
            }
        }
    }

    /// Fetches the named downloads.
    pub fn gather<T: Sync>(
        &mut self,
        downloads: Vec<(String, T)>,
        work: impl Fn(&str, &T) -> Outcome + Sync,
    ) {
        let progress = self.fetcher.progress;
        let failures = AtomicUsize::new(0);
        let mut tried = 0;
        while tried < downloads.len() && !self.has_stopped {
            if self.updates.len() >= self.part_length {
                self.has_stopped = !(self.commit_part)(&mut self.updates);
                let longest = MAX_PART_GROWTH * self.fetcher.settings.refresh.part_downloads;
                self.part_length = (2 * self.part_length).min(longest) + self.updates.len();
                continue;
            }
            progress.set_message("fetching");
            progress.set_length(downloads.len() as u64);
            progress.set_position(tried as u64);
            let end = downloads
                .len()
                .min(tried + self.part_length - self.updates.len());
            let part = &downloads[tried..end];
            for (name, outcome) in fetch_part(self.fetcher, part, &failures, &work) {
                tried += 1;
                let outcome = outcome.map(|update| self.updates.extend(update));
                self.note_failure(name, outcome);
            }
            if tried < end {
                break;
            }
        }
        let untried = downloads.len() - tried;
        if untried > 0 {
            self.errors.push(format!(
                "the archive seems to be down, so {untried} more were not tried"
            ));
        }
        self.current
            .extend(downloads.into_iter().map(|(name, _)| name));
    }
}

/// Fetches downloads on several connections, until too many in a row have failed. The outcomes are
/// in order of name.
fn fetch_part<'d, T: Sync>(
    fetcher: &Fetcher,
    downloads: &'d [(String, T)],
    failures: &AtomicUsize,
    work: &(impl Fn(&str, &T) -> Outcome + Sync),
) -> Vec<(&'d str, Outcome)> {
    let next = AtomicUsize::new(0);
    let fetch_next = || {
        if failures.load(Ordering::Relaxed) >= FAILURES_TO_GIVE_UP {
            return None;
        }
        let (name, what) = downloads.get(next.fetch_add(1, Ordering::Relaxed))?;
        let outcome = work(name, what);
        if outcome.is_ok() {
            failures.store(0, Ordering::Relaxed);
        } else {
            failures.fetch_add(1, Ordering::Relaxed);
        }
        fetcher.progress.inc(1);
        Some((name.as_str(), outcome))
    };
    let connections = (0..fetcher.client.network.connections)
        .into_par_iter()
        .with_max_len(1);
    let mut outcomes: Vec<_> = connections
        .flat_map_iter(|_| std::iter::from_fn(&fetch_next))
        .collect();
    outcomes.sort_by_key(|outcome| outcome.0);
    outcomes
}
