//! Reads the rows of a plain table.

use super::columns::{Columns, Names, place};
use super::settings::{PLAIN_COLUMNS, PlainSettings};
use crate::containers::declared::MASKED;
use crate::containers::table::{Cells, Header, TableFormat};
use crate::containers::units::Unit;
use crate::model::photometry::relative_error;
use crate::model::sky::Direction;
use crate::records::error::ReadError;
use crate::records::sink::Sink;
use crate::records::values::{
    julian_date_of, julian_date_of_iso, phase_angle, positive, quoted, sexagesimal,
};
use crate::store::row::Text;
use crate::store::tables::Observation;
use crate::surveys::sparse::{first_text, set_position};
use crate::surveys::wise::WISE;

/// A spreadsheet counts days from 1900, so its dates up to 2036 are below this. As an MJD it is in 1995.
const SPREADSHEET_DATES: f64 = 50_000.0;

pub struct PlainTable {
    name: &'static str,
    columns: Columns,
    source: Text,
    band: Text,
    /// The last row's point. The next one mostly has the same source, band and block.
    point: Observation,
    /// The last row's texts in the first two columns that name asteroids.
    last_ids: [String; 2],
}

impl PlainTable {
    pub const NAME: &str = "plain table";
    pub const NAME_OF_A_SURVEYS: &str = "survey's table";

    pub fn bind(
        header: &Header,
        settings: &PlainSettings,
        names: Names,
    ) -> Result<Option<Self>, ReadError> {
        let source = settings.chosen_source.as_ref().unwrap_or(&settings.source);
        Ok(Columns::find(header, settings, names)?.map(|columns| Self {
            name: Self::NAME,
            columns,
            source: source.to_lowercase().into(),
            band: settings.band.as_str().into(),
            point: Observation::default(),
            last_ids: Default::default(),
        }))
    }

    /// Binds a survey's table, which is known by having every column that its settings name.
    pub fn bind_survey(
        header: &Header,
        settings: &PlainSettings,
        names: Names,
        name: &'static str,
    ) -> Result<Option<Self>, ReadError> {
        let mut theirs = settings.columns.values();
        if settings.columns.is_empty() || !theirs.all(|name| header.find(name).is_some()) {
            return Ok(None);
        }
        Ok(Self::bind(header, settings, names)?.map(|table| Self { name, ..table }))
    }

    fn at(&self, name: &str) -> Option<usize> {
        self.columns.at[place(name)]
    }

    /// Fails if a row shows that the columns were misunderstood.
    fn check_columns(&mut self, cells: &Cells) -> Result<(), String> {
        self.columns
            .doubtful
            .iter_mut()
            .try_for_each(|column| column.check(cells))?;
        let Some(&second) = self.columns.further_ids.first() else {
            return Ok(());
        };
        let ids = [self.columns.at[const { place("object_id") }], second].map(|at| cells.text(at));
        if self.last_ids != ids {
            let [first, second] = std::mem::replace(&mut self.last_ids, ids.map(String::from));
            // One of the two only counts the rows, or is no asteroid's name at all.
            if second == ids[1] && ![&first, ids[0], ids[1]].contains(&"") {
                return Err(format!(
                    "two columns name the asteroid, and they disagree: both {} and {} go with {}. Choose one with \
                     --column object_id=NAME",
                    quoted(&first),
                    quoted(ids[0]),
                    quoted(&second)
                ));
            }
        }
        Ok(())
    }
}

/// Returns the first time that the columns `jd`, `mjd` and `time` have, as a Julian date.
fn time_in(cells: &Cells, columns: [Option<usize>; 3]) -> Result<f64, String> {
    for column in columns {
        match cells.number("jd", column) {
            Ok(Some(number @ 15_000.0..SPREADSHEET_DATES)) if column == columns[2] => {
                return Err(format!(
                    "the time {number} may be a spreadsheet's date that has lost its format. Save the dates as text, \
                     or if they are MJDs, add --column mjd=NAME"
                ));
            }
            Ok(Some(number)) => return julian_date_of("jd", number),
            Ok(None) => {}
            Err(fault) => return julian_date_of_iso(cells.text(column)).ok_or(fault),
        }
    }
    Err("jd is missing".into())
}

