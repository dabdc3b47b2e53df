//! ATLAS: its catalog of solar system photometry (SSCAT), and its forced photometry.

use super::sparse::{
    GeometryColumns, HALF_EXPOSURE_DAYS, LastTarget, NO_DETECTION, first_fault, set_position,
};
use crate::containers::table::{Cells, Header, TableFormat};
use crate::containers::units::Unit;
use crate::records::error::ReadError;
use crate::records::file_names::id_in_name;
use crate::records::sink::Sink;
use crate::records::values::{julian_date, required};
use crate::store::row::Text;
use crate::store::tables::Observation;
use crate::surveys::profile::Profile;

pub const ATLAS: &str = "atlas";

pub const PROFILE: Profile = Profile {
    source: ATLAS,
    formats: &[("ATLAS", "")],
    same_exposure_s: Some(19.0),
    sites: &["T05", "T08", "W68", "M22", "R17"],
    ..Profile::ANY_OTHER
};

/// The columns of SSCAT's version 3, whose file need not name them.
const SSCAT_COLUMNS: &str =
    "MJD_obs MJD_lc H dm filt m V m1AU delta R SOE phi0 phi1 x y obs kast ra dec dx dy tol";
/// Below this ratio of signal to noise, a forced magnitude means nothing.
const LEAST_SIGNAL: f64 = 3.0;

/// Returns the header of SSCAT, if these lines are its rows and no line names their columns.
pub fn header_of_bare_sscat(head: &[String]) -> Option<Header> {
    let header = Header::new(SSCAT_COLUMNS.split(' '));
    let first = head
        .iter()
        .find(|line| !line.is_empty() && !line.starts_with('#'))?;
    let words: Vec<&str> = first.split_whitespace().collect();
    // An exposure is named by its camera, its night, its number and its filter: 02a57438o0723o.
    let is_exposure = |name: &str| {
        matches!(
            name.as_bytes(),
            [b'0', _, b'a', _, _, _, _, _, b'o', _, _, _, _, _]
        )
    };
    let is_named = head
        .iter()
        .any(|line| line.contains("MJD_obs") && line.contains("kast"));
    (words.len() == header.len() && is_exposure(words[header.find("obs")?]) && !is_named)
        .then_some(header)
}

pub struct Sscat {
    /// The columns of the id, the time, the band, the magnitude and its error.
    columns: [usize; 5],
    /// Whether the time is that of the older layout, from which the light time is subtracted.
    light_time_applied: bool,
    geometry: GeometryColumns,
    target: LastTarget,
}

impl Sscat {
    pub fn bind(header: &Header) -> Result<Option<Self>, ReadError> {
        let Some([mag, mag_err, phase_deg]) = header.all(["m", "dm", "soe"]) else {
            return Ok(None);
        };
        let find = |names: &[&str]| {
            let lacks =
                || ReadError::Failed(format!("a table of SSCAT without the column {}", names[0]));
            header.any(names).ok_or_else(lacks)
        };
        let time = find(&["MJD_obs", "MJD_lc", "mjd"])?;
        header.require_exact_times(Some(time))?;
        // The older layout has no position. One that was added to it may be in any unit.
        let has_position = header.any(&["mjd_obs", "mjd_lc"]).is_some();
        Ok(Some(Self {
            columns: [
                find(&["kast", "desig"])?,
                time,
                find(&["filt", "band"])?,
                mag,
                mag_err,
            ],
            light_time_applied: header.find("mjd_obs").is_none(),
            geometry: GeometryColumns {
                ra_deg: header.find("ra").filter(|_| has_position),
                dec_deg: header.find("dec").filter(|_| has_position),
                sun_au: header.find("r"),
                observer_au: header.find("delta"),
                phase_deg: Some(phase_deg),
            },
            target: LastTarget::default(),
        }))
    }
}

