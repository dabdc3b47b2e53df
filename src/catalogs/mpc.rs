//! The Minor Planet Center's orbits as JSON (`mpcorb_extended.json`). Unlike MPCORB.DAT, it gives
//! every designation that an asteroid has had.

use crate::containers::json_objects::LIST_SEPARATOR;
use crate::containers::table::{Cells, Header, TableFormat};
use crate::model::designation::{Label, unpacked};
use crate::records::sink::Sink;
use crate::records::values::{julian_date, quoted};
use crate::store::tables::{CatalogEntry, DESIGNATION_SEPARATOR};

pub struct MpcOrbits(Header);

impl MpcOrbits {
    pub fn bind(header: &Header) -> Option<Self> {
        let has_orbit = header.all(["number", "peri", "node", "epoch"]).is_some();
        (has_orbit || header.find("principal_desig").is_some()).then(|| Self(header.clone()))
    }
}

impl TableFormat for MpcOrbits {
    fn name(&self) -> &'static str {
        "MPCORB"
    }

    fn row(&mut self, cells: &Cells, line: i64, sink: &mut Sink) -> Result<(), String> {
        let text = |name| cells.text(self.0.find(name));
        let number = |name| cells.number(name, self.0.find(name));
        let permanent = Label::parse(text("number")).number;
        if permanent.is_none() && !text("number").is_empty() {
            return Err(format!("the number is {}", quoted(text("number"))));
        }
        let others: Vec<String> = text("other_desigs")
            .split(LIST_SEPARATOR)
            .filter_map(unpacked)
            .collect();
        let epoch = Some(text("epoch")).filter(|epoch| !epoch.is_empty());
        let entry = CatalogEntry {
            catalog: "mpcorb".into(),
            h_mag: number("h")?,
            slope_g: number("g")?,
            epoch_jd: epoch
                .map(|epoch| julian_date("the epoch", epoch))
                .transpose()?,
            a_au: number("a")?,
            e: number("e")?,
            i_deg: number("i")?,
            node_deg: number("node")?,
            perihelion_deg: number("peri")?,
            mean_anomaly_deg: number("m")?,
            other_designations: (!others.is_empty()).then(|| others.join(DESIGNATION_SEPARATOR)),
            ..CatalogEntry::default()
        };
        sink.entry(
            line,
            Label::from_fields(permanent, text("name"), text("principal_desig")),
            entry,
        )
    }
}
