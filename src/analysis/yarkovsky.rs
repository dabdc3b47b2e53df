//! A family's Yarkovsky V. Small members drift furthest in semimajor axis: outwards if they are prograde, and inwards if not.

use super::result::SolvedSample;
use crate::error::Result;
use crate::sql::database::Database;
use crate::store::Table;
use crate::store::row::rows;

/// The column of `objects` along which the V opens.
pub const OFFSET: &str = "family_offset_au";

rows! {
    Place {
        object_key: i64,
        family_offset_au: Option<f64>,
        diameter_km: Option<f64>,
    }
}

pub struct Drifter {
    pub offset_au: f64,
    pub diameter_km: f64,
    pub prograde_probability: Option<f64>,
}

/// Returns those of a solved population's asteroids that have an offset and a diameter.
pub fn drifters(solved: &SolvedSample, database: &Database) -> Result<Vec<Drifter>> {
    let drifter = |place: Place| {
        let spin = solved.likelihoods.as_ref()?.spin_of(place.object_key);
        Some(Drifter {
            offset_au: place.family_offset_au?,
            diameter_km: place.diameter_km?,
            prograde_probability: spin.and_then(|spin| spin.prograde_probability),
        })
    };
    let places = database.rows_of(Table::Objects, &solved.result.keys)?;
    Ok(places.into_iter().filter_map(drifter).collect())
}
