//! The plain table, for any other survey: `object_id`, `jd`, `flux` or `mag`, and optional columns.

use super::tables::{Cells, Header, Meaning};
use super::values::{julian_date, phase_angle, positive};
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
}

impl Rows {
    /// A table that has two of the three needed columns is taken to be a plain table with a mistake.
    pub fn bind(header: &Header, settings: &Plain) -> Result<Option<Self>, Stop> {
        let find = |name| settings.columns.get(name).and_then(|other| header.find(other)).or(header.find(name));
        let rows = Self {
            columns: PLAIN_COLUMNS.map(find),
            source: settings.source.to_lowercase().into(),
            band: settings.band.as_str().into(),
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

    fn at(&self, name: &str) -> Option<usize> {
        self.columns[PLAIN_COLUMNS.iter().position(|&column| column == name)?]
    }
}

impl Meaning for Rows {
    fn format(&self) -> &'static str {
        "plain table"
    }

    fn row(&mut self, cells: &Cells, line: i64, sink: &mut Sink) -> Result<(), String> {
        let text = |name| Some(cells.text(self.at(name))).filter(|text| !text.is_empty());
        let number = |name| cells.number(name, self.at(name));
        let source: Text = text("source").map_or(self.source.clone(), |source| source.to_lowercase().into());
        let band = |band: &str| if &*source == WISE { band.to_uppercase().into() } else { band.into() };
        let mut point = Observation {
            jd: julian_date("jd", text("jd").or(text("mjd")).unwrap_or(""))?,
            band: text("band").map_or(self.band.clone(), band),
            block_id: text("block_id").map(Text::from),
            phase_deg: phase_angle(number("phase_deg")?)?,
            sun_au: positive(number("sun_au")?),
            observer_au: positive(number("observer_au")?),
            reported_id: sink.target(Label::parse(text("object_id").unwrap_or("")))?,
            source,
            ..Observation::default()
        };
        // One column serves the whole table: fluxes and magnitudes would not share a zero point.
        if self.at("flux").is_some() {
            point.set_flux(number("flux")?.ok_or("flux is missing")?, number("flux_err")?)?;
        } else {
            point.set_magnitude(number("mag")?.ok_or("mag is missing")?, number("mag_err")?, 1.0)?;
        }
        if let Some((lon_deg, lat_deg)) = number("lon_deg")?.zip(number("lat_deg")?) {
            if lat_deg.abs() > 90.0 {
                return Err(format!("lat_deg is {lat_deg}, which is beyond a pole"));
            }
            point.set_direction(Direction { lon_deg, lat_deg });
        }
        sink.observation(line, point);
        Ok(())
    }
}
