//! ZTF's photometry as the broker Fink gives it: with a row for each alert, or with a row of lists
//! for each asteroid. Some files of lists hold ATLAS's photometry too.

use super::sparse::{GeometryColumns, HALF_EXPOSURE_DAYS, LastTarget, first_fault, first_text};
use crate::containers::table::{Cells, Header, ListKind, TableFormat};
use crate::containers::units::Unit;
use crate::fetch::replies::Service;
use crate::records::error::ReadError;
use crate::records::sink::Sink;
use crate::records::values::NO_MAGNITUDE;
use crate::records::values::{julian_date_of, positive, unless_placeholder};
use crate::store::tables::Observation;
use crate::surveys::atlas::ATLAS;
use crate::surveys::profile::{Archive, Profile};

pub const ZTF: &str = "ztf";

pub const PROFILE: Profile = Profile {
    source: ZTF,
    formats: &[("Fink", "")],
    // Exposures are 30 s long, and at least 34 s apart.
    same_exposure_s: Some(17.0),
    sites: &["I41"],
    archive: Some(Archive::Replies(Service::Fink)),
    ..Profile::ANY_OTHER
};

/// Below this score of ZTF's classifier, a detection is likelier an artefact than real.
const LEAST_REAL_SCORE: f64 = 0.5;

/// Which column has the time. That also tells what the band's number means.
#[derive(Clone, Copy, PartialEq)]
enum Layout {
    /// `i:jd` is the start of ZTF's exposure.
    Alerts,
    /// `cjd` is that too, or for ATLAS the exposure's middle less the light time.
    Lists,
    /// `cjd_obs` is the middle of ATLAS's exposure.
    AtlasLists,
}

pub struct FinkTable {
    layout: Layout,
    ids: [Option<usize>; 4],
    time: usize,
    mag: usize,
    mag_err: Option<usize>,
    band: usize,
    match_arcsec: Option<usize>,
    /// The columns of the predicted position, in a file of lists.
    predicted: [Option<usize>; 2],
    real_score: Option<usize>,
    is_positive: Option<usize>,
    geometry: GeometryColumns,
    target: LastTarget,
}

impl FinkTable {
    pub fn bind(header: &Header) -> Result<Option<Self>, ReadError> {
        // A column's name has the prefix i: in a reply, c in a file of lists, and none in an alert.
        let find = |name: &str| {
            ["i:", "c", "candidate.", ""]
                .iter()
                .find_map(|prefix| header.find(&format!("{prefix}{name}")))
        };
        let Some(mag) = find("magpsf") else {
            return Ok(None);
        };
        let lacks = |name| ReadError::Failed(format!("a table of Fink without the column {name}"));
        let time = find("jd_obs").or(find("jd")).ok_or_else(|| lacks("i:jd"))?;
        header.require_exact_times(Some(time))?;
        let ids = [
            header.find("sso_number"),
            find("ssnamenr"),
            header.find("sso_name"),
            header.find("name"),
        ];
        ids.iter()
            .flatten()
            .next()
            .ok_or_else(|| lacks("i:ssnamenr"))?;
        let layout = match Some(time) {
            time if time == header.find("cjd_obs") => Layout::AtlasLists,
            time if time == header.find("cjd") => Layout::Lists,
            _ => Layout::Alerts,
        };
        Ok(Some(Self {
            layout,
            ids,
            time,
            mag,
            mag_err: find("sigmapsf"),
            band: find("fid").ok_or_else(|| lacks("i:fid"))?,
            match_arcsec: find("ssdistnr"),
            predicted: ["ra", "dec"]
                .map(|name| header.find(name).filter(|_| header.find("cra").is_some())),
            real_score: find("drb"),
            is_positive: find("isdiffpos"),
            geometry: GeometryColumns {
                ra_deg: find("ra"),
                dec_deg: find("dec"),
                sun_au: header.find("dhelio"),
                observer_au: header.find("dobs"),
                phase_deg: header.find("phase"),
            },
            target: LastTarget::default(),
        }))
    }

    /// Returns the source and the band that a filter's number stands for.
    fn channel(&self, filter: f64) -> Result<(&'static str, &'static str), String> {
        Ok(match (filter, self.layout) {
            (1.0, _) => (ZTF, "g"),
            (2.0, _) => (ZTF, "r"),
            (3.0, Layout::Alerts) => (ZTF, "i"),
            (3.0, _) => (ATLAS, "o"),
            (4.0, Layout::Lists | Layout::AtlasLists) => (ATLAS, "c"),
            _ => {
                return Err(format!(
                    "the filter is {filter}, which is none of ZTF's or ATLAS's"
                ));
            }
        })
    }
}

impl TableFormat for FinkTable {
    fn name(&self) -> &'static str {
        "Fink"
    }

    fn reads(&self, column: usize) -> bool {
        self.ids.contains(&Some(column)) || self.list_kind(column) != ListKind::None
    }

    fn list_kind(&self, column: usize) -> ListKind {
        let Self {
            time,
            mag,
            mag_err,
            band,
            match_arcsec,
            real_score,
            is_positive,
            ..
        } = *self;
        if [
            Some(time),
            Some(mag),
            mag_err,
            Some(band),
            match_arcsec,
            real_score,
            is_positive,
        ]
        .contains(&Some(column))
        {
            ListKind::OfPoints
        } else if self.geometry.has(column) || self.predicted.contains(&Some(column)) {
            // A month in which the ephemerides failed is missing from their lists.
            ListKind::Optional
        } else {
            ListKind::None
        }
    }

    fn units(&self) -> Vec<(Option<usize>, Unit)> {
        [self.geometry.units(), vec![(self.mag_err, Unit::Magnitude)]].concat()
    }

    fn row(&mut self, cells: &Cells, line: i64, sink: &mut Sink) -> Result<(), String> {
        let Some(reported_id) = self.target.of(first_text(cells, &self.ids), sink)? else {
            return Ok(());
        };
        let Some(mag) = positive(cells.number("magpsf", Some(self.mag))?) else {
            sink.pass_over(NO_MAGNITUDE);
            return Ok(());
        };
        let filter = cells
            .number("fid", Some(self.band))?
            .ok_or("fid is missing")?;
        let (source, band) = self.channel(filter)?;
        let jd = cells
            .number("jd", Some(self.time))?
            .ok_or("jd is missing")?;
        let delay = if source == ZTF {
            HALF_EXPOSURE_DAYS
        } else {
            0.0
        };
        // ATLAS's times in such a file have the light time taken off, which would move the prediction.
        let offset = self
            .geometry
            .offset_arcsec(cells, self.predicted)?
            .filter(|_| source == ZTF);
        let real_score = unless_placeholder(cells.number("drb", self.real_score)?);
        let mut point = Observation {
            source: source.into(),
            band: band.into(),
            jd: julian_date_of("jd", jd)? + delay,
            light_time_applied: source == ATLAS && self.layout == Layout::Lists,
            match_arcsec: unless_placeholder(cells.number("ssdistnr", self.match_arcsec)?)
                .or(offset),
            survey_flag: first_fault([
                (
                    matches!(cells.text(self.is_positive), "f" | "0" | "false" | "False"),
                    "negative difference",
                ),
                (
                    real_score.is_some_and(|score| score < LEAST_REAL_SCORE),
                    "likely artefact",
                ),
            ]),
            reported_id,
            ..Observation::default()
        };
        point.set_magnitude(mag, cells.number("sigmapsf", self.mag_err)?, 1.0)?;
        self.geometry.read(cells, &mut point)?;
        sink.observation(line, point);
        Ok(())
    }
}
