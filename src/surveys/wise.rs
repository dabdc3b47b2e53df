//! IRSA's single-exposure tables: Gator's moving-object replies, and the known-object lists
//! (`*_p1ba_mch`).
//!
//! A row is one frame, and gives an observation for each band that has a magnitude.

use crate::containers::table::{Cells, Header, TableFormat};
use crate::model::designation::Label;
use crate::model::sky::Direction;
use crate::records::error::ReadError;
use crate::records::sink::Sink;
use crate::records::values::{julian_date, phase_angle, positive, unless_placeholder};
use crate::store::row::Text;
use crate::store::tables::Observation;
use crate::surveys::profile::{Archive, Layout, Profile};

pub const WISE: &str = "wise";

pub const PROFILE: Profile = Profile {
    source: WISE,
    formats: &[("Gator", ""), (".obs", "")],
    // Frames are 11 s apart, and some files round times to 9 s.
    same_exposure_s: Some(4.4928),
    sites: &["C51"],
    sun_distance_ratio: 1.0,
    layout: Layout::Visits,
    archive: Some(Archive::Irsa),
    doubtful_bands: Some((
        &["W1", "W2"],
        [
            "short_wise_bands",
            "WISE bands other than W3 and W4",
            "background stars often disturb W1 and W2. Check the result against that of W3 and W4.",
        ],
    )),
};

/// Each band's name, and the flux of Vega magnitude 0 in Jy.
pub const BANDS: [(&str, f64); 4] = [
    ("W1", 306.682),
    ("W2", 170.663),
    ("W3", 29.045),
    ("W4", 8.284),
];

pub struct WiseTable {
    header: Header,
    bands: [BandColumns; 4],
    /// The asteroid in the file's name, for a table that has no column for it.
    named_in_file: Option<Text>,
}

struct BandColumns {
    mag: Option<usize>,
    mag_err: Option<usize>,
    snr: Option<usize>,
    saturated: Option<usize>,
    aperture_flags: Option<usize>,
}

impl WiseTable {
    pub fn bind(header: &Header, sink: &mut Sink) -> Result<Option<Self>, ReadError> {
        let bands = [1, 2, 3, 4].map(|band| {
            let find = |name: &str| header.find(&format!("w{band}{name}"));
            let mag_err = find("sigmpro").or(find("sgmp"));
            BandColumns {
                mag: find("mpro"),
                mag_err,
                snr: find("snr"),
                saturated: find("sat"),
                aperture_flags: find("flg_1"),
            }
        });
        if bands.iter().all(|band| band.mag.is_none()) {
            return Ok(None);
        }
        if header.find("mjd").is_none() {
            return Err(ReadError::Failed(
                "a WISE table without the column mjd".into(),
            ));
        }
        if let Some(band) = bands
            .iter()
            .position(|band| band.mag.is_some() && band.mag_err.is_none())
        {
            let band = band + 1;
            return Err(ReadError::Failed(format!(
                "a WISE table without w{band}sigmpro or w{band}sgmp, so upper limits \
                 cannot be told from measurements"
            )));
        }
        let named_in_file = if header.any(&ID_COLUMNS).is_none() {
            Some(sink.target_in_name()?)
        } else {
            None
        };
        Ok(Some(Self {
            header: header.clone(),
            bands,
            named_in_file,
        }))
    }

    /// Reads the values that all the bands of one frame share.
    fn frame(&self, cells: &Cells, reported_id: Text) -> Result<Observation, String> {
        let text = |name: &str| cells.text(self.header.find(name));
        let number = |name: &str| cells.number(name, self.header.find(name));
        let offset = unless_placeholder(number("dra")?).zip(unless_placeholder(number("ddec")?));
        let mut frame = Observation {
            source: WISE.into(),
            jd: julian_date("mjd", text("mjd"))?,
            phase_deg: phase_angle(number("phase")?)?,
            sun_au: positive(number("rhelio")?),
            observer_au: positive(number("rtopo")?),
            match_arcsec: number("dist_x")?.or(offset.map(|(east, north)| east.hypot(north))),
            blend_count: number("nb")?.map(|count| count as i32),
            sso_flg: number("sso_flg")?.map(|flag| flag as i32),
            near_2mass_source: self
                .header
                .find("tmass_key")
                .map(|_| !text("tmass_key").is_empty()),
            reported_id,
            ..Observation::default()
        };
        if let Some((ra, dec)) = number("ra")?.zip(number("dec")?) {
            frame.set_direction(Direction::from_equatorial(ra, dec));
        }
        Ok(frame)
    }

    /// Returns one band's character from a flag that has a character for each band.
    fn flag(&self, cells: &Cells, name: &str, band: usize) -> Option<Text> {
        let flags = cells.text(self.header.find(name));
        // Spreadsheets turn the flags 0000 into the number 0.
        let flags = if matches!(flags, "0" | "0.0") {
            "0000"
        } else {
            flags
        };
        flags.get(band..=band).map(Text::from)
    }
}

const ID_COLUMNS: [&str; 2] = ["objid", "object_id"];

impl TableFormat for WiseTable {
    fn name(&self) -> &'static str {
        if self.named_in_file.is_some() {
            "Gator reply"
        } else {
            "WISE known-object list"
        }
    }

    fn row(&mut self, cells: &Cells, line: i64, sink: &mut Sink) -> Result<(), String> {
        sink.count_frame();
        if !matches!(cells.text(self.header.find("t")), "" | "A" | "U") {
            sink.pass_over("rows of comets, planets or satellites");
            return Ok(());
        }
        let in_row = || Label::parse(cells.text(self.header.any(&ID_COLUMNS)));
        let reported_id = self
            .named_in_file
            .clone()
            .map_or_else(|| sink.target(in_row()), Ok)?;
        let frame = self.frame(cells, reported_id)?;
        // Gator gives the rows of one frame the same counter. With the time in the frame's name,
        // replies that were joined into one file do not share their counters.
        let counter = cells.text(self.header.find("cntr_u"));
        let matched = (!counter.is_empty()).then(|| {
            sink.matches
                .add_row(format!("{counter} {}", frame.jd), &frame)
        });
        if self
            .bands
            .iter()
            .all(|band| cells.text(band.mag).is_empty())
        {
            sink.pass_over("frames without a detection");
        }
        for (at, (columns, (band, zero_point))) in self.bands.iter().zip(BANDS).enumerate() {
            let measure = || {
                let number =
                    |name: &str, column| cells.number(&format!("w{}{name}", at + 1), column);
                let Some(mag) = number("mpro", columns.mag)? else {
                    return Ok(None);
                };
                let mut point = Observation {
                    band: band.into(),
                    ph_qual: self.flag(cells, "ph_qual", at),
                    cc_flags: self.flag(cells, "cc_flags", at),
                    snr: number("snr", columns.snr)?,
                    saturated_fraction: number("sat", columns.saturated)?,
                    aperture_flags: number("flg_1", columns.aperture_flags)?
                        .map(|flags| flags as i32),
                    ..frame.clone()
                };
                point.set_magnitude(mag, number("sigmpro", columns.mag_err)?, zero_point)?;
                point.upper_limit = point.mag_err.is_none();
                Ok(Some(point))
            };
            match (measure(), matched) {
                (Ok(Some(point)), Some(row)) => sink.matches.add_point(row, line, point),
                (Ok(Some(point)), None) => sink.observation(line, point),
                (Ok(None), _) => {}
                (Err(reason), _) => sink.reject(Some(line), reason, 1),
            }
        }
        Ok(())
    }
}
