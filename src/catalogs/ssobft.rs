//! SsODNet's table of best estimates, ssoBFT (Berthier et al. 2023), under both the earlier and the
//! present names of its columns.

use super::families;
use crate::containers::table::{Cells, Header, TableFormat};
use crate::model::ObjectId;
use crate::model::designation::Label;
use crate::model::sky::Direction;
use crate::records::sink::Sink;
use crate::records::values::{is_null, optional, positive};
use crate::store::tables::CatalogEntry;

const CATALOG: &str = "ssobft";
/// The names that each column has had.
const NUMBER: &[&str] = &["number", "sso_number"];
const NAME: &[&str] = &["name", "sso_name"];
const H: &[&str] = &["absolute_magnitude.h.value", "absolute_magnitude.value"];
const DIAMETER: &[&str] = &["diameter.value"];
const DIAMETER_ERROR: &[&str] = &["diameter.error.max"];
const ALBEDO: &[&str] = &["albedo.value"];
const CLASS: &[&str] = &["taxonomy.class"];
const FAMILY_NUMBER: &[&str] = &["family.family_number"];
const FAMILY_NAME: &[&str] = &["family.family_name"];
const PROPER_A: &[&str] = &["proper_elements.proper_semi_major_axis.value"];
const PROPER_E: &[&str] = &["proper_elements.proper_eccentricity.value"];
const PROPER_I: &[&str] = &["proper_elements.proper_inclination.value"];
const PROPER_SIN_I: &[&str] = &["proper_elements.proper_sine_inclination.value"];
const PHYSICAL: [&[&str]; 11] = [
    H,
    DIAMETER,
    DIAMETER_ERROR,
    ALBEDO,
    CLASS,
    FAMILY_NUMBER,
    FAMILY_NAME,
    PROPER_A,
    PROPER_E,
    PROPER_I,
    PROPER_SIN_I,
];
/// The columns of spins are either lists under the first prefix, or one spin under each of the
/// others.
const SPIN_PREFIXES: [&str; 5] = ["spins", "spins.1", "spins.2", "spins.3", "spins.4"];
/// The technique of poles that are statistical fits to amplitudes and magnitudes. They are too rough
/// to be given as an asteroid's pole.
const STATISTICAL: &str = "A-M";

pub struct SsoBft {
    header: Header,
    /// The columns of each spin's ecliptic longitude and latitude, right ascension and declination, and
    /// technique.
    spins: Vec<[Option<usize>; 5]>,
}

impl SsoBft {
    pub fn bind(header: &Header) -> Option<Self> {
        header.any(NUMBER).or(header.any(NAME))?;
        let spin = |prefix| {
            [
                "long.value",
                "lat.value",
                "ra0.value",
                "dec0.value",
                "technique",
            ]
            .map(|part| header.find(&format!("{prefix}.{part}")))
        };
        let spins = SPIN_PREFIXES.map(spin).into_iter();
        let spins =
            Vec::from_iter(spins.filter(|[_, latitude, _, dec, _]| latitude.or(*dec).is_some()));
        let has_values = PHYSICAL.iter().any(|names| header.any(names).is_some());
        (has_values || !spins.is_empty()).then(|| Self {
            header: header.clone(),
            spins,
        })
    }

    /// Returns the ecliptic longitude and latitude of the first pole that is not a statistical one. They
    /// follow from its equatorial coordinates if it has no others.
    fn pole(&self, cells: &Cells) -> Result<Option<(Option<f64>, f64)>, String> {
        for columns in &self.spins {
            let [longitudes, latitudes, ras, decs, techniques] =
                columns.map(|at| items(cells.text(at)));
            for at in (0..latitudes.len().max(decs.len()))
                .filter(|&at| techniques.get(at) != Some(&STATISTICAL))
            {
                let angle = |what, items: &[&str], greatest: f64| {
                    within(
                        what,
                        optional(what, items.get(at).unwrap_or(&""))?,
                        -greatest,
                        greatest,
                    )
                };
                if let Some(latitude) = angle("the pole's latitude", &latitudes, 90.0)? {
                    return Ok(Some((
                        angle("the pole's longitude", &longitudes, 720.0)?,
                        latitude,
                    )));
                }
                if let Some((ra, dec)) = angle("RA0", &ras, 720.0)?.zip(angle("DEC0", &decs, 90.0)?)
                {
                    let pole = Direction::from_equatorial(ra, dec);
                    return Ok(Some((Some(pole.lon_deg.rem_euclid(360.0)), pole.lat_deg)));
                }
            }
        }
        Ok(None)
    }
}

