//! IRSA's known-object lists, whole or for some asteroids.
//!
//! The lists are not revised in place, so a slice's count of rows serves as its validator.

use super::collector::Collector;
use super::fetcher::{DownloadUpdate, Fetcher};
use crate::fetch::http::FetchError;
use crate::fetch::tap::{JOB_SECONDS, KnownObjectList, Slice, TapService, WantedAsteroid};
use crate::store::tables::Download;

/// The most patterns of ids in one query, which makes it about 30 kB long.
const MAX_PATTERNS: usize = 1000;

/// The name of the download that shows that all of a frozen list has been stored. It has no file.
fn completion(source: &str, table: &str) -> String {
    format!("{source}:/{table}.complete")
}

fn is_complete(source: &str, table: &str, fetcher: &Fetcher) -> bool {
    fetcher.settings.archives.is_frozen(table)
        && fetcher.validator(&completion(source, table)).is_some()
}

fn service<'a>(fetcher: &'a Fetcher) -> TapService<'a> {
    TapService {
        client: &fetcher.client,
        url: &fetcher.settings.archives.tap,
    }
}

/// Fetches the slices of a list that have changed.
pub fn whole(source: &str, table: &str, collector: &mut Collector) -> Result<(), FetchError> {
    let fetcher = collector.fetcher;
    let mark = completion(source, table);
    if is_complete(source, table, fetcher) {
        let prefix = format!("{source}:/{table}/");
        let slices = fetcher
            .stored
            .keys()
            .filter(|name| name.starts_with(&prefix));
        collector
            .current
            .extend(slices.map(ToString::to_string).chain([mark]));
        return Ok(());
    }
    let list = service(fetcher).list(table)?;
    let total = service(fetcher).count(&list, &list.whole())?;
    let named = |slice: Slice| (format!("{source}:/{}", slice.name), slice);
    let slices: Vec<_> = list
        .slices(fetcher.settings.refresh.slice_days)
        .into_iter()
        .map(named)
        .collect();
    let stored_rows = |name: &str| fetcher.validator(name)?.parse::<u64>().ok();

    let errors_before = collector.errors.len();
    if total > 0
        && slices
            .iter()
            .filter_map(|(name, _)| stored_rows(name))
            .sum::<u64>()
            == total
    {
        collector
            .current
            .extend(slices.into_iter().map(|(name, _)| name));
    } else {
        let counts = count_slices(&list, &slices, total, fetcher)?;
        let mut changed = Vec::new();
        // A slice without rows is not listed, so any rows that it had are removed.
        for ((name, slice), rows) in slices.into_iter().zip(counts).filter(|slice| slice.1 > 0) {
            if stored_rows(&name) == Some(rows) {
                collector.current.insert(name);
            } else {
                changed.push((name, (slice, rows)));
            }
        }
        let rows: u64 = changed.iter().map(|(_, (_, rows))| rows).sum();
        fetcher.client.announce(
            &format!("fetching {rows} rows of {table}"),
            changed.len(),
            JOB_SECONDS,
        );
        collector.gather(changed, |name, (slice, rows)| {
            fetch_slice(source, name, &list, slice, *rows, fetcher)
        });
    }
    if fetcher.settings.archives.is_frozen(table)
        && total > 0
        && collector.errors.len() == errors_before
    {
        let row = Download {
            source: source.into(),
            download: mark.as_str().into(),
            validator: Some(total.to_string().into()),
            file: mark.clone(),
            ..Download::default()
        };
        let name = row.download.clone();
        collector.closing.push(DownloadUpdate {
            name,
            rows: vec![row],
            files: Vec::new(),
            withdrawn: Vec::new(),
        });
        collector.current.insert(mark);
    }
    Ok(())
}

/// Counts each slice's rows with one job. Strict ADQL cannot group by an expression, so if the
/// service fails that job, each slice gets one of its own.
fn count_slices(
    list: &KnownObjectList,
    slices: &[(String, Slice)],
    total: u64,
    fetcher: &Fetcher,
) -> Result<Vec<u64>, FetchError> {
    let slices = slices.iter().map(|(_, slice)| slice);
    let fault = match service(fetcher).count_by_day(list, total) {
        Ok(days) => {
            return Ok(slices
                .map(|slice| days.range(slice.days.clone()).map(|day| day.1).sum())
                .collect());
        }
        Err(fault) => fault.cause(),
    };
    let what = format!("counting by day failed ({fault}), so counting each slice");
    // They are counted one at a time.
    fetcher.client.announce(
        &what,
        slices.len(),
        JOB_SECONDS.map(|each| each * fetcher.client.network.connections as f64),
    );
    let counts: Vec<u64> = slices
        .map(|slice| service(fetcher).count(list, slice))
        .collect::<Result<_, _>>()?;
    match counts.iter().sum::<u64>() {
        sum if sum == total => Ok(counts),
        sum => Err(FetchError::Permanent(format!(
            "its slices count {sum} rows, and the whole list {total}"
        ))),
    }
}

fn fetch_slice(
    source: &str,
    name: &str,
    list: &KnownObjectList,
    slice: &Slice,
    rows: u64,
    fetcher: &Fetcher,
) -> Result<Option<DownloadUpdate>, FetchError> {
    let validator = rows.to_string();
    let bring = |entry: &_| {
        service(fetcher)
            .fetch(list, slice, &validator, entry)
            .map(|()| Some(validator.clone()))
    };
    fetcher.update(source, name, Some(rows), bring)
}

/// Fetches a list's rows for those asteroids that have not been looked up in it yet. Each
/// download's validator is the ids that it was asked for.
pub fn by_id(
    source: &str,
    source_of_all: &str,
    table: &str,
    asteroids: &[WantedAsteroid],
    collector: &mut Collector,
) -> Result<(), FetchError> {
    let fetcher = collector.fetcher;
    let known = fetcher.asked_for(&format!("{source}:/{table}/"));
    let mut groups: Vec<Vec<&WantedAsteroid>> = Vec::new();
    let mut patterns = 0;
    for asteroid in asteroids
        .iter()
        .filter(|asteroid| !known.contains(asteroid.id.as_str()))
    {
        let own = asteroid.patterns().len();
        match groups.last_mut() {
            _ if own == 0 => continue,
            Some(group) if patterns + own <= MAX_PATTERNS => group.push(asteroid),
            _ => {
                groups.push(vec![asteroid]);
                patterns = 0;
            }
        }
        patterns += own;
    }
    if groups.is_empty() || is_complete(source_of_all, table, fetcher) {
        return Ok(());
    }

    let list = service(fetcher).list(table)?;
    let wanted: usize = groups.iter().map(Vec::len).sum();
    // One job counts a group's rows, and another fetches them.
    fetcher.client.announce(
        &format!("looking up {wanted} asteroids in {table}"),
        2 * groups.len(),
        JOB_SECONDS,
    );
    let download = |group: &Vec<&WantedAsteroid>| {
        let slice = list.of_asteroids(group);
        let ids: Vec<&str> = group.iter().map(|asteroid| asteroid.id.as_str()).collect();
        (format!("{source}:/{}", slice.name), (slice, ids.join(",")))
    };
    collector.gather(
        groups.iter().map(download).collect(),
        |name, (slice, ids)| {
            let rows = service(fetcher).count(&list, slice)?;
            if rows == 0 {
                return Ok(None);
            }
            let mut update = fetch_slice(source, name, &list, slice, rows, fetcher)?;
            for row in update.iter_mut().flat_map(|update| &mut update.rows) {
                row.validator = Some(ids.as_str().into());
            }
            Ok(update)
        },
    );
    Ok(())
}
