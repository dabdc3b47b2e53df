//! Which catalog is believed about what.

use std::cmp::{Ordering, Reverse};

use super::dynamics::dynamical_class;
use crate::model::ObjectId;
use crate::model::orbit::Orbit;
use crate::model::photometry::albedo;
use crate::store::tables::{CatalogEntry, Object};

/// The catalogs in the order in which they are trusted about an asteroid's identity, H and orbit.
pub const AUTHORITY: [&str; 6] = ["mpcorb", "sbdb", "astorb", "ssobft", "lcdb", "neowise"];
/// The same for diameters, albedos, classes and poles. ssoBFT has weighed up the others.
const PHYSICAL: [&str; 5] = ["ssobft", "neowise", "sbdb", "astorb", "lcdb"];
const PERIODS: [&str; 2] = ["lcdb", "sbdb"];

/// Orders entries so that the preferred one comes first: by catalog, then the later epoch, the
/// later ingest, and the better diameter.
pub fn preference(catalogs: &[&str], a: &CatalogEntry, b: &CatalogEntry) -> Ordering {
    let epoch = |entry: &CatalogEntry| entry.epoch_jd.unwrap_or(0.0);
    let doubt = |entry: &CatalogEntry| {
        entry
            .diameter_err_km
            .zip(entry.diameter_km)
            .map_or(f64::MAX, |(err, km)| err / km)
    };
    (rank(catalogs, a).cmp(&rank(catalogs, b)))
        .then(epoch(b).total_cmp(&epoch(a)))
        .then((b.ingest, b.diameter_measured).cmp(&(a.ingest, a.diameter_measured)))
        .then(doubt(a).total_cmp(&doubt(b)))
        .then_with(|| {
            (&a.file, a.line, &a.name, &a.designation).cmp(&(
                &b.file,
                b.line,
                &b.name,
                &b.designation,
            ))
        })
}

pub fn orbit(entry: &CatalogEntry) -> Option<Orbit> {
    let orbit = Orbit {
        epoch_jd: entry.epoch_jd?,
        a_au: entry.a_au?,
        e: entry.e?,
        i_deg: entry.i_deg?,
        node_deg: entry.node_deg?,
        perihelion_deg: entry.perihelion_deg?,
        mean_anomaly_deg: entry.mean_anomaly_deg?,
    };
    orbit.is_ellipse().then_some(orbit)
}

