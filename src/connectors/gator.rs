//! Gator's moving-object search: one asteroid's detections in one catalog, with their quality flags.

use super::cache::Entry;
use super::http::{Client, Fault};

/// The validator of every reply: these catalogs are finished, so an asteroid is fetched once.
pub const FINAL: &str = "final";

/// One try, unless `entry` already holds the reply.
pub fn fetch(client: &Client, url: &str, catalog: &str, asteroid: &str, entry: &Entry) -> Result<(), Fault> {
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
    entry.save(client.send(client.http.get(url).query(&query))?, FINAL, client.max_bytes)
}
