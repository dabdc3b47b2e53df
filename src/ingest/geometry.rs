//! Gives a point that came without a phase angle its geometry, from its asteroid's orbit.

use crate::model::orbit::Orbit;
use crate::model::sky::{Direction, View};
use crate::store::tables::Observation;

type Field = fn(&mut Observation) -> &mut Option<f64>;

const FIELDS: [(&str, Field); 6] = [
    ("phase_deg", |point| &mut point.phase_deg),
    ("sun_au", |point| &mut point.sun_au),
    ("observer_au", |point| &mut point.observer_au),
    ("lon_deg", |point| &mut point.lon_deg),
    ("lat_deg", |point| &mut point.lat_deg),
    ("elongation_deg", |point| &mut point.elongation_deg),
];

/// Removes from a point the geometry that an earlier [`fill`] gave it.
pub fn forget(point: &mut Observation) {
    if let Some(filled) = point.from_orbit.take() {
        for (_, field) in FIELDS.iter().filter(|(name, _)| filled.contains(name)) {
            *field(point) = None;
        }
    }
}

/// Gives a point its geometry from the orbit nearest in time. If the point has a measured
/// direction, returns the degrees by which the orbit misses it.
pub fn fill(point: &mut Observation, orbits: &[Orbit]) -> Option<f64> {
    if point.phase_deg.is_some() {
        return None;
    }
    let age = |orbit: &Orbit| (orbit.epoch_jd - point.jd).abs();
    let predicted = View::predicted(
        orbits.iter().min_by(|a, b| age(a).total_cmp(&age(b)))?,
        point.jd,
    );
    let measured = point
        .lon_deg
        .zip(point.lat_deg)
        .map(|(lon_deg, lat_deg)| Direction { lon_deg, lat_deg });
    let sun_au = point.sun_au.unwrap_or(predicted.to_sun.norm());
    let view = measured
        .and_then(|direction| View::along(direction, sun_au, point.jd))
        .unwrap_or(predicted);
    let sight = view.line_of_sight();
    let values = [
        view.phase_deg(),
        view.to_sun.norm(),
        view.to_observer.norm(),
        sight.lon_deg,
        sight.lat_deg,
        view.elongation_deg(),
    ];
    if !values.iter().all(|value| value.is_finite()) {
        return None;
    }
    let mut filled = Vec::new();
    for ((name, field), value) in FIELDS.into_iter().zip(values) {
        if field(point).is_none() {
            *field(point) = Some(value);
            filled.push(name);
        }
    }
    point.from_orbit = Some(filled.join(",").into());
    measured.map(|direction| direction.unit().angle(&-predicted.to_observer).to_degrees())
}

/// Whether a miss is too large to be the orbit's error. Run over a decade, a two-body orbit misses
/// a main-belt asteroid by 6° at the worst.
pub fn is_far(miss_deg: f64) -> bool {
    miss_deg > 15.0
}
