//! The Astrometry Data Exchange Standard, as PSV, as XML, or as any table with its names.

use super::measurement::{Measurement, NOT_OPTICAL, REPLACED, UNDESIGNATED};
use crate::containers::table::{Cells, Header, TableFormat};
use crate::model::designation::Label;
use crate::records::error::ReadError;
use crate::records::sink::Sink;
use crate::records::values::NO_MAGNITUDE;
use crate::records::values::{julian_date, julian_date_of, julian_date_of_iso, quoted};
use crate::surveys::sparse::{NOT_AN_ASTEROID, is_comet_or_satellite};

const NANOSECONDS_PER_DAY: f64 = 86_400e9;

pub struct AdesTable(Header);

impl AdesTable {
    pub fn bind(header: &Header) -> Result<Option<Self>, ReadError> {
        let time = header.any(&["obstime", "obstime.days"]);
        // Radar has a transmitter and a receiver in place of a station.
        if time.and(header.any(&["stn", "trx"])).is_none() {
            return Ok(None);
        }
        header.require_exact_times(time)?;
        Ok(Some(Self(header.clone())))
    }

    fn time(&self, cells: &Cells) -> Result<f64, String> {
        // Some Parquet files give the time as a modified Julian day and its nanoseconds.
        if let Some(days) = cells.number("obsTime", self.0.find("obstime.days"))? {
            let nanoseconds = cells.number("obsTime", self.0.find("obstime.nanos"))?;
            return julian_date_of(
                "obsTime",
                days + nanoseconds.unwrap_or(0.0) / NANOSECONDS_PER_DAY,
            );
        }
        let text = cells.text(self.0.find("obstime"));
        julian_date_of_iso(text)
            .or_else(|| julian_date("obsTime", text).ok())
            .ok_or_else(|| format!("obsTime is {}, not a time in ISO 8601", quoted(text)))
    }
}

impl TableFormat for AdesTable {
    fn name(&self) -> &'static str {
        "MPC ADES"
    }

    fn row(&mut self, cells: &Cells, line: i64, sink: &mut Sink) -> Result<(), String> {
        let text = |name: &str| cells.text(self.0.find(name));
        let ids = ["permid", "provid", "primary_designation"].map(text);
        let passed_over = [
            (self.0.find("stn").is_none(), NOT_OPTICAL),
            (text("deprecated").eq_ignore_ascii_case("x"), REPLACED),
            (
                ids.iter().any(|id| is_comet_or_satellite(id)),
                NOT_AN_ASTEROID,
            ),
            (ids.iter().all(|id| id.is_empty()), UNDESIGNATED),
            (text("mag").is_empty(), NO_MAGNITUDE),
        ];
        if let Some((_, cause)) = passed_over.into_iter().find(|rule| rule.0) {
            sink.pass_over(cause);
            return Ok(());
        }
        // Files exist whose header swaps the two ids, so each is taken for what it spells.
        let labels = ids.map(Label::parse);
        let number = |name: &str| cells.number(name, self.0.find(name));
        let measurement = Measurement {
            label: Label {
                number: labels.iter().find_map(|label| label.number),
                name: labels.iter().find_map(|label| label.name.clone()),
                designation: labels.iter().find_map(|label| label.designation.clone()),
            },
            jd: self.time(cells)?,
            position: number("ra")?.zip(number("dec")?),
            mag: text("mag"),
            mag_err: text("rmsmag"),
            band: text("band"),
            site: text("stn"),
        };
        measurement.store(line, sink)
    }
}
