//! One asynchronous job of a TAP service, from its start to its result.

use std::time::Instant;

use reqwest::{Response, Url};

use super::http::{Client, FetchError};

const UNFINISHED_PHASES: [&str; 5] = ["PENDING", "QUEUED", "EXECUTING", "HELD", "SUSPENDED"];
/// The standard has ERROR, ABORTED and ARCHIVED. IRSA also sends the others.
const FAILED_PHASES: [&str; 5] = ["ERROR", "ABORTED", "ARCHIVED", "ABORT", "CANCELLED"];
const COMPLETED: &str = "COMPLETED";
const UNKNOWN: &str = "UNKNOWN";
/// A job lives on while the service cannot say how it stands. It is given up after this many times
/// `network.stall_s` without news.
const STALLS_OF_PATIENCE: f64 = 3.0;

pub fn endpoint(service: &str, name: &str) -> String {
    format!("{}/{name}", service.trim_end_matches('/'))
}

pub fn parameters(query: &str) -> [(&str, &str); 4] {
    [
        ("REQUEST", "doQuery"),
        ("LANG", "ADQL"),
        ("FORMAT", "csv"),
        ("QUERY", query),
    ]
}

pub fn result(client: &Client, job: &Url) -> Result<Response, FetchError> {
    client.send(client.http.get(format!("{job}/results/result")))
}

/// Starts a job, waits until it is complete, and returns its address. A queued job already lists
/// its result, so only its phase shows that it has finished.
pub fn run(client: &Client, service: &str, query: &str) -> Result<Url, FetchError> {
    let started = Instant::now();
    let job = client.with_retries(|| start(client, service, query))?;
    let phase_url = format!("{job}/phase");
    let order = |phase| client.send(client.http.post(&phase_url).form(&[("PHASE", phase)]));
    // Aborting a job is a courtesy. If it fails, the service drops the job in its own time.
    let give_up = |fault| {
        let _ = order("ABORT");
        Err(fault)
    };
    let mut last_news = Instant::now();
    for pause in client.pauses() {
        let mut may_pass = false;
        let polled = client.with_retries(|| {
            let polled = phase(client, &phase_url);
            may_pass = matches!(polled, Err(FetchError::Transient(..)));
            polled
        });
        let is_silent_too_long =
            last_news.elapsed().as_secs_f64() > STALLS_OF_PATIENCE * client.network.stall_s;
        match polled {
            Ok(COMPLETED) => break,
            Ok(phase) if FAILED_PHASES.contains(&phase) => {
                let document = client.text(client.http.get(job)).unwrap_or_default();
                return Err(FetchError::transient(format!(
                    "the job ended as {phase}: {}",
                    complaint(&document)
                )));
            }
            Ok(UNKNOWN) if is_silent_too_long => {
                return give_up(FetchError::transient("the job's phase stays UNKNOWN"));
            }
            Err(fault) if is_silent_too_long || !may_pass => return give_up(fault),
            Ok(UNKNOWN) | Err(_) => {}
            Ok(phase) => {
                last_news = Instant::now();
                // IRSA starts a job by itself. The standard says that one waits to be told.
                if phase == "PENDING" {
                    client.with_retries(|| order("RUN"))?;
                }
            }
        }
        let limit = client.network.max_job_s;
        if started.elapsed().as_secs_f64() > limit {
            return give_up(FetchError::Permanent(format!(
                "the job has not finished after {limit} s"
            )));
        }
        std::thread::sleep(pause);
    }
    Ok(job)
}

fn start(client: &Client, service: &str, query: &str) -> Result<Url, FetchError> {
    let request = client
        .http
        .post(endpoint(service, "async"))
        .form(&parameters(query));
    let address = client.send(request)?.url().clone();
    if address.path().trim_end_matches('/').ends_with("/async") {
        return Err(FetchError::transient("the service started no job"));
    }
    Ok(address)
}

fn phase(client: &Client, url: &str) -> Result<&'static str, FetchError> {
    let text = client.text(client.http.get(url))?;
    let mut phases = UNFINISHED_PHASES
        .into_iter()
        .chain(FAILED_PHASES)
        .chain([COMPLETED, UNKNOWN]);
    phases
        .find(|&phase| phase == text.trim())
        .ok_or_else(|| FetchError::transient(complaint(&text)))
}

/// Returns the message of an error document, or else a description of what is wrong with the reply.
pub fn complaint(text: &str) -> String {
    let after = |mark| {
        Some(
            text.split_once(mark)?
                .1
                .split_once('>')?
                .1
                .split('<')
                .next()?
                .trim(),
        )
    };
    match after("\"QUERY_STATUS\"")
        .or_else(|| after(":message"))
        .filter(|message| !message.is_empty())
    {
        Some(message) => quick_xml::escape::unescape(message)
            .unwrap_or(message.into())
            .chars()
            .take(300)
            .collect(),
        None if text.trim_start().starts_with('<') => "the reply is a web page".into(),
        None => "the reply is empty, cut off, or not what was asked for".into(),
    }
}
