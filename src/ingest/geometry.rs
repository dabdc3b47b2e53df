//! Gives a point the geometry that it came without, from its asteroid's orbit.

use crate::model::sky::{Direction, View, earth};
use crate::model::trajectory::Trajectory;
use crate::store::tables::Observation;
use crate::surveys::profile::Profile;

/// The name under which a manifest records [`GEOMETRY_REVISION`].
pub const GEOMETRY_RECIPE: &str = "geometry";
/// Raise this when points get other geometry from the same orbits. The next write then computes it
/// again for all of them.
pub const GEOMETRY_REVISION: u32 = 2;

/// An orbit that misses the observed direction by more is not that of this asteroid at this time.
const MAX_DIRECTION_MISS_DEG: f64 = 15.0;
/// Such a miss changes the phase angle by under 3°.
const MAX_PHASE_MISS_DEG: f64 = 5.0;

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

/// Gives a point what it lacks of its geometry, from the orbit nearest in time. Returns whether the
/// orbit is in doubt, because it misses the point's own direction or phase angle.
pub fn fill(point: &mut Observation, orbits: &mut [Trajectory]) -> Option<bool> {
    let measured_phase = point.phase_deg;
    let given = [
        measured_phase,
        point.sun_au,
        point.observer_au,
        point.lon_deg,
    ];
    if given.iter().all(Option::is_some) {
        return None;
    }
    let age = |orbit: &Trajectory| (orbit.epoch_jd() - point.jd).abs();
    let orbit = orbits.iter_mut().min_by(|a, b| age(a).total_cmp(&age(b)))?;
    let observer = Profile::of(&point.source).sun_distance_ratio * earth(point.jd);
    let predicted = View::between(orbit.position(point.jd), observer);
    let measured = point
        .lon_deg
        .zip(point.lat_deg)
        .map(|(lon_deg, lat_deg)| Direction { lon_deg, lat_deg });
    let sun_au = point.sun_au.unwrap_or(predicted.to_sun.norm());
    let view = measured
        .and_then(|direction| View::along(direction, sun_au, observer))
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
        // The elongation only serves a cut on wrong geometry, so a point with a phase angle of its
        // own must not be cut for a fault of the orbit.
        let is_wanted = name != "elongation_deg" || measured_phase.is_none();
        if is_wanted && field(point).is_none() {
            *field(point) = Some(value);
            filled.push(name);
        }
    }
    point.from_orbit = Some(filled.join(",").into());
    let misses_direction = measured.is_some_and(|direction| {
        direction.unit().angle(&-predicted.to_observer).to_degrees() > MAX_DIRECTION_MISS_DEG
    });
    let misses_phase =
        measured_phase.is_some_and(|phase| (phase - view.phase_deg()).abs() > MAX_PHASE_MISS_DEG);
    Some(misses_direction || misses_phase)
}
