//! Gator's moving-object search: one asteroid's detections in one catalog, with their quality
//! flags.

use reqwest::RequestBuilder;

use super::cache::CacheEntry;
use super::http::{Client, FetchError};

/// The least and the most seconds that a request is likely to take.
pub const SECONDS: [f64; 2] = [20.0, 35.0];
/// The validator of every Gator reply. These catalogs are finished, so an asteroid is not fetched
/// again once a reply has had rows.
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
    let mut request = client.http.get(url).query(&query).build()?;
    // A form writes the blank of `2010 AB12` as `+`, which a server need not take for one.
    let query = request.url().query().map(|query| query.replace('+', "%20"));
    request.url_mut().set_query(query.as_deref());
    let request = RequestBuilder::from_parts(client.http.clone(), request);
    entry.save(client.send(request)?, FINAL, client.max_bytes)
}
