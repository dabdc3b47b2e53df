//! The plain table, for any other survey: `object_id`, a time, `flux` or `mag`, and optional columns.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::settings::Surveys;
use super::sparse::set_position;
use crate::containers::table::{Cells, Header, TableFormat};
use crate::model::sky::Direction;
use crate::records::error::ReadError;
use crate::records::sink::Sink;
use crate::records::values::{julian_date_of, julian_date_of_iso, phase_angle, positive};
use crate::store::row::Text;
use crate::store::tables::Observation;
use crate::surveys::wise::WISE;

pub struct PlainTable {
    name: &'static str,
    columns: [Option<usize>; PLAIN_COLUMNS.len()],
    source: Text,
    band: Text,
    /// The last row's point. The next one mostly has the same source, band and block.
    point: Observation,
}

impl PlainTable {
    /// Finds the columns in a header. A table that has two of the three required columns is taken
    /// to be a plain table with a mistake.
    pub fn bind(header: &Header, settings: &PlainSettings) -> Result<Option<Self>, ReadError> {
        let find = |name| {
            settings
                .columns
                .get(name)
                .and_then(|other| header.find(other))
                .or(header.find(name))
        };
        let mut columns = PLAIN_COLUMNS.map(find);
        // Many tables that are not ours have a time and a flux, so a time counts only beside an id.
        let time = find("time").or(header.any(&OTHER_TIME_NAMES));
        let needs_time = find("object_id").is_some() && find("jd").or(find("mjd")).is_none();
        columns[place("time")] = time.filter(|_| needs_time);
        header.require_exact_times(
            find("jd")
                .or(find("mjd"))
                .or(columns[place("time")])
                .filter(|_| find("object_id").is_some()),
        )?;
        let rows = Self {
            name: "plain table",
            columns,
            source: settings.source.to_lowercase().into(),
            band: settings.band.as_str().into(),
            point: Observation::default(),
        };
        let needed: [&[&str]; 3] = [&["object_id"], &["jd", "mjd", "time"], &["flux", "mag"]];
        let missing: Vec<_> = needed
            .iter()
            .filter(|names| names.iter().all(|name| rows.at(name).is_none()))
            .collect();
        let twice = rows
            .columns
            .iter()
            .flatten()
            .find_map(|&at| header.repeated(at));
        match (missing.as_slice(), twice) {
            ([], None) => Ok(Some(rows)),
            ([], Some(name)) => Err(ReadError::Failed(format!("two columns are called {name}"))),
            ([names], _) => Err(ReadError::Failed(format!(
                "a table without the column {}. If it has another name, add --set \
                 plain.columns.{}=NAME",
                names.join(" or "),
                names[0]
            ))),
            _ => Ok(None),
        }
    }

    /// Binds a survey's table, which is known by having every column that its settings name.
    pub fn bind_survey(
        header: &Header,
        settings: &PlainSettings,
        name: &'static str,
    ) -> Result<Option<Self>, ReadError> {
        let mut names = settings.columns.values();
        if settings.columns.is_empty() || !names.all(|name| header.find(name).is_some()) {
            return Ok(None);
        }
        Ok(Self::bind(header, settings)?.map(|table| Self { name, ..table }))
    }

    fn at(&self, name: &str) -> Option<usize> {
        self.columns[place(name)]
    }
}

/// Returns the index of a name in `PLAIN_COLUMNS`. Used in a constant, it costs nothing at each
/// row, and a wrong name does not compile.
const fn place(name: &str) -> usize {
    let mut at = 0;
    while !PLAIN_COLUMNS[at]
        .as_bytes()
        .eq_ignore_ascii_case(name.as_bytes())
    {
        at += 1;
    }
    at
}

/// Returns the first time that one of the columns has, as a Julian date.
fn time_in(cells: &Cells, columns: [Option<usize>; 3]) -> Result<f64, String> {
    for column in columns {
        match cells.number("jd", column) {
            Ok(Some(number)) => return julian_date_of("jd", number),
            Ok(None) => {}
            Err(fault) => return julian_date_of_iso(cells.text(column)).ok_or(fault),
        }
    }
    Err("jd is missing".into())
}