impl TableFormat for PlainTable {
    fn name(&self) -> &'static str {
        self.name
    }

    fn reads(&self, column: usize) -> bool {
        self.columns.uses(column) || self.needs_text(column)
    }

    fn needs_text(&self, column: usize) -> bool {
        ["object_id", "band", "source", "block_id"]
            .iter()
            .any(|name| self.at(name) == Some(column))
            || self.columns.further_ids.contains(&Some(column))
            || self
                .columns
                .doubtful
                .iter()
                .any(|doubtful| doubtful.at == column)
    }

    fn units(&self) -> Vec<(Option<usize>, Unit)> {
        let unit = |name: &str| match name {
            "jd" | "mjd" | "time" => Some(Unit::Time),
            "mag" | "mag_err" => Some(Unit::Magnitude),
            "flux" => Some(Unit::Flux),
            "flux_err" => self.at("flux").map(Unit::ErrorOfFlux),
            _ if name.ends_with("_deg") => Some(Unit::Degree),
            _ => name.ends_with("_au").then_some(Unit::Au),
        };
        PLAIN_COLUMNS
            .iter()
            .filter_map(|name| Some((self.at(name), unit(name)?)))
            .collect()
    }

    fn row(&mut self, cells: &Cells, line: i64, sink: &mut Sink) -> Result<(), String> {
        for name in self.columns.ignored.drain(..) {
            sink.ignore_column(&name);
        }
        self.check_columns(cells)
            .inspect_err(|cause| sink.stop(cause.clone()))?;
        let at = &self.columns.at;
        let [mask, keep] = const { [place("mask"), place("keep")] }.map(|place| at[place]);
        if mask.is_some() && cells.is_set(mask) || keep.is_some() && !cells.is_set(keep) {
            sink.pass_over(MASKED);
            return Ok(());
        }

        let [id, source, band, block] = const {
            [
                place("object_id"),
                place("source"),
                place("band"),
                place("block_id"),
            ]
        }
        .map(|place| at[place]);
        let number = |place: usize| cells.number(PLAIN_COLUMNS[place], at[place]);
        let text = |column| Some(cells.text(column)).filter(|text| !text.is_empty());
        let point = &mut self.point;
        match text(source) {
            Some(source) if source != &*point.source => point.source = source.to_lowercase().into(),
            None if point.source != self.source => point.source = self.source.clone(),
            _ => {}
        }
        match text(band) {
            Some(band) if &*point.source == WISE => point.band = band.to_uppercase().into(),
            Some(band) if band != &*point.band => point.band = band.into(),
            None if point.band != self.band => point.band = self.band.clone(),
            _ => {}
        }
        if text(block) != point.block_id.as_deref() {
            point.block_id = text(block).map(Text::from);
        }
        point.jd = time_in(
            cells,
            const { [place("jd"), place("mjd"), place("time")] }.map(|place| at[place]),
        )?;
        let applied = at[const { place("light_time_applied") }];
        point.light_time_applied = applied.is_some() && cells.is_set(applied);
        point.phase_deg = phase_angle(number(const { place("phase_deg") })?)?;
        point.sun_au = positive(number(const { place("sun_au") })?);
        point.observer_au = positive(number(const { place("observer_au") })?);
        (point.lon_deg, point.lat_deg, point.elongation_deg) = (None, None, None);
        // Catalogs give an unnumbered asteroid the number 0.
        let id = match cells.text(id) {
            "" | "0" if !self.columns.further_ids.is_empty() => {
                first_text(cells, &self.columns.further_ids)
            }
            id => id,
        };
        let asteroid = sink.spelt(id)?;

        let mag_err = number(const { place("mag_err") })?;
        if at[const { place("flux") }].is_some() {
            let flux = number(const { place("flux") })?.ok_or("flux is missing")?;
            let of_mag = mag_err.map(|error| flux * relative_error(error));
            point.set_flux(flux, number(const { place("flux_err") })?.or(of_mag))?;
        } else {
            point.set_magnitude(
                number(const { place("mag") })?.ok_or("mag is missing")?,
                mag_err,
                1.0,
            )?;
        }

        // A right ascension such as 08:14:22 is in hours.
        let angle = |place: usize, factor: f64| {
            number(place).or_else(|fault| {
                sexagesimal(cells.text(at[place]))
                    .map(|angle| Some(factor * angle))
                    .ok_or(fault)
            })
        };
        let direction =
            number(const { place("lon_deg") })?.zip(number(const { place("lat_deg") })?);
        if let Some((lon_deg, lat_deg)) = direction {
            if lat_deg.abs() > 90.0 {
                return Err(format!("lat_deg is {lat_deg}, which is beyond a pole"));
            }
            point.set_direction(Direction { lon_deg, lat_deg });
        } else if let Some(ra_deg) = angle(const { place("ra_deg") }, 15.0)?
            && let Some(dec_deg) = angle(const { place("dec_deg") }, 1.0)?
        {
            set_position(point, ra_deg, dec_deg)?;
        }

        let bisector =
            number(const { place("pab_lon_deg") })?.zip(number(const { place("pab_lat_deg") })?);
        let whole = |point: &Observation| {
            let (pab_lon_deg, pab_lat_deg) = bisector.unzip();
            Observation {
                reported_id: asteroid.id.as_str().into(),
                pab_lon_deg,
                pab_lat_deg,
                ..point.clone()
            }
        };
        if point.mag.is_some_and(|mag| sink.zero_mags.is_doubtful(mag)) {
            sink.zero_mags.add(line, whole(point));
        } else if bisector.is_some() {
            sink.observation(line, whole(point));
        } else {
            sink.sighting(line, id, asteroid, point);
        }
        Ok(())
    }
}
