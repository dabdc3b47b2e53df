//! An HTTP client that identifies itself, and retries with back-off.

use std::io::{self, Write};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use backon::{BackoffBuilder, ExponentialBackoff, ExponentialBuilder};
use chrono::{DateTime, Utc};
use reqwest::header::RETRY_AFTER;
use reqwest::{RequestBuilder, Response, StatusCode};

use super::settings::NetworkSettings;
use crate::error::{Error, ErrorKind};
use crate::runtime::wait;
use crate::words::counted;

const USER_AGENT: &str = concat!(
    "spinshape/",
    env!("CARGO_PKG_VERSION"),
    " (asteroid photometry pipeline)"
);
/// The limit on replies that are read into memory, such as a job's phase, a count or a list of
/// columns.
const MAX_TEXT_BYTES: u64 = 1 << 22;
const REFUSAL_ADVICE: &str = "the server or a proxy refuses this program, so trying again will not \
    help. Download the data in a browser and read them with `spinshape ingest`, or name a mirror \
    under [archives] in the settings";

/// Why a request failed, or why its reply cannot be used.
#[derive(Debug)]
pub enum FetchError {
    /// The request is worth another attempt, after the wait that the server asked for, if any.
    Transient(String, Option<Duration>),
    Permanent(String),
}

impl FetchError {
    pub fn transient(cause: impl Into<String>) -> Self {
        Self::Transient(cause.into(), None)
    }

    pub fn cause(self) -> String {
        let (Self::Transient(cause, _) | Self::Permanent(cause)) = self;
        cause
    }
}

impl From<reqwest::Error> for FetchError {
    fn from(error: reqwest::Error) -> Self {
        // The address may hold a password, and the caller names the download anyway.
        let error = error.without_url();
        let root = std::iter::successors(Some(&error as &dyn std::error::Error), |error| {
            error.source()
        })
        .last();
        let cause = format!(
            "{error}: {}",
            root.map(ToString::to_string).unwrap_or_default()
        );
        if error.is_builder() {
            Self::Permanent(cause)
        } else {
            Self::transient(cause)
        }
    }
}

/// An I/O error here comes from the local disk.
impl From<io::Error> for FetchError {
    fn from(error: io::Error) -> Self {
        Self::Permanent(format!("cannot keep the download: {error}"))
    }
}

impl From<Error> for FetchError {
    fn from(error: Error) -> Self {
        Self::Permanent(error.to_string())
    }
}

pub struct Client<'a> {
    pub http: reqwest::Client,
    pub network: NetworkSettings,
    pub max_bytes: u64,
    /// Tells the user of a retry, or of a long wait to come.
    pub tell: &'a (dyn Fn(&str) + Sync),
    last_turn: Mutex<Option<Instant>>,
}

impl<'a> Client<'a> {
    pub fn new(
        network: NetworkSettings,
        max_bytes: u64,
        tell: &'a (dyn Fn(&str) + Sync),
    ) -> Result<Self, Error> {
        let stall = Duration::from_secs_f64(network.stall_s);
        let builder = reqwest::Client::builder()
            .user_agent(USER_AGENT)
            .read_timeout(stall);
        let http = builder
            .connect_timeout(stall.min(Duration::from_secs(30)))
            .build();
        Ok(Self {
            http: http
                .map_err(|error| ErrorKind::Transient.because(FetchError::from(error).cause()))?,
            network,
            max_bytes,
            tell,
            last_turn: Mutex::default(),
        })
    }

    /// Calls `attempt` until it succeeds, fails permanently, or the attempts are used up. The error
    /// that comes back is always permanent, so nested calls do not multiply the attempts.
    pub fn with_retries<T>(
        &self,
        mut attempt: impl FnMut() -> Result<T, FetchError>,
    ) -> Result<T, FetchError> {
        let mut pauses = self.pauses().take(self.network.attempts as usize - 1);
        loop {
            let (cause, asked) = match attempt() {
                Err(FetchError::Transient(cause, asked)) => (cause, asked.unwrap_or_default()),
                outcome => return outcome,
            };
            let Some(pause) = pauses.next() else {
                return Err(FetchError::Permanent(cause));
            };
            if asked.as_secs_f64() > self.network.max_retry_after_s {
                return Err(FetchError::Permanent(format!(
                    "{cause}, and the server asks for a wait of {} s",
                    asked.as_secs()
                )));
            }
            let pause = pause.max(asked);
            (self.tell)(&format!(
                "{cause}; trying again in {:.1} s",
                pause.as_secs_f64()
            ));
            std::thread::sleep(pause);
        }
    }

