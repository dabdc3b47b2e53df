//! The sparse surveys' photometry of chosen asteroids: from Gaia's TAP service, from Fink, and from
//! the Minor Planet Center.

use std::cell::Cell;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Mutex, PoisonError};

use super::asked::{self, Asked};
use super::collector::Collector;
use super::fetcher::{DownloadUpdate, Fetcher};
use crate::fetch::http::FetchError;
use crate::fetch::replies::{self, Reply, Service};
use crate::fetch::tap::{JOB_SECONDS, TapService};
use crate::store::checksum;
use crate::words::counted;

/// The most asteroids in one query to Gaia. At some hundreds of rows each, that is far below the
/// service's limit of 3 million rows.
const GAIA_GROUP: usize = 500;
/// An asteroid that Fink and the MPC both have. It is the example in Fink's own manual.
pub const KNOWN_ASTEROID: &str = "8467";
/// So few requests trouble no service.
const FEWEST_ASKED_AGAIN: usize = 10;
const GAIA_COLUMNS: &str =
    "number_mp, denomination, epoch_utc, ra, dec, g_mag, g_flux, g_flux_error";

/// Asks a service about some asteroids, or with none about those that it has been asked about before. A
/// reply that has not changed changes nothing.
pub fn from_service(
    source: &str,
    service: Service,
    asteroids: &[String],
    collector: &mut Collector,
) {
    let fetcher = collector.fetcher;
    let prefix = format!("{source}:/");
    let mut asked = asked::read(fetcher.store, source);
    let stored = BTreeSet::from_iter(
        fetcher
            .stored
            .keys()
            .filter_map(|name| name.strip_prefix(&prefix)),
    );
    for id in stored
        .iter()
        .copied()
        .chain(asteroids.iter().map(String::as_str))
    {
        asked.entry(id.into()).or_default();
    }
    if asked.is_empty() {
        return collector.errors.push(format!(
            "the archive serves one asteroid at a time, and the store has none from it yet. Choose \
             some: spinshape refresh {source} --where …"
        ));
    }
    // The list is saved first, so that no kill or outage loses an asteroid from it.
    collector.note_failure(
        source,
        asked::write(fetcher.store, source, &asked).map_err(Into::into),
    );
    let ids = if asteroids.is_empty() {
        due(&asked, service, fetcher)
    } else {
        asteroids.to_vec()
    };

    let url = fetcher.settings.archives.url_of(service);
    fetcher.client.announce(
        &format!("asking {source} for each asteroid"),
        ids.len(),
        replies::SECONDS,
    );
    let replies = Mutex::new(BTreeMap::new());
    let requests = ids.iter().map(|id| (format!("{prefix}{id}"), id.as_str()));
    collector.gather(requests.collect(), |name, id| {
        let reply = Cell::new(Reply::Saved);
        let bring = |entry: &_| {
            reply.set(replies::fetch(&fetcher.client, service, url, id, entry)?);
            Ok((reply.get() == Reply::Saved).then(|| replies::ASKED.to_owned()))
        };
        let update = fetcher.update(source, name, None, bring)?;
        replies
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .insert(*id, reply.get());
        let is_news =
            |update: &DownloadUpdate| !(update.files.is_empty() && update.withdrawn.is_empty());
        if !update.as_ref().is_some_and(is_news) {
            // Otherwise the next refresh would take this reply for its own.
            fetcher.cache.entry(name).discard()?;
            return Ok(None);
        }
        Ok(update)
    });

    let replies = replies.into_inner().unwrap_or_else(PoisonError::into_inner);
    let count = |kind| replies.values().filter(|&&reply| reply == kind).count();
    let (refused, missing) = (count(Reply::Refused), replies.len() - count(Reply::Saved));
    let of_all = format!("{} of {}", counted(missing, "asteroid"), ids.len());
    if missing > 0 && seems_down(service, &replies, &stored, fetcher) {
        return collector.errors.push(format!(
            "it gave nothing for {of_all}, and nothing for an asteroid that it is known to have, so it seems to be \
             down. The next refresh asks again."
        ));
    } else if refused == ids.len() && !asteroids.is_empty() {
        collector.errors.push(
            "the archive knows none of these asteroids' names, or its API has changed".into(),
        );
    } else if missing > 0 {
        (fetcher.client.tell)(&format!(
            "{source} has nothing for {of_all}, and does not know the names of {refused}"
        ));
    }
    let this_refresh = asked.values().max().unwrap_or(&0) + 1;
    asked.extend(replies.into_keys().map(|id| (id.to_owned(), this_refresh)));
    collector.note_failure(
        source,
        asked::write(fetcher.store, source, &asked).map_err(Into::into),
    );
}