/// Splits a cell that holds a list, or just one value.
fn items(cell: &str) -> Vec<&str> {
    let items = cell.trim_matches(['[', ']']).split([',', ';']);
    let bare = items.map(|item| item.trim().trim_matches(['\'', '"']));
    bare.map(|item| if is_null(item) { "" } else { item })
        .collect()
}

fn within(
    what: &str,
    value: Option<f64>,
    least: f64,
    greatest: f64,
) -> Result<Option<f64>, String> {
    match value {
        Some(value) if !(least..=greatest).contains(&value) => {
            Err(format!("{what} is {value}, not from {least} to {greatest}"))
        }
        _ => Ok(value),
    }
}

/// Reads an asteroid's number, which pandas saves as a float if any row lacks one.
fn whole(what: &str, value: Option<f64>) -> Result<Option<u32>, String> {
    match positive(value) {
        Some(value) if value.fract() != 0.0 || value >= 1e9 => {
            Err(format!("{what} is {value}, which no asteroid has"))
        }
        value => Ok(value.map(|value| value as u32)),
    }
}

impl TableFormat for SsoBft {
    fn name(&self) -> &'static str {
        "ssoBFT"
    }

    fn reads(&self, column: usize) -> bool {
        let named = PHYSICAL
            .into_iter()
            .chain([NUMBER, NAME])
            .map(|names| self.header.any(names));
        named
            .chain(self.spins.concat())
            .any(|at| at == Some(column))
    }

    fn row(&mut self, cells: &Cells, line: i64, sink: &mut Sink) -> Result<(), String> {
        let text = |names| cells.text(self.header.any(names));
        let number = |names: &[&str]| cells.number(names[0], self.header.any(names));
        let label = Label::from_fields(whole("the number", number(NUMBER)?)?, text(NAME), "");
        let mut ranged = |names: &[&str], least, greatest| {
            let value = number(names).and_then(|value| within(names[0], value, least, greatest));
            sink.unless_unreadable(line, value)
        };
        let diameter_km = positive(ranged(DIAMETER, 0.0, 5000.0));
        let from_sine = ranged(PROPER_SIN_I, 0.0, 1.0).map(|sine| sine.asin().to_degrees());
        let mut entry = CatalogEntry {
            catalog: CATALOG.into(),
            h_mag: ranged(H, -5.0, 40.0),
            diameter_km,
            diameter_err_km: positive(ranged(DIAMETER_ERROR, 0.0, 5000.0)),
            diameter_measured: diameter_km.is_some(),
            albedo: positive(ranged(ALBEDO, 0.0, 2.0)),
            taxonomy_class: Some(text(CLASS))
                .filter(|class| !class.is_empty())
                .map(Into::into),
            proper_a_au: positive(ranged(PROPER_A, 0.0, 1e4)),
            proper_e: ranged(PROPER_E, 0.0, 1.0),
            proper_i_deg: ranged(PROPER_I, 0.0, 180.0).or(from_sine),
            ..CatalogEntry::default()
        };
        if let Some((longitude, latitude)) = sink.unless_unreadable(line, self.pole(cells)) {
            entry.pole_lon_deg = longitude;
            entry.pole_lat_deg = Some(latitude);
        }
        let member = label.id();
        sink.entry(line, label, entry)?;
        let parent = number(FAMILY_NUMBER).and_then(|value| whole("the family's number", value));
        if let Some((member, parent)) = member.zip(sink.unless_unreadable(line, parent)) {
            let parent = ObjectId::numbered(parent);
            sink.member(
                line,
                families::entry(CATALOG, &member, &parent, text(FAMILY_NAME)),
            );
        }
        Ok(())
    }
}
