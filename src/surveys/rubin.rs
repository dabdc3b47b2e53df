//! Rubin: the table `DiaSource` joined to `SSSource`, as a query, an alert or Fink gives it. Fink's bulk
//! file has a row of lists for each asteroid.

use super::sparse::{GeometryColumns, LastTarget, NO_DETECTION, first_fault, first_text};
use crate::containers::table::{Cells, Header, ListKind, TableFormat};
use crate::containers::units::Unit;
use crate::model::designation::{number, unpacked};
use crate::model::photometry::relative_error;
use crate::records::error::ReadError;
use crate::records::sink::Sink;
use crate::records::values::NO_MAGNITUDE;
use crate::records::values::julian_date_of;
use crate::store::tables::Observation;
use crate::surveys::profile::Profile;

pub const LSST: &str = "lsst";

pub const PROFILE: Profile = Profile {
    source: LSST,
    formats: &[("Rubin", "")],
    same_exposure_s: Some(17.0),
    sites: &["X05"],
    ..Profile::ANY_OTHER
};

/// The AB magnitude of one nanojansky.
const NANOJANSKY_MAG: f64 = 31.4;
/// TAI has been ahead of UTC by this much since 2017.
const TAI_LEAD_DAYS: f64 = 37.0 / 86_400.0;
/// Below this score of Rubin's classifier, a detection is likelier an artefact than real.
const LEAST_RELIABILITY: f64 = 0.5;
const JOIN_ADVICE: &str = "Join SSSource to DiaSource on diaSourceId, and ingest the result";

pub struct RubinTable {
    /// The columns that may name the asteroid.
    names: [Option<usize>; 4],
    ss_object_id: Option<usize>,
    time: usize,
    band: usize,
    /// The columns of the brightness and its error.
    brightness: [Option<usize>; 2],
    /// Whether those are magnitudes, as in the simulated previews and the bulk file, and not nanojanskys.
    has_mags: bool,
    match_arcsec: Option<usize>,
    /// The columns of the predicted position. The bulk file has offsets too, but their unit is in doubt.
    predicted: [Option<usize>; 2],
    match_rank: Option<usize>,
    reliability: Option<usize>,
    failed_fit: Option<usize>,
    saturated: Option<usize>,
    geometry: GeometryColumns,
    target: LastTarget,
}

impl RubinTable {
    pub fn bind(header: &Header) -> Result<Option<Self>, ReadError> {
        let prefixes = ["", "diaSource.", "ssSource.", "r:", "f:", "c"];
        let find = |name: &str| {
            prefixes
                .iter()
                .find_map(|prefix| header.find(&format!("{prefix}{name}")))
        };
        let lacks = |name| {
            ReadError::Failed(format!(
                "a table of Rubin without the column {name}. {JOIN_ADVICE}"
            ))
        };
        let Some(time) = find("midpointMjdTai") else {
            return match find("diaSourceId").and(find("phaseAngle")) {
                Some(_) => Err(lacks("midpointMjdTai")),
                None => Ok(None),
            };
        };
        header.require_exact_times(Some(time))?;
        let names = [
            "designation",
            "mpcDesignation",
            "packed_primary_provisional_designation",
            "sso_name",
        ]
        .map(find);
        let ss_object_id = find("ssObjectId");
        names
            .into_iter()
            .flatten()
            .next()
            .or(ss_object_id)
            .ok_or_else(|| lacks("designation"))?;
        let has_mags = find("psfFlux").is_none();
        let brightness = match has_mags {
            true => [
                find("mag").or(find("magpsf")),
                find("magErr").or(find("sigmapsf")),
            ],
            false => ["psfFlux", "psfFluxErr"].map(find),
        };
        brightness[0].ok_or_else(|| lacks("psfFlux"))?;
        Ok(Some(Self {
            names,
            ss_object_id,
            time,
            band: find("band").ok_or_else(|| lacks("band"))?,
            brightness,
            has_mags,
            match_arcsec: find("ephOffset"),
            predicted: ["ephRa", "ephDec"].map(find),
            match_rank: find("diaDistanceRank"),
            reliability: find("reliability"),
            failed_fit: find("psfFlux_flag"),
            saturated: find("pixelFlags_saturated"),
            geometry: GeometryColumns {
                ra_deg: find("ra"),
                dec_deg: find("dec"),
                sun_au: find("helioRange").or(find("heliocentricDist")),
                observer_au: find("topoRange").or(find("topocentricDist")),
                phase_deg: find("phaseAngle"),
            },
            target: LastTarget::default(),
        }))
    }

