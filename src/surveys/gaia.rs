//! Gaia: the archive's table `sso_observation`, and the table of DR2 that comes with Pyedra.

use super::plain::{Names, PlainSettings, PlainTable};
use super::sparse::NOT_AN_ASTEROID;
use super::sparse::{GeometryColumns, LastTarget, first_text};
use crate::containers::table::{Cells, Header, TableFormat};
use crate::containers::units::Unit;
use crate::model::photometry::relative_error;
use crate::records::error::ReadError;
use crate::records::sink::Sink;
use crate::records::values::NO_MAGNITUDE;
use crate::records::values::{julian_date_of, positive};
use crate::store::row::Text;
use crate::store::tables::Observation;
use crate::surveys::profile::{Archive, Layout, Profile};

pub const GAIA: &str = "gaia";

pub const PROFILE: Profile = Profile {
    source: GAIA,
    formats: &[
        ("Gaia DR2", "gaia2018"),
        ("Gaia sso_observation", "tanga2023"),
    ],
    // The MPC has each CCD of a transit, which lasts 45 s.
    same_exposure_s: Some(45.0),
    sites: &["258"],
    // It keeps within 0.003 au of the Lagrange point L2.
    sun_distance_ratio: 1.01,
    layout: Layout::Releases,
    archive: Some(Archive::Esa),
    ..Profile::ANY_OTHER
};

const BAND: &str = "G";
const DEFAULT_RELEASE: &str = "DR3";
/// Gaia counts days from this Julian date.
pub const ZERO_JD: f64 = 2_455_197.5;
/// TCB is ahead of UTC by this much, to within 2 s over the mission's first three years.
const TCB_LEAD_DAYS: f64 = 87.0 / 86_400.0;

/// Binds Pyedra's table of DR2, which is a plain table under other names.
pub fn bind_dr2(header: &Header) -> Result<Option<PlainTable>, ReadError> {
    let names = [
        ("object_id", "id"),
        ("phase_deg", "alpha"),
        ("mag", "g_mag"),
        ("sun_au", "r"),
        ("observer_au", "delta"),
    ];
    let settings = PlainSettings {
        source: GAIA.into(),
        band: BAND.into(),
        columns: names
            .map(|(ours, theirs)| (ours.into(), theirs.into()))
            .into(),
        ..PlainSettings::default()
    };
    PlainTable::bind_survey(header, &settings, Names::Exact, "Gaia DR2")
}

/// The table `sso_observation`. A row is one CCD, and the rows of a transit repeat its magnitude.
pub struct SsoObservations {
    ids: [Option<usize>; 2],
    /// The column of the time, and the days to add to it for a Julian date in UTC.
    time: (usize, f64),
    mag: usize,
    /// The release that the file's name shows, and else the column that tells releases apart.
    release: Option<Text>,
    solution: Option<usize>,
    flux: Option<usize>,
    flux_error: Option<usize>,
    geometry: GeometryColumns,
    target: LastTarget,
}

impl SsoObservations {
    pub fn bind(header: &Header, file: &str) -> Result<Option<Self>, ReadError> {
        let ids = [header.find("number_mp"), header.find("denomination")];
        let in_utc = header.find("epoch_utc").map(|at| (at, ZERO_JD));
        let in_tcb = header.find("epoch").map(|at| (at, ZERO_JD - TCB_LEAD_DAYS));
        let (Some(_), Some(time)) = (ids[0].or(ids[1]), in_utc.or(in_tcb)) else {
            return Ok(None);
        };
        let lacks = || ReadError::Failed("a table of Gaia without the column g_mag".into());
        header.require_exact_times(Some(time.0))?;
        Ok(Some(Self {
            ids,
            time,
            mag: header.find("g_mag").ok_or_else(lacks)?,
            release: release_in(file),
            solution: header.find("solution_id"),
            flux: header.find("g_flux"),
            flux_error: header.find("g_flux_error"),
            geometry: GeometryColumns {
                ra_deg: header.find("ra"),
                dec_deg: header.find("dec"),
                sun_au: None,
                observer_au: None,
                phase_deg: None,
            },
            target: LastTarget::default(),
        }))
    }
}

impl TableFormat for SsoObservations {
    fn name(&self) -> &'static str {
        "Gaia sso_observation"
    }

    fn units(&self) -> Vec<(Option<usize>, Unit)> {
        self.geometry.units()
    }

    fn row(&mut self, cells: &Cells, line: i64, sink: &mut Sink) -> Result<(), String> {
        sink.count_frame();
        let Some(mag) = cells.number("g_mag", Some(self.mag))? else {
            sink.pass_over(NO_MAGNITUDE);
            return Ok(());
        };
        // A body without a number may have 0 for it.
        let ids = &self.ids[usize::from(cells.text(self.ids[0]) == "0")..];
        let id = first_text(cells, ids);
        if is_satellite(id) {
            sink.pass_over(NOT_AN_ASTEROID);
            return Ok(());
        } else if id.is_empty() || id.to_lowercase().starts_with("gaia") && id.contains('-') {
            sink.pass_over("observations of unidentified objects");
            return Ok(());
        }
        let Some(reported_id) = self.target.of(id, sink)? else {
            return Ok(());
        };
        let days = cells
            .number("epoch", Some(self.time.0))?
            .ok_or("epoch is missing")?;
        // Each release has its own zero point.
        let release = self
            .release
            .clone()
            .unwrap_or_else(|| match cells.text(self.solution) {
                "" => DEFAULT_RELEASE.into(),
                solution => format!("solution {solution}").into(),
            });
        let mut point = Observation {
            source: GAIA.into(),
            band: BAND.into(),
            block_id: Some(release),
            jd: julian_date_of("the epoch", days + self.time.1)?,
            reported_id,
            ..Observation::default()
        };
        let flux = positive(cells.number("g_flux", self.flux)?);
        let flux_error = cells.number("g_flux_error", self.flux_error)?;
        let mag_err = flux_error
            .zip(flux)
            .map(|(error, flux)| error / flux / relative_error(1.0));
        point.set_magnitude(mag, mag_err, 1.0)?;
        self.geometry.read(cells, &mut point)?;
        if !sink.transits.add(line, point) {
            sink.pass_over("further CCDs of a transit, which repeat its magnitude");
        }
        Ok(())
    }
}

/// Returns the last release in a file's name or folders, as in `gaiadr3.sso_observation` or `DR4/sso.csv`.
fn release_in(file: &str) -> Option<Text> {
    let file = file.to_lowercase();
    let mut words = file.rsplit(|c: char| !c.is_ascii_alphanumeric());
    words.find_map(|word| {
        let (start, number) = word.split_once("dr")?;
        let is_release =
            ["", "g", "gaia"].contains(&start) && number.len() == 1 && number.parse::<u8>().is_ok();
        is_release.then(|| format!("DR{number}").into())
    })
}

/// Whether a name ends with a planet's letter and a Roman numeral, as `Io (JI)` does.
fn is_satellite(name: &str) -> bool {
    let code = name
        .strip_suffix(')')
        .and_then(|name| name.rsplit_once('('))
        .map(|(_, code)| code.to_uppercase());
    code.is_some_and(|code| {
        let numeral = code
            .strip_prefix(['M', 'J', 'S', 'U', 'N'])
            .unwrap_or_default()
            .trim();
        !numeral.is_empty() && numeral.chars().all(|c| "IVXL".contains(c))
    })
}
