//! The plain table, for any other survey: `object_id`, `jd`, `flux` or `mag`, and optional columns.

use std::collections::HashMap;

use super::tables::{Cells, Header, Meaning};
use super::values::{julian_date_of, phase_angle, positive};
use super::{Sink, Stop};
use crate::model::designation::Label;
use crate::model::sky::Direction;
use crate::settings::{PLAIN_COLUMNS, Plain};
use crate::store::row::Text;
use crate::store::tables::{Observation, WISE};

pub struct Rows {
    columns: [Option<usize>; PLAIN_COLUMNS.len()],
    source: Text,
    band: Text,
    /// The `reported_id` of each spelling that has come.
    ids: HashMap<String, Text>,
}

impl Rows {
    /// A table that has two of the three needed columns is taken to be a plain table with a mistake.
    pub fn bind(header: &Header, settings: &Plain) -> Result<Option<Self>, Stop> {
        let find = |name| settings.columns.get(name).and_then(|other| header.find(other)).or(header.find(name));
        let rows = Self {
            columns: PLAIN_COLUMNS.map(find),
            source: settings.source.to_lowercase().into(),
            band: settings.band.as_str().into(),
            ids: HashMap::new(),
        };
        let needed: [&[&str]; 3] = [&["object_id"], &["jd", "mjd"], &["flux", "mag"]];
        let missing: Vec<_> = needed.iter().filter(|names| names.iter().all(|name| rows.at(name).is_none())).collect();
        let twice = rows.columns.iter().flatten().find_map(|&at| header.repeated(at));
        match (missing.as_slice(), twice) {
            ([], None) => Ok(Some(rows)),
            ([], Some(name)) => Err(Stop::Failed(format!("two columns are called {name}"))),
            ([names], _) => Err(Stop::Failed(format!(
                "a table without the column {}. If it has another name, add --set plain.columns.{}=NAME",
                names.join(" or "),
                names[0]
            ))),
            _ => Ok(None),
        }
    }

    /// Inlined, so that a name is looked up when this is compiled.
    #[inline(always)]
    fn at(&self, name: &str) -> Option<usize> {
        self.columns[PLAIN_COLUMNS.iter().position(|&column| column == name)?]
    }
}

/// What `make` gives for `text`, made once.
fn known(
    texts: &mut HashMap<String, Text>,
    text: &str,
    make: impl FnOnce() -> Result<Text, String>,
) -> Result<Text, String> {
    if let Some(made) = texts.get(text) {
        return Ok(made.clone());
    }
    make().inspect(|made| drop(texts.insert(text.into(), made.clone())))
}

impl Meaning for Rows {
    fn format(&self) -> &'static str {
        "plain table"
    }

    fn needs_text(&self, column: usize) -> bool {
        ["object_id", "band", "source", "block_id"].iter().any(|name| self.at(name) == Some(column))
    }

    fn row(&mut self, cells: &Cells, line: i64, sink: &mut Sink) -> Result<(), String> {
        let [id, source, band, block] = [self.at("object_id"), self.at("source"), self.at("band"), self.at("block_id")];
        let text = |column| Some(cells.text(column)).filter(|text| !text.is_empty());
        let source: Text = text(source).map_or(self.source.clone(), |source| source.to_lowercase().into());
        let shared = |band: &str| if &*source == WISE { band.to_uppercase().into() } else { band.into() };
        let jd =
            cells.number("jd", self.at("jd"))?.map_or_else(|| cells.number("jd", self.at("mjd")), |jd| Ok(Some(jd)))?;
        let mut point = Observation {
            jd: julian_date_of("jd", jd.ok_or("jd is missing")?)?,
            band: text(band).map_or(self.band.clone(), shared),
            block_id: text(block).map(Text::from),
            phase_deg: phase_angle(cells.number("phase_deg", self.at("phase_deg"))?)?,
            sun_au: positive(cells.number("sun_au", self.at("sun_au"))?),
            observer_au: positive(cells.number("observer_au", self.at("observer_au"))?),
            reported_id: known(&mut self.ids, cells.text(id), || sink.target(Label::parse(cells.text(id))))?,
            source,
            ..Observation::default()
        };
        // One column serves the whole table: fluxes and magnitudes would not share a zero point.
        if self.at("flux").is_some() {
            let flux = cells.number("flux", self.at("flux"))?.ok_or("flux is missing")?;
            point.set_flux(flux, cells.number("flux_err", self.at("flux_err"))?)?;
        } else {
            let mag = cells.number("mag", self.at("mag"))?.ok_or("mag is missing")?;
            point.set_magnitude(mag, cells.number("mag_err", self.at("mag_err"))?, 1.0)?;
        }
        let direction = cells.number("lon_deg", self.at("lon_deg"))?.zip(cells.number("lat_deg", self.at("lat_deg"))?);
        if let Some((lon_deg, lat_deg)) = direction {
            if lat_deg.abs() > 90.0 {
                return Err(format!("lat_deg is {lat_deg}, which is beyond a pole"));
            }
            point.set_direction(Direction { lon_deg, lat_deg });
        }
        sink.observation(line, point);
        Ok(())
    }
}
