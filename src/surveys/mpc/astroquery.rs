//! The table that astroquery's `MPC.get_observations` and sbpy's `Obs.from_mpc` make of the 80 columns.

use super::measurement::{Measurement, REPLACED};
use crate::containers::table::{Cells, Header, TableFormat};
use crate::model::designation::{Label, number};
use crate::records::error::ReadError;
use crate::records::sink::Sink;
use crate::records::values::{julian_date, julian_date_of_iso};
use crate::surveys::sparse::{NOT_AN_ASTEROID, is_comet_or_satellite};

pub struct AstroqueryTable(Header);

impl AstroqueryTable {
    pub fn bind(header: &Header) -> Result<Option<Self>, ReadError> {
        let Some([epoch, ..]) = header.all(["epoch", "desig", "mag", "observatory"]) else {
            return Ok(None);
        };
        header.require_exact_times(Some(epoch))?;
        Ok(Some(Self(header.clone())))
    }
}

impl TableFormat for AstroqueryTable {
    fn name(&self) -> &'static str {
        "MPC observations by astroquery"
    }

    fn row(&mut self, cells: &Cells, line: i64, sink: &mut Sink) -> Result<(), String> {
        let text = |name: &str| cells.text(self.0.find(name));
        let angle = |name: &str| cells.number(name, self.0.find(name));
        if !text("comettype").is_empty() || is_comet_or_satellite(text("desig")) {
            sink.pass_over(NOT_AN_ASTEROID);
            return Ok(());
        } else if text("note2").eq_ignore_ascii_case("x") {
            sink.pass_over(REPLACED);
            return Ok(());
        }
        let measurement = Measurement {
            label: Label::from_fields(number(text("number")), "", text("desig")),
            jd: julian_date_of_iso(text("epoch"))
                .map_or_else(|| julian_date("epoch", text("epoch")), Ok)?,
            position: angle("ra")?.zip(angle("dec")?),
            mag: text("mag"),
            mag_err: "",
            band: text("band"),
            site: text("observatory"),
        };
        measurement.store(line, sink)
    }
}