    /// The endless series of waits between tries: exponential back-off, with jitter so that many
    /// clients do not come back together.
    pub fn pauses(&self) -> ExponentialBackoff {
        // The jitter adds up to as much again, so each wait lies between half of the setting's
        // value and all of it.
        let half = |seconds: f64| Duration::from_secs_f64(seconds / 2.0);
        ExponentialBuilder::new()
            .with_min_delay(half(self.network.first_wait_s))
            .with_max_delay(half(self.network.max_wait_s))
            .with_jitter()
            .without_max_times()
            .build()
    }

    /// Says how long some requests will take, given the least and the most seconds for each.
    pub fn announce(&self, what: &str, requests: usize, seconds: [f64; 2]) {
        let rounds = requests.div_ceil(self.network.connections) as f64;
        let [least, most] = seconds.map(|each| each * rounds);
        let time = if most < 7200.0 {
            format!(
                "{:.0} to {:.0} minutes",
                (least / 60.0).ceil(),
                (most / 60.0).ceil()
            )
        } else {
            format!("{:.1} to {:.1} hours", least / 3600.0, most / 3600.0)
        };
        if requests > 0 {
            let requests = counted(requests, "request");
            (self.tell)(&format!("{what} takes {requests}, for an estimated {time}"));
        }
    }

    /// Sends one request. Any status other than a success or "not modified" is an error.
    pub fn send(&self, request: RequestBuilder) -> Result<Response, FetchError> {
        judged(self.send_unjudged(request)?)
    }

    /// Sends one request, and returns the response whatever its status.
    pub fn send_unjudged(&self, request: RequestBuilder) -> Result<Response, FetchError> {
        Ok(wait(async { request.send().await })?)
    }

    /// Waits until `network.mpc_requests_per_s` allows another request.
    pub fn wait_for_turn(&self) {
        let mut last = self
            .last_turn
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        let interval = Duration::from_secs_f64(1.0 / self.network.mpc_requests_per_s);
        std::thread::sleep(last.map_or(Duration::ZERO, |last| {
            interval.saturating_sub(last.elapsed())
        }));
        *last = Some(Instant::now());
    }

    pub fn text(&self, request: RequestBuilder) -> Result<String, FetchError> {
        let mut bytes = Vec::new();
        copy(self.send(request)?, &mut bytes, MAX_TEXT_BYTES)?;
        Ok(String::from_utf8_lossy(&bytes).into_owned())
    }
}

/// Turns any status other than a success or "not modified" into an error.
pub fn judged(response: Response) -> Result<Response, FetchError> {
    let status = response.status();
    if status.is_success() || status == StatusCode::NOT_MODIFIED {
        return Ok(response);
    }
    let asked = response
        .headers()
        .get(RETRY_AFTER)
        .and_then(|value| value.to_str().ok())
        .and_then(|value| {
            let by_date = || {
                (DateTime::parse_from_rfc2822(value).ok()?.to_utc() - Utc::now())
                    .to_std()
                    .ok()
            };
            value
                .trim()
                .parse()
                .ok()
                .map(Duration::from_secs)
                .or_else(by_date)
        });
    // IRSA answers 404 during outages.
    let may_pass = status.is_server_error() || [404, 408, 416, 425, 429].contains(&status.as_u16());
    let cause = format!("HTTP {status}");
    Err(match status {
        _ if may_pass => FetchError::Transient(cause, asked),
        StatusCode::FORBIDDEN | StatusCode::UNAUTHORIZED => {
            FetchError::Permanent(format!("{cause}: {REFUSAL_ADVICE}"))
        }
        _ => FetchError::Permanent(cause),
    })
}

/// Streams a response's body. A body that ends before its announced length is an error.
pub fn copy(mut response: Response, to: &mut impl Write, max_bytes: u64) -> Result<(), FetchError> {
    let mut bytes = 0;
    while let Some(chunk) = wait(response.chunk())? {
        bytes += chunk.len() as u64;
        if bytes > max_bytes {
            return Err(FetchError::Permanent(format!(
                "the reply is longer than {max_bytes} bytes"
            )));
        }
        to.write_all(&chunk)?;
    }
    Ok(())
}