/// Merges one asteroid's entries into its row of `objects`, leaving out its families, and a
/// diameter that no catalog gives.
pub fn merged_object(id: &ObjectId, entries: &[&CatalogEntry]) -> Object {
    let best = |catalogs: &[&str], has: fn(&CatalogEntry) -> bool| {
        entries
            .iter()
            .copied()
            .filter(|entry| has(entry))
            .min_by(|a, b| preference(catalogs, a, b))
    };
    let h_mag = best(&AUTHORITY, |entry| entry.h_mag.is_some()).and_then(|entry| entry.h_mag);
    let sized = best(&PHYSICAL, |entry| entry.diameter_km.is_some());
    let orbit = best(&AUTHORITY, |entry| entry.a_au.is_some());
    // A period that is only an upper or lower limit is not used.
    let spun = best(&PERIODS, |entry| {
        entry.period_h.is_some() && !matches!(entry.period_flag.as_deref(), Some(">" | "<"))
    });
    let varying = best(&PERIODS, |entry| entry.amplitude_max_mag.is_some());
    // The flag refers to the greatest amplitude. An amplitude that is only a limit is not used
    // either.
    let varying =
        varying.filter(|entry| !matches!(entry.amplitude_flag.as_deref(), Some(">" | "<")));
    let designation = best(&AUTHORITY, |entry| entry.designation.is_some())
        .and_then(|entry| entry.designation.clone());
    let guessed = sized.filter(|entry| !entry.diameter_measured);
    let classed = best(&PHYSICAL, |entry| entry.taxonomy_class.is_some());
    let proper = best(&PHYSICAL, |entry| entry.proper_a_au.is_some());
    let pole = best_pole(entries);
    let from_diameter = || {
        let diameter_km = sized.filter(|entry| entry.diameter_measured)?.diameter_km?;
        Some((albedo(h_mag?, diameter_km), "diameter".into())).filter(|(albedo, _)| *albedo <= 1.0)
    };
    let (albedo, albedo_source) = best(&PHYSICAL, has_measured_albedo)
        .and_then(|entry| Some((entry.albedo?, entry.catalog.clone())))
        .or_else(from_diameter)
        .unzip();
    let source = |entry: Option<&CatalogEntry>| entry.map(|entry| entry.catalog.clone());
    Object {
        object_key: id.key(),
        object_id: id.to_string(),
        number: id.number().map(i64::from),
        name: best(&AUTHORITY, |entry| entry.name.is_some()).and_then(|entry| entry.name.clone()),
        designation: designation
            .or_else(|| (id.number().is_none() && !id.is_free_text()).then(|| id.to_string())),
        h_mag,
        diameter_km: sized.and_then(|entry| entry.diameter_km),
        diameter_source: source(sized),
        diameter_measured: sized.is_some_and(|entry| entry.diameter_measured),
        a_au: orbit.and_then(|entry| entry.a_au),
        e: orbit.and_then(|entry| entry.e),
        i_deg: orbit.and_then(|entry| entry.i_deg),
        dynamical_class: orbit
            .and_then(|entry| dynamical_class(entry.a_au?, entry.e?, entry.i_deg?))
            .map(Into::into),
        period_h: spun.and_then(|entry| entry.period_h),
        period_quality: spun.and_then(|entry| entry.period_quality.clone()),
        amplitude_min_mag: varying.and_then(|entry| entry.amplitude_min_mag),
        amplitude_max_mag: varying.and_then(|entry| entry.amplitude_max_mag),
        albedo,
        albedo_source,
        assumed_albedo: guessed.and_then(|entry| entry.albedo),
        assumed_albedo_source: source(guessed.filter(|entry| entry.albedo.is_some())),
        taxonomy_class: classed.and_then(|entry| entry.taxonomy_class.clone()),
        taxonomy_source: source(classed),
        proper_a_au: proper.and_then(|entry| entry.proper_a_au),
        proper_e: proper.and_then(|entry| entry.proper_e),
        proper_i_deg: proper.and_then(|entry| entry.proper_i_deg),
        proper_source: source(proper),
        pole_lon_deg: pole.and_then(|entry| entry.pole_lon_deg),
        pole_lat_deg: pole.and_then(|entry| entry.pole_lat_deg),
        pole_beta_polar_deg: pole.and_then(|entry| Some(90.0 - entry.pole_lat_deg?.abs())),
        pole_source: source(pole),
        ..Object::default()
    }
}

fn has_measured_albedo(entry: &CatalogEntry) -> bool {
    // Where an entry does not say, an albedo is as good as the diameter that it goes with.
    let has_guess = entry.diameter_km.is_some() && !entry.diameter_measured;
    entry.albedo.is_some() && !entry.albedo_assumed.unwrap_or(has_guess)
}

/// Returns the entry with the pole to believe. Of LCDB's, that is the best rated, and then the
/// latest paper's. One without a rating counts as better than a doubtful one.
fn best_pole<'a>(entries: &[&'a CatalogEntry]) -> Option<&'a CatalogEntry> {
    let merit = |entry: &&'a CatalogEntry| {
        let rating = entry.pole_quality.map_or(3, |quality| 2 * quality);
        (
            Reverse(rank(&PHYSICAL, entry)),
            rating,
            entry.ingest,
            &*entry.file,
            entry.line,
        )
    };
    let with_poles = entries
        .iter()
        .copied()
        .filter(|entry| entry.pole_lat_deg.is_some());
    with_poles.max_by_key(merit)
}

/// Returns a catalog's position in an order of preference. A catalog that is not listed comes last.
pub fn rank(order: &[&str], entry: &CatalogEntry) -> usize {
    order
        .iter()
        .position(|&catalog| catalog == &*entry.catalog)
        .unwrap_or(order.len())
}
