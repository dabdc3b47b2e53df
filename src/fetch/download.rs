//! Whole files, by conditional and resumable requests.

use reqwest::header::{
    CONTENT_RANGE, ETAG, HeaderName, IF_MODIFIED_SINCE, IF_NONE_MATCH, IF_RANGE, LAST_MODIFIED,
    RANGE,
};
use reqwest::{Response, StatusCode};
use serde::{Deserialize, Serialize};

use super::cache::CacheEntry;
use super::http::{Client, FetchError, judged};
use crate::runtime::wait;
use crate::store::checksum;

/// The time of a longer download than this is estimated, from the fastest and slowest likely rates.
const LONG_DOWNLOAD_BYTES: u64 = 200_000_000;
const BYTES_PER_SECOND: [f64; 2] = [20e6, 1e6];

/// The headers with which a server identifies one version of a file.
#[derive(Serialize, Deserialize, PartialEq)]
struct Validator {
    /// A checksum of the file's address, because ETags from different servers cannot be compared.
    address: String,
    etag: Option<String>,
    modified: Option<String>,
}

fn header(response: &Response, name: HeaderName) -> Option<String> {
    response
        .headers()
        .get(name)?
        .to_str()
        .ok()
        .map(str::to_owned)
}

impl Validator {
    fn of(url: &str, response: &Response) -> Self {
        Self {
            address: address(url),
            etag: header(response, ETAG),
            modified: header(response, LAST_MODIFIED),
        }
    }

    fn parse(text: &str, url: &str) -> Option<Self> {
        serde_json::from_str(text)
            .ok()
            .filter(|validator: &Self| validator.address == address(url))
    }

    /// Returns a validator that is strong enough to resume with. A range may only be appended to
    /// bytes that are known to come from the same file.
    fn strong(&self) -> Option<&String> {
        self.etag
            .as_ref()
            .filter(|etag| !etag.starts_with("W/"))
            .or(self.modified.as_ref())
    }
}

fn address(url: &str) -> String {
    checksum(url.as_bytes())[..16].to_owned()
}

/// Makes one attempt to download a file. Returns `None` if the server still has the `stored`
/// version, and otherwise the validator of what `entry` now holds.
pub fn fetch(
    client: &Client,
    url: &str,
    stored: Option<&str>,
    entry: &CacheEntry,
) -> Result<Option<String>, FetchError> {
    let cached = entry
        .holds()
        .filter(|text| Validator::parse(text, url).is_some());
    let started = entry
        .started()
        .and_then(|(text, bytes)| Some((Validator::parse(&text, url)?, text, bytes)));
    let started =
        started.filter(|(validator, _, bytes)| validator.strong().is_some() && *bytes > 0);
    let mut request = client.http.get(url);
    let mut is_conditional = false;
    if let Some((validator, _, bytes)) = &started {
        request = request
            .header(RANGE, format!("bytes={bytes}-"))
            .header(IF_RANGE, validator.strong().map_or("", String::as_str));
    } else if let Some(known) = cached
        .as_deref()
        .or(stored)
        .and_then(|text| Validator::parse(text, url))
    {
        for (name, value) in [
            (IF_NONE_MATCH, known.etag),
            (IF_MODIFIED_SINCE, known.modified),
        ] {
            if let Some(value) = value {
                request = request.header(name, value);
                is_conditional = true;
            }
        }
    }
    let response = client.send(request).or_else(|fault| {
        // The range starts at the end: the file was whole, and the run died before it could say so.
        if matches!(&fault, FetchError::Transient(cause, _) if cause.starts_with("HTTP 416")) {
            entry.discard()?;
        }
        Err(fault)
    })?;
    let continues = |validator: &Validator, bytes: u64| {
        let range = header(&response, CONTENT_RANGE).unwrap_or_default();
        let ends = range
            .strip_prefix(&format!("bytes {bytes}-"))
            .and_then(|rest| rest.split_once('/'));
        let reaches_the_end = ends.is_some_and(|(last, length)| {
            last.parse::<u64>()
                .ok()
                .and_then(|last| last.checked_add(1))
                == length.parse().ok()
        });
        reaches_the_end && header(&response, ETAG).is_none_or(|etag| Some(etag) == validator.etag)
    };
    match (response.status(), started) {
        (StatusCode::NOT_MODIFIED, _) if is_conditional => Ok(cached),
        (StatusCode::PARTIAL_CONTENT, Some((validator, text, bytes)))
            if continues(&validator, bytes) =>
        {
            entry
                .append(response, client.max_bytes)
                .map(|()| Some(text))
        }
        (StatusCode::OK, _) => {
            if let Some(bytes) = response
                .content_length()
                .filter(|&bytes| bytes > LONG_DOWNLOAD_BYTES)
            {
                let seconds = BYTES_PER_SECOND.map(|rate| bytes as f64 / rate);
                client.announce(&format!("a file of {} MB", bytes / 1_000_000), 1, seconds);
            }
            let validator = serde_json::to_string(&Validator::of(url, &response))
                .map_err(std::io::Error::from)?;
            entry
                .save(response, &validator, client.max_bytes)
                .map(|()| Some(validator))
        }
        (status, _) => {
            entry.discard()?;
            Err(FetchError::transient(format!(
                "HTTP {status}, which does not answer the request"
            )))
        }
    }
}

/// Whether a validator is that of a download from this address.
pub fn is_from(validator: &str, url: &str) -> bool {
    Validator::parse(validator, url).is_some()
}

/// Whether an address gives a file. For one that it lacks, Fink sends a message in JSON, even with HTTP 200.
pub fn exists(client: &Client, url: &str) -> Result<bool, FetchError> {
    let mut response = client.send_unjudged(client.http.get(url).header(RANGE, "bytes=0-1023"))?;
    if [400, 404, 500].contains(&response.status().as_u16()) {
        return Ok(false);
    }
    response = judged(response)?;
    let start = wait(response.chunk())?.unwrap_or_default();
    Ok(!matches!(start.trim_ascii_start(), [] | [b'{' | b'<', ..]))
}

/// Asks for a file's first bytes. Returns notes on anything that would make nightly refreshes cost
/// more than they should.
pub fn probe(client: &Client, url: &str) -> Result<Vec<&'static str>, FetchError> {
    let mut response = client.send(client.http.get(url).header(RANGE, "bytes=0-1023"))?;
    let validator = Validator::of(url, &response);
    let resumes = response.status() == StatusCode::PARTIAL_CONTENT;
    let start = wait(response.chunk())?.unwrap_or_default();
    let path = url.split('?').next().unwrap_or(url).to_lowercase();
    let signatures: [(&str, &[u8]); 2] = [(".zip", b"PK"), (".gz", b"\x1f\x8b")];
    let is_as_named = signatures
        .iter()
        .all(|(ending, signature)| !path.ends_with(ending) || start.starts_with(signature));
    let text = String::from_utf8_lossy(&start).trim_start().to_lowercase();
    if start.is_empty()
        || !is_as_named
        || text.starts_with("<!doctype html")
        || text.starts_with("<html")
    {
        return Err(FetchError::transient(
            "the reply is empty, a web page, or not packed as its name says",
        ));
    }
    let unconditional = validator.etag.is_none() && validator.modified.is_none();
    let remarks = [
        (
            unconditional,
            "no ETag or date, so it is downloaded every time",
        ),
        (!resumes, "no ranges, so a broken download starts again"),
    ];
    Ok(remarks
        .into_iter()
        .filter(|remark| remark.0)
        .map(|remark| remark.1)
        .collect())
}
