//! The archives that serve one asteroid at a time: Fink, for ZTF, and the Minor Planet Center.

use reqwest::header::CONTENT_TYPE;
use serde_json::json;

use super::cache::CacheEntry;
use super::http::{Client, FetchError};

/// The least and the most seconds that a request is likely to take.
pub const SECONDS: [f64; 2] = [1.0, 10.0];
/// The validator of every reply. Neither archive says when its data change, so only the reply's own
/// checksum can.
pub const ASKED: &str = "asked";
/// The columns that are asked of Fink, out of about a hundred.
const FINK_COLUMNS: &str =
    "i:ssnamenr,i:jd,i:magpsf,i:sigmapsf,i:fid,i:ra,i:dec,i:ssdistnr,i:drb,i:isdiffpos";
/// A reply of no more bytes than this may be an empty list.
const EMPTY_BYTES: u64 = 16;

#[derive(Clone, Copy)]
pub enum Service {
    Fink,
    Mpc,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Reply {
    /// The cache's entry holds the reply.
    Saved,
    /// The archive has no observations of the asteroid.
    Empty,
    /// The archive refuses the request, as it does for a name that it does not know.
    Refused,
}

/// Makes one attempt to fetch an asteroid's observations, unless `entry` already holds them.
pub fn fetch(
    client: &Client,
    service: Service,
    url: &str,
    asteroid: &str,
    entry: &CacheEntry,
) -> Result<Reply, FetchError> {
    if entry.holds().is_none() {
        let (request, body) = match service {
            Service::Fink => (
                client.http.post(url),
                json!({ "n_or_d": asteroid, "columns": FINK_COLUMNS, "output-format": "json" }),
            ),
            // This API wants a GET with a body.
            Service::Mpc => (
                client.http.get(url),
                json!({ "desigs": [asteroid], "output_format": ["XML"] }),
            ),
        };
        let request = request
            .header(CONTENT_TYPE, "application/json")
            .body(body.to_string());
        match client.send(request) {
            Err(FetchError::Permanent(cause)) if cause.starts_with("HTTP 400") => {
                return Ok(Reply::Refused);
            }
            response => entry.save(response?, ASKED, client.max_bytes)?,
        }
    }
    let path = entry.finished();
    if path.metadata()?.len() <= EMPTY_BYTES && std::fs::read(path)?.trim_ascii() == b"[]" {
        entry.discard()?;
        return Ok(Reply::Empty);
    }
    Ok(Reply::Saved)
}
