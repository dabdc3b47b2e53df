//! The archives, on loopback: files with ETags and ranges, IRSA's TAP and Gator, the services of Gaia,
//! Fink and the MPC, and the ways in which they fail.

use std::collections::{BTreeMap, HashMap};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::support::Site;

pub const LIST: &str = "allsky_3band_p1ba_mch";
pub const LIST_COLUMNS: &str =
    "objid,t,mjd,ra,dec,dra,ddec,phase,rhelio,rtopo,w1mpro,w1sgmp,w2mpro,w2sgmp,w3mpro,w3sgmp";
pub const GAIA_COLUMNS: &str = "number_mp,denomination,epoch_utc,ra,dec,g_mag,g_flux,g_flux_error";
const ERROR_DOCUMENT: &str = "<?xml version=\"1.0\"?>\n<VOTABLE><RESOURCE>\
    <INFO name=\"QUERY_STATUS\" value=\"ERROR\">UsageFault: BAD_REQUEST</INFO></RESOURCE></VOTABLE>\n";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    /// 503, with this Retry-After.
    Busy(u32),
    NotFound,
    /// An error document, a web page, bare header lines and nothing at all: each with HTTP 200.
    ErrorDocument,
    WebPage,
    HeaderLines,
    Empty,
    /// Half of the announced length.
    CutOff,
    /// A table without its last row, or a packed file without its end, at the length announced.
    Truncated,
    /// Half of the body, and then silence.
    Stall,
    Hangup,
    /// This status, with no body.
    Status(u16),
    /// This text, with HTTP 200.
    Text(&'static str),
}

const FAULTS: [Fault; 10] = [
    Fault::Busy(0),
    Fault::NotFound,
    Fault::ErrorDocument,
    Fault::WebPage,
    Fault::HeaderLines,
    Fault::Empty,
    Fault::CutOff,
    Fault::Truncated,
    Fault::Stall,
    Fault::Hangup,
];

pub struct Request {
    pub path: String,
    /// What follows the path's `?`, as it was sent.
    pub query: String,
    pub parameters: HashMap<String, String>,
    pub headers: HashMap<String, String>,
    pub body: Vec<u8>,
    pub time: Instant,
    pub status: u16,
    pub bytes_sent: usize,
    pub fault: Option<Fault>,
}

#[derive(Default)]
pub struct State {
    /// By path.
    pub files: BTreeMap<String, Vec<u8>>,
    /// The rows of the known-object list, and the columns that TAP_SCHEMA gives for it.
    pub list: Vec<String>,
    pub columns: String,
    /// By asteroid.
    pub gator: BTreeMap<String, Vec<u8>>,
    /// The replies of `fink` and of `mpc`, by the service and the asteroid.
    pub replies: BTreeMap<(&'static str, String), String>,
    /// The rows of Gaia's table, with the [`GAIA_COLUMNS`].
    pub gaia: Vec<String>,
    /// Each is used once, on the first request whose path holds its text.
    pub planned: Vec<(&'static str, Fault)>,
    /// A third of all requests fail.
    pub flaky: Option<ChaCha8Rng>,
    /// Jobs whose query holds this text end in an error.
    pub refused: Option<&'static str>,
    pub log: Vec<Request>,
    /// Each job's query, and how often its phase was asked for.
    jobs: Vec<(String, usize)>,
}

pub struct Archive {
    pub url: String,
    state: Arc<Mutex<State>>,
}

impl Archive {
    pub fn new() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let state = Arc::new(Mutex::new(State {
            columns: LIST_COLUMNS.into(),
            ..State::default()
        }));
        let archive = Self {
            url: format!("http://{}", listener.local_addr().unwrap()),
            state: Arc::clone(&state),
        };
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let state = Arc::clone(&state);
                // A client that is killed or times out is no fault of the server's.
                std::thread::spawn(move || serve(stream, &state).ok());
            }
        });
        archive
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    /// `path` is `source/name`.
    pub fn put(&self, path: &str, bytes: impl AsRef<[u8]>) {
        self.state()
            .files
            .insert(format!("/{path}"), bytes.as_ref().into());
    }

    pub fn fail_a_third(&self, seed: u64) {
        self.state().flaky = Some(ChaCha8Rng::seed_from_u64(seed));
    }

    pub fn take_log(&self) -> Vec<Request> {
        std::mem::take(&mut self.state().log)
    }

    /// A site whose `c.toml` names this archive's files and list as all its sources.
    pub fn site(&self) -> Site {
        let site = Site::new();
        self.configure(&site);
        site
    }

    pub fn configure(&self, site: &Site) {
        let state = self.state();
        let url = &self.url;
        let mut files: BTreeMap<&str, Vec<String>> =
            ["orbits", "diameters", "lcdb", "families", "alcdef"]
                .map(|name| (name, vec![]))
                .into();
        for path in state.files.keys() {
            files
                .entry(path.split('/').nth(1).unwrap())
                .or_default()
                .push(format!("{url}{path}"));
        }
        let served = files
            .iter()
            .filter(|(_, urls)| !urls.is_empty())
            .map(|(name, _)| *name);
        let sources: Vec<&str> = served
            .chain((!state.list.is_empty()).then_some("wise"))
            .collect();
        let files: String = files
            .iter()
            .map(|(name, urls)| format!("{name} = {urls:?}\n"))
            .collect();
        let text = format!(
            "[refresh]\nsources = {sources:?}\nslice_days = 20\n\
             [archives]\nfrozen = []\ntap = '{url}/TAP'\ngator = '{url}/gator'\ngator_catalogs = ['allsky_4band_p1bs_psd']\n\
             gaia_tap = '{url}/TAP'\nfink = '{url}/fink'\nmpc = '{url}/mpc'\n\
             [archives.tables]\nwise = ['{LIST}']\nneowise = []\n[archives.files]\n{files}\
             [network]\nattempts = 25\nfirst_wait_s = 0.001\nmax_wait_s = 0.005\nstall_s = 1.5\n\
             [populations]\nshipped = false\n[populations.where]\nall = 'true'\n[solver]\nmodel = 'shape'\n"
        );
        site.write("c.toml", text);
    }
}

