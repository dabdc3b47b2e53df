//! Gator's moving-object search: one asteroid's detections in one catalog, with their quality
//! flags.

use super::cache::CacheEntry;
use super::http::{Client, FetchError};

/// The validator of every Gator reply. These catalogs are finished, so each asteroid is fetched
/// only once.
pub const FINAL: &str = "final";

/// Makes one attempt to fetch an asteroid's detections, unless `entry` already holds them.
pub fn fetch(
    client: &Client,
    url: &str,
    catalog: &str,
    asteroid: &str,
    entry: &CacheEntry,
) -> Result<(), FetchError> {
    if entry.holds().is_some() {
        return Ok(());
    }
    // Without ":AST", a low number could be a planet or a comet.
    let object = format!("{asteroid}:AST");
    let query = [
        ("outfmt", "1"),
        ("searchForm", "MO"),
        ("spatial", "cone"),
        ("catalog", catalog),
        ("mobj", "smo"),
        ("mobjstr", &object),
    ];
    entry.save(
        client.send(client.http.get(url).query(&query))?,
        FINAL,
        client.max_bytes,
    )
}
