//! The sparse surveys' photometry of chosen asteroids: from Gaia's TAP service, from Fink, and from
//! the Minor Planet Center.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::collector::Collector;
use super::fetcher::DownloadUpdate;
use crate::fetch::http::FetchError;
use crate::fetch::replies::{self, Reply, Service};
use crate::fetch::tap::{JOB_SECONDS, TapService};
use crate::store::checksum;
use crate::words::counted;

/// The most asteroids in one query to Gaia. At some hundreds of rows each, that is far below the
/// service's limit of 3 million rows.
const GAIA_GROUP: usize = 500;
const GAIA_COLUMNS: &str =
    "number_mp, denomination, epoch_utc, ra, dec, g_mag, g_flux, g_flux_error";
pub const GAIA_TABLE: &str = "gaiadr3.sso_observation";

/// Asks a service about some asteroids, or with none about all those that the store has from it. A
/// reply that has not changed changes nothing.
pub fn from_service(
    source: &str,
    service: Service,
    asteroids: &[String],
    collector: &mut Collector,
) {
    let fetcher = collector.fetcher;
    let prefix = format!("{source}:/");
    let mut ids = BTreeSet::from_iter(asteroids.iter().map(String::as_str));
    if ids.is_empty() {
        ids.extend(
            fetcher
                .stored
                .keys()
                .filter_map(|name| name.strip_prefix(&prefix)),
        );
    }
    if ids.is_empty() {
        return collector.errors.push(format!(
            "the archive serves one asteroid at a time, and the store has none from it yet. Choose \
             some: spinshape refresh {source} --where …"
        ));
    }
    let url = fetcher.settings.archives.url_of(service);
    let count = ids.len();
    fetcher.client.announce(
        &format!("asking {source} for each asteroid"),
        count,
        replies::SECONDS,
    );
    let [empty, refused] = [(); 2].map(|()| AtomicUsize::new(0));
    let requests = ids.into_iter().map(|id| (format!("{prefix}{id}"), id));
    collector.gather(requests.collect(), |name, id| {
        let bring = |entry: &_| {
            let reply = replies::fetch(&fetcher.client, service, url, id, entry)?;
            empty.fetch_add(usize::from(reply == Reply::Empty), Ordering::Relaxed);
            refused.fetch_add(usize::from(reply == Reply::Refused), Ordering::Relaxed);
            Ok((reply == Reply::Saved).then(|| replies::ASKED.to_owned()))
        };
        let update = fetcher.update(source, name, None, bring)?;
        let is_news =
            |update: &DownloadUpdate| !(update.files.is_empty() && update.withdrawn.is_empty());
        if !update.as_ref().is_some_and(is_news) {
            // Otherwise the next refresh would take this reply for its own.
            fetcher.cache.entry(name).discard()?;
            return Ok(None);
        }
        Ok(update)
    });

    let [empty, refused] = [empty, refused].map(AtomicUsize::into_inner);
    if refused == count {
        collector.errors.push(
            "HTTP 400 for every asteroid: the archive knows none of them, or its API has changed"
                .into(),
        );
    } else if empty + refused > 0 {
        let missing = counted(empty + refused, "asteroid");
        (fetcher.client.tell)(&format!(
            "{source} has nothing for {missing} of {count}, and does not know the names of {refused}"
        ));
    }
}

/// Fetches Gaia's rows of those asteroids that have not been asked for yet. A release never changes,
/// so each download's validator is the numbers that it was asked for.
pub fn from_gaia(source: &str, numbers: &[u32], collector: &mut Collector) {
    let fetcher = collector.fetcher;
    let prefix = format!("{source}:/");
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
        let rows_of = format!("FROM {GAIA_TABLE} WHERE number_mp IN ({list})");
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
pub fn probe_gaia(service: &TapService) -> Result<(), FetchError> {
    service
        .single(
            &format!("SELECT TOP 1 {GAIA_COLUMNS} FROM {GAIA_TABLE}"),
            "epoch_utc",
        )
        .map(drop)
}