struct Reply {
    status: u16,
    headers: String,
    body: Vec<u8>,
}

fn ok(body: impl Into<Vec<u8>>) -> Reply {
    Reply {
        status: 200,
        headers: String::new(),
        body: body.into(),
    }
}

fn status(status: u16, headers: String) -> Reply {
    Reply {
        status,
        headers,
        body: Vec::new(),
    }
}

fn read_request(stream: &TcpStream) -> std::io::Result<Request> {
    let mut reader = BufReader::new(stream);
    let lines: Vec<String> = reader
        .by_ref()
        .lines()
        .map_while(Result::ok)
        .take_while(|line| !line.is_empty())
        .collect();
    let target = lines
        .first()
        .and_then(|line| line.split(' ').nth(1))
        .ok_or(std::io::ErrorKind::UnexpectedEof)?;
    let header = |line: &String| {
        line.split_once(": ")
            .map(|(name, value)| (name.to_lowercase(), value.to_owned()))
    };
    let headers: HashMap<_, _> = lines.iter().filter_map(header).collect();
    let mut form = vec![
        0;
        headers
            .get("content-length")
            .map_or(0, |length| length.parse().unwrap())
    ];
    reader.read_exact(&mut form)?;
    let (path, query) = target.split_once('?').unwrap_or((target, ""));
    let parameters =
        url::form_urlencoded::parse(query.as_bytes()).chain(url::form_urlencoded::parse(&form));
    let parameters = parameters
        .map(|(name, value)| (name.into(), value.into()))
        .collect();
    Ok(Request {
        path: path.into(),
        query: query.into(),
        parameters,
        headers,
        body: form,
        time: Instant::now(),
        status: 0,
        bytes_sent: 0,
        fault: None,
    })
}

