//! The PDS copy of ALCDEF: one CSV of points and one of metadata, joined by the block's id when they are stored.

use super::UNKNOWN_BAND;
use super::metadata::{KEYWORDS, Metadata, label};
use crate::formats::Sink;
use crate::formats::tables::{Cells, Header, Meaning};
use crate::formats::values::{julian_date, quoted, required};
use crate::store::tables::{ALCDEF, Observation};

pub struct Points([usize; 5], Option<usize>);

impl Points {
    pub fn bind(header: &Header) -> Option<Self> {
        Some(Self(header.all(["objectnumber", "objectname", "mdid", "jd", "mag"])?, header.find("magerr")))
    }
}

impl Meaning for Points {
    fn format(&self) -> &'static str {
        "ALCDEF (PDS points)"
    }

    fn row(&mut self, cells: &Cells, line: i64, sink: &mut Sink) -> Result<(), String> {
        let [number, name, block, jd, mag] = self.0.map(|at| cells.text(Some(at)));
        let block: u64 = block.parse().map_err(|_| format!("MDID is {}, not a block's number", quoted(block)))?;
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
        point.set_magnitude(mag, cells.number("MagErr", self.1).unwrap_or(None), 1.0)?;
        sink.observation(line, point);
        Ok(())
    }
}

pub struct Blocks([Option<usize>; KEYWORDS.len()]);

impl Blocks {
    pub fn bind(header: &Header) -> Option<Self> {
        header.all(["id", "objnumber", "objname", "phase", "filter"])?;
        Some(Self(KEYWORDS.map(|(_, column)| header.find(column))))
    }
}

impl Meaning for Blocks {
    fn format(&self) -> &'static str {
        "ALCDEF (PDS metadata)"
    }

    fn row(&mut self, cells: &Cells, line: i64, sink: &mut Sink) -> Result<(), String> {
        let mut metadata = Metadata::default();
        for ((keyword, _), &at) in KEYWORDS.iter().zip(&self.0) {
            metadata.set(keyword, cells.text(at));
        }
        let block = metadata.block(sink)?;
        if block.block_id.is_empty() {
            return Err("ID is not a block's number".into());
        }
        sink.block(line, block);
        Ok(())
    }
}