    /// Returns the row's asteroid, or `None` if it is a detection of something else.
    fn id(&self, cells: &Cells) -> Result<Option<String>, String> {
        match (
            first_text(cells, &self.names),
            cells.text(self.ss_object_id),
        ) {
            ("", "" | "0") => Ok(None),
            // The bytes of an ssObjectId spell the packed designation.
            ("", id) => {
                let bytes = id.parse::<i64>().unwrap_or_default().to_be_bytes();
                let packed = String::from_utf8_lossy(&bytes);
                let packed = packed.trim_matches(['\0', ' ']);
                let is_packed =
                    packed.len() >= 5 && (unpacked(packed).is_some() || number(packed).is_some());
                let unnamed =
                    || "the row has no designation, and its ssObjectId spells none".to_owned();
                is_packed
                    .then(|| Some(packed.to_owned()))
                    .ok_or_else(unnamed)
            }
            (designation, _) => Ok(Some(designation.to_owned())),
        }
    }
}

impl TableFormat for RubinTable {
    fn name(&self) -> &'static str {
        "Rubin"
    }

    fn list_kind(&self, column: usize) -> ListKind {
        if [
            Some(self.time),
            Some(self.band),
            self.brightness[0],
            self.brightness[1],
        ]
        .contains(&Some(column))
        {
            ListKind::OfPoints
        } else if self.geometry.has(column) || self.predicted.contains(&Some(column)) {
            ListKind::Optional
        } else {
            ListKind::None
        }
    }

    fn units(&self) -> Vec<(Option<usize>, Unit)> {
        self.geometry.units()
    }

    fn row(&mut self, cells: &Cells, line: i64, sink: &mut Sink) -> Result<(), String> {
        let Some(id) = self.id(cells)? else {
            sink.pass_over("detections that are of no solar system object");
            return Ok(());
        };
        let Some(reported_id) = self.target.of(&id, sink)? else {
            return Ok(());
        };
        let error = cells.number("the brightness's error", self.brightness[1])?;
        let (mag, mag_err) = match cells.number("the brightness", self.brightness[0])? {
            Some(mag) if self.has_mags => (mag, error),
            Some(flux) if flux > 0.0 => (
                NANOJANSKY_MAG - 2.5 * flux.log10(),
                error.map(|error| error / flux / relative_error(1.0)),
            ),
            flux => {
                sink.pass_over(if flux.is_some() {
                    NO_DETECTION
                } else {
                    NO_MAGNITUDE
                });
                return Ok(());
            }
        };
        let mjd = cells.number("midpointMjdTai", Some(self.time))?;
        let band = Some(cells.text(Some(self.band))).filter(|band| !band.is_empty());
        let is_set = |column| {
            ["true", "t", "1"]
                .iter()
                .any(|word| cells.text(column).eq_ignore_ascii_case(word))
        };
        let reliability = cells.number("reliability", self.reliability)?;
        let mut point = Observation {
            source: LSST.into(),
            band: band.ok_or("band is missing")?.into(),
            jd: julian_date_of("midpointMjdTai", mjd.ok_or("midpointMjdTai is missing")?)?
                - TAI_LEAD_DAYS,
            match_arcsec: match self.match_arcsec {
                None => self.geometry.offset_arcsec(cells, self.predicted)?,
                own => cells.number("ephOffset", own)?,
            },
            survey_flag: first_fault([
                (
                    cells.number("diaDistanceRank", self.match_rank)? > Some(1.0),
                    "not the nearest source",
                ),
                (is_set(self.failed_fit), "failed fit"),
                (is_set(self.saturated), "saturated"),
                (
                    reliability.is_some_and(|score| score < LEAST_RELIABILITY),
                    "likely artefact",
                ),
            ]),
            reported_id,
            ..Observation::default()
        };
        point.set_magnitude(mag, mag_err, 1.0)?;
        self.geometry.read(cells, &mut point)?;
        sink.observation(line, point);
        Ok(())
    }
}
