//! JPL's Small-Body Database: the columns of its query API (JSON) and of its query form (CSV).

use crate::containers::table::{Cells, Header, TableFormat};
use crate::model::designation::Label;
use crate::records::sink::Sink;
use crate::records::values::{julian_date, positive};
use crate::store::tables::CatalogEntry;

pub struct SbdbTable(Header);

impl SbdbTable {
    pub fn bind(header: &Header) -> Option<Self> {
        header
            .any(&["full_name", "pdes"])
            .and(header.any(&["a", "h", "diameter", "rot_per"]))?;
        Some(Self(header.clone()))
    }
}

impl TableFormat for SbdbTable {
    fn name(&self) -> &'static str {
        "SBDB"
    }

    fn row(&mut self, cells: &Cells, line: i64, sink: &mut Sink) -> Result<(), String> {
        let text = |name| cells.text(self.0.find(name));
        let number = |name| cells.number(name, self.0.find(name));
        let label = match text("full_name") {
            "" => Label::from_fields(
                Label::parse(text("pdes")).number,
                text("name"),
                text("pdes"),
            ),
            full_name => Label::parse(full_name),
        };
        let epoch = ["epoch", "epoch_mjd", "epoch.mjd"]
            .into_iter()
            .map(text)
            .find(|epoch| !epoch.is_empty());
        let diameter_km = positive(number("diameter")?);
        let entry = CatalogEntry {
            catalog: "sbdb".into(),
            h_mag: number("h")?,
            slope_g: number("g")?,
            diameter_km,
            diameter_err_km: positive(sink.unless_unreadable(line, number("diameter_sigma"))),
            diameter_measured: diameter_km.is_some(),
            albedo: positive(number("albedo")?),
            period_h: positive(number("rot_per")?),
            // Comets of past centuries have epochs that no date of ours can be: their orbits are of
            // no use here.
            epoch_jd: epoch.and_then(|epoch| julian_date("epoch", epoch).ok()),
            a_au: number("a")?,
            e: number("e")?,
            i_deg: number("i")?,
            node_deg: number("om")?,
            perihelion_deg: number("w")?,
            mean_anomaly_deg: number("ma")?,
            ..CatalogEntry::default()
        };
        sink.entry(line, label, entry)
    }
}
