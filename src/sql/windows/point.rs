//! The rows of `queries/points.sql` and of `queries/each_point.sql`.

use crate::store::row::{Text, rows};

rows! {
    /// A point that has passed the cuts, or all but that on the phase angle.
    Point {
        object_key: i64,
        source: Text,
        band: Text,
        zero_point: Option<Text>,
        jd: f64,
        flux: f64,
        flux_err: Option<f64>,
        phase_deg: f64,
        sun_au: Option<f64>,
        observer_au: Option<f64>,
        at_unit_distance: Option<bool>,
        lon_deg: Option<f64>,
        lat_deg: Option<f64>,
        pab_lon_deg: Option<f64>,
        pab_lat_deg: Option<f64>,
        light_time_applied: bool,
        exceeds_max_phase: bool,
    }

    /// Any point, with the first cut that it fails.
    ScreenedPoint {
        object_key: i64,
        source: Text,
        band: Text,
        block_id: Option<Text>,
        jd: f64,
        flux: f64,
        flux_err: Option<f64>,
        mag: Option<f64>,
        mag_err: Option<f64>,
        phase_deg: Option<f64>,
        sun_au: Option<f64>,
        observer_au: Option<f64>,
        at_unit_distance: Option<bool>,
        cut: Option<Text>,
    }
}

impl Point {
    pub fn has_direction(&self) -> bool {
        self.lon_deg
            .and(self.lat_deg)
            .or(self.pab_lon_deg.and(self.pab_lat_deg))
            .is_some()
    }

    /// Whether the flux can be reduced to unit distances, or already is.
    pub fn has_distances(&self) -> bool {
        self.at_unit_distance.is_some() || self.sun_au.and(self.observer_au).is_some()
    }
}
