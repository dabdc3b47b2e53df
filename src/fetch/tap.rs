//! IRSA's known-object lists, by its TAP service.

use std::collections::BTreeSet;
use std::io::{Read, Seek, SeekFrom};
use std::time::Instant;

use reqwest::{Response, Url};

use super::cache::CacheEntry;
use super::http::{Client, FetchError, copy};

/// For each known-object list: its first and last MJD, and its number of bands.
const SURVEYS: [(&str, u32, u32, usize); 4] = [
    ("allsky_4band_p1ba_mch", 55_203, 55_415, 4),
    ("allsky_3band_p1ba_mch", 55_414, 55_469, 3),
    ("allsky_2band_p1ba_mch", 55_468, 55_594, 2),
    ("neowiser_p1ba_mch", 56_639, 60_524, 2),
];
const NEEDED: [&str; 10] = [
    "objid", "t", "mjd", "ra", "dec", "dra", "ddec", "phase", "rhelio", "rtopo",
];

pub struct TapService<'a> {
    pub client: &'a Client<'a>,
    pub url: &'a str,
}

/// One of IRSA's known-object lists, with the columns that the service says it has.
pub struct KnownObjectList {
    table: String,
    columns: Vec<String>,
    /// The ADQL condition that selects detections of asteroids.
    condition: String,
    days: (u32, u32),
    pub has_flags: bool,
}

pub struct Slice {
    pub name: String,
    condition: String,
}

impl KnownObjectList {
    pub fn whole(&self) -> Slice {
        Slice {
            name: self.table.clone(),
            condition: self.condition.clone(),
        }
    }

    /// Cuts the list into slices of time. The first and the last are open-ended, so that every row
    /// falls in one.
    pub fn slices(&self, days: u32) -> Vec<Slice> {
        let starts: Vec<u32> = (self.days.0..self.days.1).step_by(days as usize).collect();
        let slice = |(at, start): (usize, &u32)| {
            let from = if at > 0 {
                format!(" AND mjd >= {start}")
            } else {
                String::new()
            };
            let to = starts
                .get(at + 1)
                .map_or(String::new(), |end| format!(" AND mjd < {end}"));
            Slice {
                name: format!("{}/{start}+{days}.csv", self.table),
                condition: format!("{}{from}{to}", self.condition),
            }
        };
        starts.iter().enumerate().map(slice).collect()
    }

    fn query(&self, what: &str, slice: &Slice) -> String {
        format!(
            "SELECT {what} FROM {} WHERE {}",
            self.table, slice.condition
        )
    }
}