impl TableFormat for PlainTable {
    fn name(&self) -> &'static str {
        self.name
    }

    fn needs_text(&self, column: usize) -> bool {
        ["object_id", "band", "source", "block_id"]
            .iter()
            .any(|name| self.at(name) == Some(column))
    }

    fn row(&mut self, cells: &Cells, line: i64, sink: &mut Sink) -> Result<(), String> {
        let [id, source, band, block] = const {
            [
                place("object_id"),
                place("source"),
                place("band"),
                place("block_id"),
            ]
        }
        .map(|at| self.columns[at]);
        let number = |place: usize| cells.number(PLAIN_COLUMNS[place], self.columns[place]);
        let text = |column| Some(cells.text(column)).filter(|text| !text.is_empty());
        let point = &mut self.point;
        match text(source) {
            Some(source) if source != &*point.source => point.source = source.to_lowercase().into(),
            None if point.source != self.source => point.source = self.source.clone(),
            _ => {}
        }
        match text(band) {
            Some(band) if &*point.source == WISE => point.band = band.to_uppercase().into(),
            Some(band) if band != &*point.band => point.band = band.into(),
            None if point.band != self.band => point.band = self.band.clone(),
            _ => {}
        }
        if text(block) != point.block_id.as_deref() {
            point.block_id = text(block).map(Text::from);
        }
        let times = const { [place("jd"), place("mjd"), place("time")] }.map(|at| self.columns[at]);
        point.jd = time_in(cells, times)?;
        point.phase_deg = phase_angle(number(const { place("phase_deg") })?)?;
        point.sun_au = positive(number(const { place("sun_au") })?);
        point.observer_au = positive(number(const { place("observer_au") })?);
        (point.lon_deg, point.lat_deg, point.elongation_deg) = (None, None, None);
        let asteroid = sink.spelt(cells.text(id))?;
        // One column serves the whole table: fluxes and magnitudes would not share a zero point.
        if self.columns[const { place("flux") }].is_some() {
            let flux = number(const { place("flux") })?.ok_or("flux is missing")?;
            point.set_flux(flux, number(const { place("flux_err") })?)?;
        } else {
            let mag = number(const { place("mag") })?.ok_or("mag is missing")?;
            point.set_magnitude(mag, number(const { place("mag_err") })?, 1.0)?;
        }
        let direction =
            number(const { place("lon_deg") })?.zip(number(const { place("lat_deg") })?);
        if let Some((lon_deg, lat_deg)) = direction {
            if lat_deg.abs() > 90.0 {
                return Err(format!("lat_deg is {lat_deg}, which is beyond a pole"));
            }
            point.set_direction(Direction { lon_deg, lat_deg });
        } else if let Some(ra_deg) = number(const { place("ra_deg") })?
            && let Some(dec_deg) = number(const { place("dec_deg") })?
        {
            set_position(point, ra_deg, dec_deg)?;
        }
        sink.sighting(line, cells.text(id), asteroid, point);
        Ok(())
    }
}

/// The other names that the column `time` may have.
const OTHER_TIME_NAMES: [&str; 8] = [
    "datetime",
    "date_obs",
    "obstime",
    "obs_time",
    "time_utc",
    "utc",
    "isot",
    "timestamp",
];

/// The columns of the plain table.
pub const PLAIN_COLUMNS: [&str; 18] = [
    "object_id",
    "jd",
    "mjd",
    "time",
    "phase_deg",
    "flux",
    "flux_err",
    "mag",
    "mag_err",
    "band",
    "source",
    "block_id",
    "sun_au",
    "observer_au",
    "lon_deg",
    "lat_deg",
    "ra_deg",
    "dec_deg",
];

/// The group `[plain]`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PlainSettings {
    pub source: String,
    pub band: String,
    pub columns: BTreeMap<String, String>,
}

/// Every way in which the settings name the plain table's columns.
#[derive(Clone, Debug)]
pub struct TableSettings {
    pub plain: PlainSettings,
    /// Those of the surveys that name columns of their own. The survey that names most is first.
    pub surveys: Vec<PlainSettings>,
}

impl TableSettings {
    pub fn new(plain: PlainSettings, surveys: &Surveys) -> Self {
        let named = surveys
            .iter()
            .filter(|(_, survey)| !survey.columns.is_empty());
        let mut surveys = Vec::from_iter(named.map(|(name, survey)| PlainSettings {
            source: name.into(),
            band: survey.band.clone(),
            columns: survey.columns.clone(),
        }));
        surveys.sort_by_key(|survey| std::cmp::Reverse(survey.columns.len()));
        Self { plain, surveys }
    }
}