impl TableFormat for Sscat {
    fn name(&self) -> &'static str {
        "ATLAS SSCAT"
    }

    fn units(&self) -> Vec<(Option<usize>, Unit)> {
        [
            self.geometry.units(),
            vec![(Some(self.columns[4]), Unit::Magnitude)],
        ]
        .concat()
    }

    fn row(&mut self, cells: &Cells, line: i64, sink: &mut Sink) -> Result<(), String> {
        let [id, time, band, mag, _] = self.columns.map(|at| cells.text(Some(at)));
        let Some(reported_id) = self.target.of(id, sink)? else {
            return Ok(());
        };
        let mut point = Observation {
            source: ATLAS.into(),
            band: required_band(band)?,
            jd: julian_date("the time", time)?,
            light_time_applied: self.light_time_applied,
            reported_id,
            ..Observation::default()
        };
        point.set_magnitude(
            required("m", mag)?,
            cells.number("dm", Some(self.columns[4]))?,
            1.0,
        )?;
        self.geometry.read(cells, &mut point)?;
        sink.observation(line, point);
        Ok(())
    }
}

fn required_band(band: &str) -> Result<Text, String> {
    match band {
        "" => Err("the filter is missing".into()),
        band => Ok(band.into()),
    }
}

/// A reply of the forced photometry server. It names no asteroid, so the file's name must.
pub struct ForcedPhotometry {
    header: Header,
    reported_id: Text,
}

impl ForcedPhotometry {
    pub fn bind(header: &Header, sink: &mut Sink) -> Result<Option<Self>, ReadError> {
        let Some([time, ..]) = header.all(["mjd", "m", "dm", "ujy", "dujy", "f"]) else {
            return Ok(None);
        };
        header.require_exact_times(Some(time))?;
        // The server also measures fixed positions, so a mere word is not taken for an asteroid.
        if id_in_name(sink.file()).is_none_or(|id| id.is_free_text()) {
            let cause = "only its name can say which asteroid this forced photometry is of: call it like 433.txt";
            return Err(ReadError::Failed(cause.into()));
        }
        Ok(Some(Self {
            header: header.clone(),
            reported_id: sink.target_in_name()?,
        }))
    }
}

impl TableFormat for ForcedPhotometry {
    fn name(&self) -> &'static str {
        "ATLAS forced photometry"
    }

    fn row(&mut self, cells: &Cells, line: i64, sink: &mut Sink) -> Result<(), String> {
        let text = |name: &str| cells.text(self.header.find(name));
        let number = |name: &str| cells.number(name, self.header.find(name));
        let is_outside = |name: &str, low: f64, high: f64| {
            Ok::<_, String>(number(name)?.is_some_and(|value| !(low..=high).contains(&value)))
        };
        let flux = required("uJy", text("uJy"))?;
        if flux <= 0.0 {
            sink.pass_over(NO_DETECTION);
            return Ok(());
        }
        let mut point = Observation {
            source: ATLAS.into(),
            band: required_band(text("F"))?,
            jd: julian_date("MJD", text("MJD"))? + HALF_EXPOSURE_DAYS,
            upper_limit: flux < LEAST_SIGNAL * required("duJy", text("duJy"))?,
            // These are the cuts that ATLAS suggests.
            survey_flag: first_fault([
                (
                    is_outside("err", 0.0, 0.0)? || is_outside("duJy", 0.0, 1e4)?,
                    "failed fit",
                ),
                (
                    is_outside("x", 100.0, 10_460.0)? || is_outside("y", 100.0, 10_460.0)?,
                    "edge of the detector",
                ),
                (
                    is_outside("maj", 1.6, 5.0)?
                        || is_outside("min", 1.6, 5.0)?
                        || is_outside("apfit", -1.0, -0.1)?,
                    "poor image",
                ),
                (
                    is_outside("mag5sig", 17.0, 99.0)? || is_outside("Sky", 17.0, 99.0)?,
                    "bright sky",
                ),
            ]),
            reported_id: self.reported_id.clone(),
            ..Observation::default()
        };
        point.set_magnitude(required("m", text("m"))?, number("dm")?, 1.0)?;
        if let Some((ra_deg, dec_deg)) = number("RA")?.zip(number("Dec")?) {
            set_position(&mut point, ra_deg, dec_deg)?;
        }
        sink.observation(line, point);
        Ok(())
    }
}