impl TapService<'_> {
    /// Looks up a list's columns in TAP_SCHEMA. The settings allow only letters, digits and `_` in
    /// `table`.
    pub fn list(&self, table: &str) -> Result<KnownObjectList, FetchError> {
        let survey = SURVEYS.iter().find(|survey| survey.0 == table);
        let &(_, first, last, bands) = survey
            .ok_or_else(|| FetchError::Permanent(format!("{table} is not a known-object list")))?;
        let query =
            format!("SELECT column_name FROM TAP_SCHEMA.columns WHERE table_name = '{table}'");
        let offered: BTreeSet<String> = self.client.with_retries(|| {
            let text = self.client.text(
                self.client
                    .http
                    .post(self.endpoint("sync"))
                    .form(&parameters(&query)),
            )?;
            Ok(values(&text, "column_name")?
                .iter()
                .map(|name| name.to_lowercase())
                .collect())
        })?;
        let needed = |names: &[String]| {
            let missing =
                || FetchError::Permanent(format!("{table} has no column {}", names.join(" or ")));
            names
                .iter()
                .find(|&name| offered.contains(name))
                .cloned()
                .ok_or_else(missing)
        };
        let mut columns = NEEDED
            .iter()
            .map(|&name| needed(&[name.into()]))
            .collect::<Result<Vec<_>, _>>()?;
        let mut optional = vec!["cc_flags".to_owned(), "ph_qual".to_owned()];
        for band in 1..=bands {
            columns.extend([
                needed(&[format!("w{band}mpro")])?,
                needed(&[format!("w{band}sgmp"), format!("w{band}sigmpro")])?,
            ]);
            optional.extend(["snr", "sat", "flg_1"].map(|name| format!("w{band}{name}")));
        }
        columns.extend(optional.into_iter().filter(|name| offered.contains(name)));
        let detected: Vec<String> = (1..=bands)
            .map(|band| format!("w{band}mpro IS NOT NULL"))
            .collect();
        let condition = format!(
            "t IN ('A', 'U') AND dra IS NOT NULL AND ({})",
            detected.join(" OR ")
        );
        Ok(KnownObjectList {
            table: table.into(),
            columns,
            condition,
            days: (first, last),
            has_flags: offered.contains("ph_qual"),
        })
    }

    pub fn count(&self, list: &KnownObjectList, slice: &Slice) -> Result<u64, FetchError> {
        let count = self.single(&list.query("COUNT(*) AS n", slice), "n")?;
        count.parse().map_err(|_| {
            FetchError::Permanent(format!("the count of {} is not a number", slice.name))
        })
    }

    /// Checks that the service works, by running a job that reads one row.
    pub fn probe(&self, list: &KnownObjectList) -> Result<(), FetchError> {
        self.single(
            &list.query(&format!("TOP 1 {}", list.columns.join(", ")), &list.whole()),
            "objid",
        )
        .map(drop)
    }

    /// Makes one attempt to fetch a slice, unless `entry` already holds it under this validator.
    pub fn fetch(
        &self,
        list: &KnownObjectList,
        slice: &Slice,
        validator: &str,
        entry: &CacheEntry,
    ) -> Result<(), FetchError> {
        if entry.holds().as_deref() != Some(validator) {
            let job = self.run(&list.query(&list.columns.join(", "), slice))?;
            self.client.with_retries(|| {
                entry.save(self.result(&job)?, validator, self.client.max_bytes)
            })?;
        }
        // A CSV that is cut off within its last row still has the right number of rows.
        let mut file = std::fs::File::open(entry.finished())?;
        let mut last = [0];
        if file
            .seek(SeekFrom::End(-1))
            .and_then(|_| file.read_exact(&mut last))
            .is_err()
            || last != *b"\n"
        {
            entry.discard()?;
            return Err(FetchError::transient("the reply is cut off"));
        }
        Ok(())
    }

    fn single(&self, query: &str, column: &str) -> Result<String, FetchError> {
        self.client.with_retries(|| {
            let job = self.run(query)?;
            self.client.with_retries(|| {
                let mut bytes = Vec::new();
                copy(self.result(&job)?, &mut bytes, 1 << 20)?;
                values(&String::from_utf8_lossy(&bytes), column)?
                    .pop()
                    .ok_or_else(|| FetchError::transient("the reply has no row"))
            })
        })
    }

    fn endpoint(&self, name: &str) -> String {
        format!("{}/{name}", self.url.trim_end_matches('/'))
    }

    fn result(&self, job: &Url) -> Result<Response, FetchError> {
        self.client
            .send(self.client.http.get(format!("{job}/results/result")))
    }

    /// Starts a job, waits until it is complete, and returns its address. A queued job already
    /// lists its result, so only its phase shows that it has finished.
    fn run(&self, query: &str) -> Result<Url, FetchError> {
        let client = self.client;
        let start = Instant::now();
        let job = client.with_retries(|| {
            let response = client.send(
                client
                    .http
                    .post(self.endpoint("async"))
                    .form(&parameters(query)),
            )?;
            let is_a_job = !response
                .url()
                .path()
                .trim_end_matches('/')
                .ends_with("/async");
            if is_a_job {
                Ok(response.url().clone())
            } else {
                Err(FetchError::transient("the service started no job"))
            }
        })?;
        let phase_url = format!("{job}/phase");
        let phases = [
            "PENDING",
            "QUEUED",
            "EXECUTING",
            "HELD",
            "SUSPENDED",
            "COMPLETED",
            "ERROR",
            "ABORTED",
            "ARCHIVED",
        ];
        for pause in client.pauses() {
            let phase = client.with_retries(|| {
                let text = client.text(client.http.get(&phase_url))?;
                phases
                    .into_iter()
                    .find(|&phase| phase == text.trim())
                    .ok_or_else(|| FetchError::transient(complaint(&text)))
            })?;
            match phase {
                "COMPLETED" => break,
                "ERROR" | "ABORTED" | "ARCHIVED" => {
                    let document = client.text(client.http.get(job)).unwrap_or_default();
                    return Err(FetchError::transient(format!(
                        "the job ended as {phase}: {}",
                        complaint(&document)
                    )));
                }
                // IRSA starts a job by itself. The standard says that one waits to be told.
                "PENDING" => drop(client.with_retries(|| {
                    client.send(client.http.post(&phase_url).form(&[("PHASE", "RUN")]))
                })?),
                _ => {}
            }
            if start.elapsed().as_secs_f64() > client.network.max_job_s {
                // Aborting the job is a courtesy. If it fails, the service drops the job in its own
                // time.
                let _ = client.send(client.http.post(&phase_url).form(&[("PHASE", "ABORT")]));
                return Err(FetchError::Permanent(format!(
                    "the job is still {phase} after {} s",
                    client.network.max_job_s
                )));
            }
            std::thread::sleep(pause);
        }
        Ok(job)
    }
}

fn parameters(query: &str) -> [(&str, &str); 4] {
    [
        ("REQUEST", "doQuery"),
        ("LANG", "ADQL"),
        ("FORMAT", "csv"),
        ("QUERY", query),
    ]
}

/// Returns one column of a small CSV reply. Errors come with HTTP 200, so the reply is judged by
/// its content.
fn values(text: &str, column: &str) -> Result<Vec<String>, FetchError> {
    let mut reader = csv::Reader::from_reader(text.as_bytes());
    let at = reader.headers().ok().and_then(|names| {
        names
            .iter()
            .position(|name| name.trim().eq_ignore_ascii_case(column))
    });
    let at = at
        .filter(|_| text.ends_with('\n'))
        .ok_or_else(|| FetchError::transient(complaint(text)))?;
    let value = |row: csv::Result<csv::StringRecord>| Some(row.ok()?.get(at)?.trim().to_owned());
    reader
        .records()
        .map(value)
        .collect::<Option<_>>()
        .ok_or_else(|| FetchError::transient("the reply is a broken table"))
}

/// Returns the message of an error document, or else a description of what is wrong with the reply.
fn complaint(text: &str) -> String {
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
