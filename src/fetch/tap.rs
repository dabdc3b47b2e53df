//! Queries to a TAP service, and IRSA's known-object lists by its own.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;

use super::cache::CacheEntry;
use super::http::{Client, FetchError, copy};
use super::tap_job::{self, complaint, parameters};
use crate::store::checksum;

/// The least and the most seconds that a job is likely to take.
pub const JOB_SECONDS: [f64; 2] = [30.0, 300.0];
/// Every asteroid up to this number had it when the lists of 2010 were made. A later one may be
/// listed under a designation.
const NUMBERED_BY_2010: u32 = 250_000;
/// For each known-object list: its first and last MJD, and its number of bands.
const SURVEYS: [(&str, u32, u32, usize); 4] = [
    ("allsky_4band_p1ba_mch", 55_203, 55_415, 4),
    ("allsky_3band_p1ba_mch", 55_414, 55_469, 3),
    ("allsky_2band_p1ba_mch", 55_468, 55_594, 2),
    ("neowiser_p1ba_mch", 56_639, 60_524, 2),
];
const ALL_DAYS: Range<i64> = i64::MIN..i64::MAX;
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
    /// The MJDs that it covers.
    pub days: Range<i64>,
}

/// An asteroid to look for in the lists.
pub struct WantedAsteroid {
    pub id: String,
    pub number: Option<u32>,
    /// Every designation that it has had, unpacked.
    pub designations: Vec<String>,
}

impl WantedAsteroid {
    /// Returns the patterns of `LIKE` that match its `objid`, which is any mix of number, name and
    /// designation: `(2643) Bernhard 1973 SD`.
    pub fn patterns(&self) -> Vec<String> {
        let mut patterns = Vec::from_iter(self.number.map(|number| format!("({number})%")));
        if self.number.is_none_or(|number| number > NUMBERED_BY_2010) {
            // These come from catalogs, so only what cannot end an ADQL string is let through.
            let is_plain = |text: &&String| {
                text.chars()
                    .all(|c| c.is_ascii_alphanumeric() || " -".contains(c))
            };
            for designation in self.designations.iter().filter(is_plain) {
                patterns.extend([format!("%{designation}"), format!("%{designation} %")]);
            }
        }
        patterns
    }
}

impl KnownObjectList {
    pub fn whole(&self) -> Slice {
        Slice {
            name: self.table.clone(),
            condition: self.condition.clone(),
            days: ALL_DAYS,
        }
    }

    /// The rows of some asteroids.
    pub fn of_asteroids(&self, asteroids: &[&WantedAsteroid]) -> Slice {
        let patterns = asteroids.iter().flat_map(|asteroid| asteroid.patterns());
        let any =
            Vec::from_iter(patterns.map(|pattern| format!("objid LIKE '{pattern}'"))).join(" OR ");
        Slice {
            name: format!("{}/{}.csv", self.table, &checksum(any.as_bytes())[..16]),
            condition: format!("{} AND ({any})", self.condition),
            days: ALL_DAYS,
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
                days: Range {
                    start: if at > 0 {
                        (*start).into()
                    } else {
                        ALL_DAYS.start
                    },
                    end: starts.get(at + 1).map_or(ALL_DAYS.end, |&end| end.into()),
                },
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
                    .post(tap_job::endpoint(self.url, "sync"))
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
        self.count_rows(&format!("FROM {} WHERE {}", list.table, slice.condition))
    }

    /// Counts the rows of a query that is given from its FROM on.
    pub fn count_rows(&self, rows_of: &str) -> Result<u64, FetchError> {
        let count = self.single(&format!("SELECT COUNT(*) AS n {rows_of}"), "n")?;
        count
            .parse()
            .map_err(|_| FetchError::Permanent("the count of the rows is not a number".into()))
    }

    /// Counts the rows of each day with one job. They must add up to `total`, which shows that the
    /// reply is whole.
    pub fn count_by_day(
        &self,
        list: &KnownObjectList,
        total: u64,
    ) -> Result<BTreeMap<i64, u64>, FetchError> {
        let query = list.query("FLOOR(mjd) AS mjd_day, COUNT(*) AS n", &list.whole())
            + " GROUP BY FLOOR(mjd)";
        self.small_result(&query, |text| {
            let count = |(day, rows): (String, String)| {
                Some((day.parse::<f64>().ok()? as i64, rows.parse().ok()?))
            };
            let pairs = values(text, "mjd_day")?.into_iter().zip(values(text, "n")?);
            let counts: Option<BTreeMap<i64, u64>> = pairs.map(count).collect();
            let counts = counts.filter(|counts| counts.values().sum::<u64>() == total);
            counts.ok_or_else(|| {
                FetchError::transient(format!("the days' rows do not add up to {total}"))
            })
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
        self.fetch_query(
            &list.query(&list.columns.join(", "), slice),
            validator,
            entry,
        )
    }

    /// Does the same for any query.
    pub fn fetch_query(
        &self,
        query: &str,
        validator: &str,
        entry: &CacheEntry,
    ) -> Result<(), FetchError> {
        if entry.holds().as_deref() != Some(validator) {
            let job = tap_job::run(self.client, self.url, query)?;
            self.client.with_retries(|| {
                entry.save(
                    tap_job::result(self.client, &job)?,
                    validator,
                    self.client.max_bytes,
                )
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

    /// Runs a query, and returns one column of its last row.
    pub fn single(&self, query: &str, column: &str) -> Result<String, FetchError> {
        self.small_result(query, |text| {
            values(text, column)?
                .pop()
                .ok_or_else(|| FetchError::transient("the reply has no row"))
        })
    }

    /// Runs a job, and gives its result to `read`.
    fn small_result<T>(
        &self,
        query: &str,
        read: impl Fn(&str) -> Result<T, FetchError>,
    ) -> Result<T, FetchError> {
        self.client.with_retries(|| {
            let job = tap_job::run(self.client, self.url, query)?;
            self.client.with_retries(|| {
                let mut bytes = Vec::new();
                copy(tap_job::result(self.client, &job)?, &mut bytes, 1 << 20)?;
                read(&String::from_utf8_lossy(&bytes))
            })
        })
    }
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
