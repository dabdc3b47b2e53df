//! The archives that serve one asteroid at a time: Fink, for ZTF, and the Minor Planet Center.

use reqwest::StatusCode;
use reqwest::header::CONTENT_TYPE;
use serde_json::{Value, json};

use super::cache::CacheEntry;
use super::http::{Client, FetchError, copy, judged};

/// The least and the most seconds that a request is likely to take.
pub const SECONDS: [f64; 2] = [1.0, 10.0];
/// The validator of every reply. Neither archive says when its data change, so only the reply's own
/// checksum can.
pub const ASKED: &str = "asked";
/// The columns that are asked of Fink, out of about a hundred.
const FINK_COLUMNS: &str =
    "i:ssnamenr,i:jd,i:magpsf,i:sigmapsf,i:fid,i:ra,i:dec,i:ssdistnr,i:drb,i:isdiffpos";
/// An error message, or a reply without observations, has no more bytes than this.
const SHORT_BYTES: u64 = 1 << 16;
/// What the MPC says, with HTTP 500, of a name that is unknown or ambiguous.
const UNKNOWN_NAME: &str = "Bad Label";

#[derive(Clone, Copy)]
pub enum Service {
    Fink,
    Mpc,
}

impl Service {
    /// The MPC blocks an address that sends over five requests in a second.
    pub fn limits_requests(self) -> bool {
        matches!(self, Self::Mpc)
    }

    /// While Fink cannot resolve names, it answers as if it had no data.
    pub fn hides_outages(self) -> bool {
        matches!(self, Self::Fink)
    }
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
        if service.limits_requests() {
            client.wait_for_turn();
        }
        let response = client.send_unjudged(request)?;
        match response.status() {
            StatusCode::BAD_REQUEST => return Ok(Reply::Refused),
            status @ StatusCode::INTERNAL_SERVER_ERROR => {
                let mut message = Vec::new();
                copy(response, &mut message, SHORT_BYTES)?;
                return match String::from_utf8_lossy(&message).contains(UNKNOWN_NAME) {
                    true => Ok(Reply::Refused),
                    false => Err(FetchError::transient(format!("HTTP {status}"))),
                };
            }
            _ => entry.save(judged(response)?, ASKED, client.max_bytes)?,
        }
    }
    let path = entry.finished();
    if path.metadata()?.len() <= SHORT_BYTES && has_no_observations(&std::fs::read(path)?) {
        entry.discard()?;
        return Ok(Reply::Empty);
    }
    Ok(Reply::Saved)
}

/// Whether a reply is Fink's empty list, or the MPC's list with null in place of the observations.
fn has_no_observations(reply: &[u8]) -> bool {
    let is_null = |first: &Value| first.get("XML").is_some_and(Value::is_null);
    serde_json::from_slice(reply).is_ok_and(|items: Vec<Value>| items.first().is_none_or(is_null))
}
