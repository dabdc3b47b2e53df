//! A polite and stubborn HTTP client.

use std::hash::{BuildHasher, RandomState};
use std::io::{self, Write};
use std::time::Duration;

use chrono::{DateTime, Utc};
use reqwest::header::RETRY_AFTER;
use reqwest::{RequestBuilder, Response, StatusCode};

use crate::error::Error;
use crate::runtime::wait;
use crate::settings::Network;

const USER_AGENT: &str = concat!("spinshape/", env!("CARGO_PKG_VERSION"), " (asteroid photometry pipeline)");
/// Replies that are read into memory: phases of jobs, counts, lists of columns.
const MAX_TEXT_BYTES: u64 = 1 << 22;

/// Why a request, or what it brought, is of no use.
#[derive(Debug)]
pub enum Fault {
    /// Worth another try, after the wait that the server asked for, if any.
    Passing(String, Option<Duration>),
    Lasting(String),
}

impl Fault {
    pub fn passing(cause: impl Into<String>) -> Self {
        Self::Passing(cause.into(), None)
    }

    pub fn cause(self) -> String {
        let (Self::Passing(cause, _) | Self::Lasting(cause)) = self;
        cause
    }
}

impl From<reqwest::Error> for Fault {
    fn from(error: reqwest::Error) -> Self {
        // The address may hold a password, and the caller names the download anyway.
        let error = error.without_url();
        let root = std::iter::successors(Some(&error as &dyn std::error::Error), |error| error.source()).last();
        let cause = format!("{error}: {}", root.map(ToString::to_string).unwrap_or_default());
        if error.is_builder() { Self::Lasting(cause) } else { Self::passing(cause) }
    }
}

/// Trouble with our own disk.
impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        Self::Lasting(format!("cannot keep the download: {error}"))
    }
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self::Lasting(error.to_string())
    }
}

pub struct Client<'a> {
    pub http: reqwest::Client,
    pub network: Network,
    pub max_bytes: u64,
    /// Told of each failure that is tried again, and of the wait.
    on_retry: &'a (dyn Fn(&str, Duration) + Sync),
}

impl<'a> Client<'a> {
    pub fn new(network: Network, max_bytes: u64, on_retry: &'a (dyn Fn(&str, Duration) + Sync)) -> Result<Self, Error> {
        let stall = Duration::from_secs_f64(network.stall_s);
        let builder = reqwest::Client::builder().user_agent(USER_AGENT).read_timeout(stall);
        let http = builder.connect_timeout(stall.min(Duration::from_secs(30))).build();
        Ok(Self {
            http: http.map_err(|error| Error::Failed(Fault::from(error).cause()))?,
            network,
            max_bytes,
            on_retry,
        })
    }

    /// Tries until `attempt` succeeds, fails for good, or the attempts are used up. Then the fault is a lasting one,
    /// so calls can nest without multiplying the tries.
    pub fn persist<T>(&self, mut attempt: impl FnMut() -> Result<T, Fault>) -> Result<T, Fault> {
        let mut failures = 0;
        loop {
            let (cause, asked) = match attempt() {
                Err(Fault::Passing(cause, asked)) => (cause, asked.unwrap_or_default()),
                outcome => return outcome,
            };
            failures += 1;
            if failures >= self.network.attempts {
                return Err(Fault::Lasting(cause));
            }
            if asked.as_secs_f64() > self.network.max_retry_after_s {
                return Err(Fault::Lasting(format!(
                    "{cause}, and the server asks for a wait of {} s",
                    asked.as_secs()
                )));
            }
            let pause = self.pause(failures - 1).max(asked);
            (self.on_retry)(&cause, pause);
            std::thread::sleep(pause);
        }
    }

    /// The wait before the next try: doubling, capped, and jittered so that many clients do not come back together.
    pub fn pause(&self, earlier_waits: u32) -> Duration {
        let full = (self.network.first_wait_s * 2f64.powi(earlier_waits.min(60) as i32)).min(self.network.max_wait_s);
        let jitter = RandomState::new().hash_one(earlier_waits) as f64 / u64::MAX as f64;
        Duration::from_secs_f64(full * (1.0 - jitter / 2.0))
    }

    /// One request. Any status but a success or "not modified" is a fault.
    pub fn send(&self, request: RequestBuilder) -> Result<Response, Fault> {
        let response = wait(async { request.send().await })?;
        let status = response.status();
        if status.is_success() || status == StatusCode::NOT_MODIFIED {
            return Ok(response);
        }
        let asked = response.headers().get(RETRY_AFTER).and_then(|value| value.to_str().ok()).and_then(|value| {
            let by_date = || (DateTime::parse_from_rfc2822(value).ok()?.to_utc() - Utc::now()).to_std().ok();
            value.trim().parse().ok().map(Duration::from_secs).or_else(by_date)
        });
        // IRSA answers 404 during outages.
        let may_pass = status.is_server_error() || [404, 408, 416, 425, 429].contains(&status.as_u16());
        let cause = format!("HTTP {status}");
        Err(if may_pass { Fault::Passing(cause, asked) } else { Fault::Lasting(cause) })
    }

    pub fn text(&self, request: RequestBuilder) -> Result<String, Fault> {
        let mut bytes = Vec::new();
        copy(self.send(request)?, &mut bytes, MAX_TEXT_BYTES)?;
        Ok(String::from_utf8_lossy(&bytes).into_owned())
    }
}

/// Streams a body. One that ends before its announced length is a fault.
pub fn copy(mut response: Response, to: &mut impl Write, max_bytes: u64) -> Result<(), Fault> {
    let mut bytes = 0;
    while let Some(chunk) = wait(response.chunk())? {
        bytes += chunk.len() as u64;
        if bytes > max_bytes {
            return Err(Fault::Lasting(format!("the reply is longer than {max_bytes} bytes")));
        }
        to.write_all(&chunk)?;
    }
    Ok(())
}