fn serve(mut stream: TcpStream, state: &Mutex<State>) -> std::io::Result<()> {
    let request = read_request(&stream)?;
    let mut state = state.lock().unwrap();
    let planned = state
        .planned
        .iter()
        .position(|(part, _)| request.path.contains(part))
        .map(|at| state.planned.remove(at).1);
    let random = state.flaky.as_mut().and_then(|random| {
        random
            .random_ratio(1, 3)
            .then(|| FAULTS[random.random_range(0..FAULTS.len())])
    });
    let fault = planned.or(random);
    let mut reply = state.answer(&request);
    let is_packed = [".zip", ".gz"]
        .iter()
        .any(|ending| request.path.ends_with(ending));
    match fault {
        Some(Fault::Busy(seconds)) => reply = status(503, format!("Retry-After: {seconds}\r\n")),
        Some(Fault::Status(code)) => reply = status(code, String::new()),
        Some(Fault::Text(text)) => reply = ok(text),
        Some(Fault::NotFound) => reply = status(404, String::new()),
        Some(Fault::ErrorDocument) => reply = ok(ERROR_DOCUMENT),
        Some(Fault::WebPage) => {
            reply = ok("<!DOCTYPE html>\n<html><body>Back soon</body></html>\n")
        }
        Some(Fault::HeaderLines) => reply = ok("HTTP/1.1 200 OK\nContent-type: text/plain\n\n"),
        Some(Fault::Empty) => reply = ok(""),
        Some(Fault::Truncated) if is_packed => reply.body.truncate(reply.body.len() * 9 / 10),
        // Nothing could tell a plain file without its last line from the real one.
        Some(Fault::Truncated)
            if !state.files.contains_key(&request.path) && !request.path.ends_with("sync") =>
        {
            reply.body.pop();
            reply.body.truncate(
                reply
                    .body
                    .iter()
                    .rposition(|&byte| byte == b'\n')
                    .map_or(0, |at| at + 1),
            );
        }
        _ => {}
    }
    let sent = match fault {
        Some(Fault::CutOff | Fault::Stall) => reply.body.len() / 2,
        Some(Fault::Hangup) => 0,
        _ => reply.body.len(),
    };
    state.log.push(Request {
        status: reply.status,
        bytes_sent: sent,
        fault,
        ..request
    });
    drop(state);
    if fault != Some(Fault::Hangup) {
        let head = format!(
            "HTTP/1.1 {} X\r\nConnection: close\r\nContent-Length: {}\r\n{}\r\n",
            reply.status,
            reply.body.len(),
            reply.headers
        );
        stream.write_all(&[head.as_bytes(), &reply.body[..sent]].concat())?;
    }
    if fault == Some(Fault::Stall) {
        stream.set_read_timeout(Some(Duration::from_secs(60)))?;
        stream.read_to_end(&mut Vec::new())?;
    }
    Ok(())
}

