use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// The columns of the plain table.
pub const PLAIN_COLUMNS: [&str; 15] = [
    "object_id",
    "jd",
    "mjd",
    "phase_deg",
    "flux",
    "flux_err",
    "mag",
    "mag_err",
    "band",
    "source",
    "block_id",
    "sun_au",
    "observer_au",
    "lon_deg",
    "lat_deg",
];

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Plain {
    pub source: String,
    pub band: String,
    pub columns: BTreeMap<String, String>,
}
