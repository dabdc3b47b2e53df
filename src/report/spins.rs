//! A population's spins as text and as files.

use super::rows;
use super::text::{aligned, header, shown};
use crate::analysis::spins::found::{Beside, Spins};
use crate::error::Result;
use crate::rotation::{CONFIDENT, are_same};
use crate::store::tables::Spin;
use crate::version::VERSION;
use crate::words::counted;

pub const POLE_CONVENTION: &str = "A pole is the direction of the angular momentum: ecliptic longitude and signed latitude, J2000. Prograde is a positive latitude.";

/// Gives a period with its error, to the error's first digit.
pub fn period(row: &Spin) -> String {
    let (Some(period_h), Some(error_h)) = (row.period_h, row.period_err_h) else {
        return "-".into();
    };
    let decimals = (-error_h.log10().floor()).clamp(0.0, 8.0) as usize;
    format!("{period_h:.decimals$} ± {error_h:.decimals$}")
}

/// Gives a probability. It is rounded down, so that none looks certain or confident that is not.
pub fn probability(value: Option<f64>) -> String {
    shown(
        value.map(|value| (100.0 * value).floor().min(99.0) / 100.0),
        2,
    )
}

pub fn catalog_period(beside: &Beside) -> Option<String> {
    let quality = beside.catalog_period_quality.as_ref();
    let quality = quality
        .map(|quality| format!(" (U {quality})"))
        .unwrap_or_default();
    Some(format!("{}{quality}", beside.catalog_period_h?))
}

pub fn direction(lon_deg: Option<f64>, lat_deg: Option<f64>) -> Option<String> {
    Some(format!("{:.0}°, {:+.0}°", lon_deg?, lat_deg?))
}

fn contradicts_catalog((row, beside): &(Spin, Beside)) -> bool {
    let both = row.period_h.zip(beside.catalog_period_h);
    row.is_confident() && both.is_some_and(|(ours, theirs)| !are_same(ours, theirs))
}

fn cells(pair: &(Spin, Beside)) -> Vec<String> {
    let (row, beside) = pair;
    let pole = direction(row.pole_lon_deg, row.pole_lat_deg).zip(row.pole_err_deg);
    let mirror = direction(row.mirror_lon_deg, row.mirror_lat_deg);
    let mark = if contradicts_catalog(pair) {
        "≠ "
    } else {
        ""
    };
    let optional = [
        catalog_period(beside).map(|period| format!("{mark}{period}")),
        pole.map(|(pole, error)| format!("{pole} ± {error:.0}°")),
        mirror.map(|mirror| format!("{mirror} ({})", probability(row.mirror_probability))),
    ];
    let doubt = if row.is_confident() { "" } else { "? " };
    let mut cells = vec![
        row.object_id.to_string(),
        row.points.to_string(),
        row.apparitions.to_string(),
        format!("{doubt}{}", period(row)),
        probability(row.period_probability),
    ];
    cells.extend(optional.map(|cell| cell.unwrap_or("-".into())));
    cells.extend([
        probability(row.prograde_probability),
        shown(row.p, 2),
        shown(row.amplitude_mag, 2),
    ]);
    cells
}

impl Spins {
    /// What the command `spins` prints.
    pub fn to_text(&self) -> String {
        let mut table = header(
            "asteroid | points | apparitions | period (h) | probability | catalog (h) | pole | mirror pole | prograde | b/a | amplitude (mag)",
        );
        table.extend(self.rows.iter().map(cells));
        let table = match self.rows.is_empty() {
            true => String::new(),
            false => aligned(&table, 1) + "\n",
        };
        format!(
            "{table}{}\n? marks a period whose probability is under {CONFIDENT}, and ≠ a catalog's period that a confident one \
             contradicts. ± is one standard deviation.\n{POLE_CONVENTION}\nData version {}.\n",
            self.summary(),
            self.data_version
        )
    }

    /// Says how many asteroids were searched, solved and skipped.
    pub(crate) fn summary(&self) -> String {
        let confident = || self.rows.iter().filter(|(row, _)| row.is_confident());
        format!(
            "{}: {} searched, with {} and {}. {} too few points to be searched.",
            self.population,
            counted(self.rows.len(), "asteroid"),
            counted(confident().count(), "confident period"),
            counted(
                confident()
                    .filter(|(row, _)| row.pole_lat_deg.is_some())
                    .count(),
                "pole"
            ),
            match self.skipped {
                1 => "1 has".into(),
                count => format!("{count} have"),
            }
        )
    }
}

/// Returns the name and the bytes of the table, and of the record of what made it.
pub fn files(found: &Spins) -> Result<[(String, Vec<u8>); 2]> {
    let mut table = Vec::new();
    rows::csv(Spins::schema(), [found.table()], &mut table)?;
    let record = serde_json::json!({
        "spinshape_version": VERSION,
        "data_version": found.data_version,
        "population": found.population,
        "asteroids_skipped": found.skipped,
        "pole_convention": POLE_CONVENTION,
        "settings": found.recorded_settings,
    });
    Ok([
        ("spins.csv".into(), table),
        ("spins.json".into(), format!("{record:#}\n").into_bytes()),
    ])
}
