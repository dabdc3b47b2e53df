//! Files that are published once a month, under an address that has `{month}` in it.

use chrono::{Months, Utc};

use crate::fetch::download;
use crate::fetch::http::{Client, FetchError};

const MONTH: &str = "{month}";
/// A file is sought this far back.
const MONTHS_TRIED: u32 = 6;

/// Returns the address of the newest file, or `None` if that is the `stored` one, which never changes. An
/// address without a month is returned as it is.
pub fn newest(
    client: &Client,
    url: &str,
    stored: Option<&str>,
) -> Result<Option<String>, FetchError> {
    if !url.contains(MONTH) {
        return Ok(Some(url.into()));
    }
    let today = Utc::now().date_naive();
    for months_ago in 0..MONTHS_TRIED {
        let month = (today - Months::new(months_ago))
            .format("%Y.%m")
            .to_string();
        let url = url.replace(MONTH, &month);
        let is_stored = stored.is_some_and(|validator| download::is_from(validator, &url));
        match client.with_retries(|| download::exists(client, &url))? {
            true => return Ok((!is_stored).then_some(url)),
            // An older file must never take its place.
            false if is_stored => {
                return Err(FetchError::Permanent(format!(
                    "the file of {month} is gone, and there is no later one"
                )));
            }
            false => {}
        }
    }
    Err(FetchError::Permanent(format!(
        "there is no file for any of the last {MONTHS_TRIED} months"
    )))
}