/// Returns the asteroids to ask about again. A service that limits its requests gets a share of them in
/// each refresh: those that have waited longest.
fn due(asked: &Asked, service: Service, fetcher: &Fetcher) -> Vec<String> {
    let mut all = Vec::from_iter(asked);
    if service.limits_requests() && !fetcher.options.full {
        all.sort_by_key(|&(_, last)| last);
        let share = all
            .len()
            .div_ceil(fetcher.settings.refresh.mpc_rounds)
            .max(FEWEST_ASKED_AGAIN);
        all.truncate(share);
    }
    all.into_iter().map(|(id, _)| id.clone()).collect()
}

/// Whether a service's empty replies are an outage. Fink answers in one just as it does for an asteroid that it
/// has never seen, so only an asteroid that it is known to have can tell.
fn seems_down(
    service: Service,
    replies: &BTreeMap<&str, Reply>,
    stored: &BTreeSet<&str>,
    fetcher: &Fetcher,
) -> bool {
    if !service.hides_outages() {
        return false;
    }
    if stored
        .iter()
        .any(|id| replies.get(id).is_some_and(|&reply| reply != Reply::Saved))
    {
        return true;
    }
    let answered = replies
        .iter()
        .find(|(_, reply)| **reply == Reply::Saved)
        .map(|(&id, _)| id);
    let known = answered
        .or(stored.first().copied())
        .unwrap_or(KNOWN_ASTEROID);
    let (url, entry) = (
        fetcher.settings.archives.url_of(service),
        fetcher.cache.entry("probe"),
    );
    let reply = fetcher.client.with_retries(|| {
        entry.discard()?;
        replies::fetch(&fetcher.client, service, url, known, &entry)
    });
    entry.discard().is_err() || !matches!(reply, Ok(Reply::Saved))
}

/// Fetches Gaia's rows of those asteroids that have not been asked for yet. A release never changes,
/// so each download's validator is the numbers that it was asked for.
pub fn from_gaia(source: &str, numbers: &[u32], collector: &mut Collector) {
    let fetcher = collector.fetcher;
    let table = &fetcher.settings.archives.gaia_table;
    let prefix = format!("{source}:/{table}/");
    let known = fetcher.asked_for(&prefix);
    let wanted = numbers.iter().map(u32::to_string);
    let wanted: Vec<String> = wanted
        .filter(|number| !known.contains(number.as_str()))
        .collect();
    let download = |group: &[String]| {
        let list = group.join(",");
        (
            format!("{prefix}{}.csv", &checksum(list.as_bytes())[..16]),
            list,
        )
    };
    let downloads: Vec<_> = wanted.chunks(GAIA_GROUP).map(download).collect();
    // One job counts a group's rows, and another fetches them.
    let what = format!("looking up {} in Gaia", counted(wanted.len(), "asteroid"));
    fetcher
        .client
        .announce(&what, 2 * downloads.len(), JOB_SECONDS);
    let service = TapService {
        client: &fetcher.client,
        url: &fetcher.settings.archives.gaia_tap,
    };
    collector.gather(downloads, |name, list| {
        let rows_of = format!("FROM {table} WHERE number_mp IN ({list})");
        let rows = service.count_rows(&rows_of)?;
        if rows == 0 {
            return Ok::<_, FetchError>(None);
        }
        let query = format!("SELECT {GAIA_COLUMNS} {rows_of}");
        let bring = |entry: &_| {
            service
                .fetch_query(&query, list, entry)
                .map(|()| Some(list.clone()))
        };
        fetcher.update(source, name, Some(rows), bring)
    });
}

/// Checks that Gaia's service has the columns, by a job that reads one row.
pub fn probe_gaia(service: &TapService, table: &str) -> Result<(), FetchError> {
    service
        .single(
            &format!("SELECT TOP 1 {GAIA_COLUMNS} FROM {table}"),
            "epoch_utc",
        )
        .map(drop)
}
