//! The PDS copy of ALCDEF: one CSV of points and one of metadata, joined by the block's id when
//! they are stored.

use super::metadata::{KEYWORDS, Metadata, label};
use crate::containers::table::{Cells, Header, TableFormat};
use crate::records::sink::Sink;
use crate::records::values::{julian_date, quoted, required};
use crate::store::tables::{Observation, UNKNOWN_BAND};
use crate::surveys::alcdef::ALCDEF;

pub struct PdsPoints([usize; 5], Option<usize>);

impl PdsPoints {
    pub fn bind(header: &Header) -> Option<Self> {
        Some(Self(
            header.all(["objectnumber", "objectname", "mdid", "jd", "mag"])?,
            header.find("magerr"),
        ))
    }
}

impl TableFormat for PdsPoints {
    fn name(&self) -> &'static str {
        "ALCDEF (PDS points)"
    }

    fn row(&mut self, cells: &Cells, line: i64, sink: &mut Sink) -> Result<(), String> {
        let [number, name, block, jd, mag] = self.0.map(|at| cells.text(Some(at)));
        let block: u64 = block
            .parse()
            .map_err(|_| format!("MDID is {}, not a block's number", quoted(block)))?;
        let mut point = Observation {
            source: ALCDEF.into(),
            band: UNKNOWN_BAND.into(),
            block_id: Some(block.to_string().into()),
            jd: julian_date("JD", jd)?,
            reported_id: sink.target(label(number, name, "")?)?,
            ..Observation::default()
        };
        let mag = required("Mag", mag)?;
        if mag == -9.99 {
            return Err("Mag is missing".into());
        }
        let mag_err = sink.unless_unreadable(line, cells.number("MagErr", self.1));
        point.set_magnitude(mag, mag_err, 1.0)?;
        sink.observation(line, point);
        Ok(())
    }
}

pub struct PdsBlocks([Option<usize>; KEYWORDS.len()]);

impl PdsBlocks {
    pub fn bind(header: &Header) -> Option<Self> {
        header.all(["id", "objnumber", "objname", "phase", "filter"])?;
        Some(Self(KEYWORDS.map(|(_, column)| header.find(column))))
    }
}

impl TableFormat for PdsBlocks {
    fn name(&self) -> &'static str {
        "ALCDEF (PDS metadata)"
    }

    fn row(&mut self, cells: &Cells, line: i64, sink: &mut Sink) -> Result<(), String> {
        let mut metadata = Metadata::default();
        for ((keyword, _), &at) in KEYWORDS.iter().zip(&self.0) {
            metadata.set(keyword, cells.text(at));
        }
        let block = metadata.block(line, sink)?;
        if block.block_id.is_empty() {
            return Err("ID is not a block's number".into());
        }
        sink.block(line, block);
        Ok(())
    }
}