impl State {
    fn answer(&mut self, request: &Request) -> Reply {
        let parts: Vec<&str> = request.path.split('/').skip(1).collect();
        let job = parts
            .get(2)
            .and_then(|number| number.parse::<usize>().ok())
            .unwrap_or(0);
        let is_refused = |state: &Self| {
            state
                .refused
                .is_some_and(|text| state.jobs[job].0.contains(text))
        };
        match parts.as_slice() {
            ["gator"] => {
                let unknown = b"[struct stat=\"ERROR\", msg=\"Object not found\"]\n".to_vec();
                ok(self
                    .gator
                    .get(request.parameters["mobjstr"].trim_end_matches(":AST"))
                    .cloned()
                    .unwrap_or(unknown))
            }
            ["fink"] => self.reply("fink", "/n_or_d", request).unwrap_or(ok("[]")),
            ["mpc"] => self.reply("mpc", "/desigs/0", request).unwrap_or(Reply {
                status: 500,
                ..ok(r#"{"message": "Bad Label from designation identifier"}"#)
            }),
            // Fink passes on its file system's complaint about a month that has no file.
            ["ssobulk"] => {
                let file = self
                    .files
                    .get(&format!("/monthly/{}", request.parameters["version"]));
                ok(file.cloned().unwrap_or(
                    br#"{"RemoteException": {"exception": "FileNotFoundException"}}"#.into(),
                ))
            }
            ["TAP", "sync"] => ok(format!(
                "column_name\n{}\n",
                self.columns.replace(',', "\n")
            )),
            ["TAP", "async"] => {
                self.jobs.push((request.parameters["QUERY"].clone(), 0));
                status(
                    303,
                    format!("Location: /TAP/async/{}\r\n", self.jobs.len() - 1),
                )
            }
            ["TAP", "async", _] => ok("<uws:job><uws:message>ORA-00904: &quot;X&quot;: invalid \
                 identifier\n</uws:message></uws:job>"),
            ["TAP", "async", _, "phase"] => {
                self.jobs[job].1 += 1;
                ok([
                    "QUEUED",
                    "EXECUTING",
                    if is_refused(self) {
                        "ERROR"
                    } else {
                        "COMPLETED"
                    },
                ][(self.jobs[job].1 - 1).min(2)])
            }
            ["TAP", "async", _, "results", "result"] if self.jobs[job].1 >= 3 => {
                ok(self.result(&self.jobs[job].0))
            }
            _ => self
                .files
                .get(&request.path)
                .map_or(status(404, String::new()), |bytes| {
                    file(bytes, &request.headers)
                }),
        }
    }

    /// The reply about the asteroid that the request's JSON names at `pointer`.
    fn reply(&self, service: &'static str, pointer: &str, request: &Request) -> Option<Reply> {
        let body: serde_json::Value = serde_json::from_slice(&request.body).unwrap();
        let asteroid = body.pointer(pointer).unwrap().as_str().unwrap();
        self.replies
            .get(&(service, asteroid.into()))
            .cloned()
            .map(ok)
    }

    fn gaia_result(&self, query: &str) -> String {
        let numbers = query
            .split_once("number_mp IN (")
            .map(|(_, list)| list.trim_end_matches(')'));
        let is_wanted = |row: &&String| {
            numbers.is_none_or(|list| {
                list.split(',')
                    .any(|number| row.starts_with(&format!("{number},")))
            })
        };
        let rows = self.gaia.iter().filter(is_wanted);
        if query.contains("COUNT(*)") {
            return format!("n\n{}\n", rows.count());
        }
        assert!(query.contains(&GAIA_COLUMNS.replace(',', ", ")), "{query}");
        rows.take(if query.contains("TOP 1 ") {
            1
        } else {
            usize::MAX
        })
        .fold(format!("{GAIA_COLUMNS}\n"), |text, row| text + row + "\n")
    }

    fn result(&self, query: &str) -> String {
        if query.contains("FROM gaiadr") && query.contains(".sso_observation") {
            return self.gaia_result(query);
        }
        let bound = |mark: &str| {
            query
                .split_once(mark)
                .map(|(_, rest)| rest.split(' ').next().unwrap().parse::<f64>().unwrap())
        };
        let days = bound("mjd >= ").unwrap_or(0.0)..bound("mjd < ").unwrap_or(1e9);
        let rows = self
            .list
            .iter()
            .filter(|row| days.contains(&row.split(',').nth(2).unwrap().parse().unwrap()));
        let patterns: Vec<&str> = query
            .split("objid LIKE '")
            .skip(1)
            .map(|rest| rest.split('\'').next().unwrap())
            .collect();
        let rows = rows.filter(|row| {
            let id = row.split(',').next().unwrap();
            patterns.is_empty() || patterns.iter().any(|pattern| is_like(id, pattern))
        });
        if query.contains("GROUP BY FLOOR(mjd)") {
            let mut days = BTreeMap::new();
            for row in rows {
                *days
                    .entry(row.split([',', '.']).nth(2).unwrap())
                    .or_insert(0) += 1;
            }
            return days.iter().fold("mjd_day,n\n".into(), |text, (day, n)| {
                format!("{text}{day}.0,{n}\n")
            });
        }
        if query.contains("COUNT(*)") {
            return format!("n\n{}\n", rows.count());
        }
        assert!(
            query.contains(&format!("{} FROM {LIST}", LIST_COLUMNS.replace(',', ", "))),
            "{query}"
        );
        rows.take(if query.contains("TOP 1 ") {
            1
        } else {
            usize::MAX
        })
        .fold(format!("{LIST_COLUMNS}\n"), |text, row| text + row + "\n")
    }
}

/// SQL's `LIKE`, for patterns with `%` at their ends alone.
fn is_like(text: &str, pattern: &str) -> bool {
    let core = pattern.trim_matches('%');
    match (pattern.starts_with('%'), pattern.ends_with('%')) {
        (true, true) => text.contains(core),
        (true, false) => text.ends_with(core),
        (false, true) => text.starts_with(core),
        (false, false) => text == core,
    }
}

fn file(bytes: &[u8], headers: &HashMap<String, String>) -> Reply {
    let mut hasher = DefaultHasher::new();
    bytes.hash(&mut hasher);
    let etag = format!("\"{:x}\"", hasher.finish());
    let tagged = format!("ETag: {etag}\r\n");
    let range = headers
        .get("range")
        .filter(|_| headers.get("if-range").is_none_or(|tag| *tag == etag));
    match range.map(|range| {
        range["bytes=".len()..]
            .split('-')
            .next()
            .unwrap()
            .parse::<usize>()
            .unwrap()
    }) {
        _ if headers.get("if-none-match") == Some(&etag) => status(304, tagged),
        Some(start) if start >= bytes.len() => status(416, String::new()),
        Some(start) => {
            let headers = format!(
                "{tagged}Content-Range: bytes {start}-{}/{}\r\n",
                bytes.len() - 1,
                bytes.len()
            );
            Reply {
                status: 206,
                headers,
                body: bytes[start..].into(),
            }
        }
        None => Reply {
            headers: tagged,
            ..ok(bytes)
        },
    }
}
