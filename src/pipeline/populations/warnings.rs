//! Where a result should not be taken at face value.

use serde::Serialize;

use super::Study;
use super::sample::{Sample, are_one_visit};
use crate::model::PhaseCurve;
use crate::pipeline::{demo, simulation};
use crate::settings::{Origin, Settings};
use crate::solver::Solution;
use crate::store::tables::{ALCDEF, DAMIT, WISE, Window};
use crate::words::counted;

/// The perihelion distance that defines a near-Earth asteroid.
const NEAR_EARTH_AU: f64 = 1.3;
/// Beyond this distance a body's aspect changes by less than 4° a year, and its phase angle stays below that angle.
const DISTANT_AU: f64 = 20.0;
const DISTANT_PHASE_DEG: f64 = 3.0;
/// In this time a main-belt asteroid's aspect changes by some 30°.
const APPARITION_DAYS: f64 = 150.0;

/// The likelihood method allows for what these warn of, or does not use it.
pub const OF_THE_PAPER: [&str; 7] = [
    "noise",
    "off_ecliptic",
    "pooled_sources",
    "catalog_amplitudes",
    "dense_amplitudes",
    "partial_rotations",
    "shared_visits",
];

#[derive(Clone, Serialize)]
pub struct Warning {
    /// For programs. It never changes.
    pub code: &'static str,
    /// A few words, for a figure.
    pub summary: String,
    pub message: String,
}

impl Warning {
    pub fn new(code: &'static str, summary: impl Into<String>, consequence: &str) -> Self {
        let summary = summary.into();
        Self { code, message: format!("{summary}: {consequence}"), summary }
    }

    pub fn of_lost_asteroids(seen: usize, simulated: u64) -> Option<Self> {
        let summary = format!("only {seen} of {simulated} simulated asteroids have a window");
        (10 * (seen as u64) < 9 * simulated)
            .then(|| Self::new("few_windows", summary, "the cuts took the other points."))
    }

    pub(super) fn second_peak() -> Self {
        let consequence = "the deconvolution damps all but the highest, so its picture misleads.";
        Self::new("two_peaks", "the solution has more than one peak", consequence)
    }

    pub(super) fn one_family() -> Self {
        let advice =
            "objects gives an asteroid only its largest family. Use family = '…', IN (…), or the table families.";
        Self::new("one_family", "members of several families may be missing", advice)
    }

    pub(super) fn query_selects_asteroids() -> Self {
        let advice = "all windows of the asteroids that it returns are used. To choose windows, use --where.";
        Self::new("query_selects_asteroids", "a query chooses asteroids, not windows", advice)
    }

    pub(super) fn unknown_ids(ids: &[String]) -> Option<Self> {
        let consequence = format!("left out, starting with {}.", ids.first()?);
        Some(Self::new(
            "unknown_ids",
            format!("{} of no asteroid in the store", counted(ids.len(), "id")),
            &consequence,
        ))
    }
}

pub fn of_size(count: usize, of_what: &str, settings: &Settings) -> Option<Warning> {
    let least = settings.warnings.min_asteroids;
    let consequence = "chance and the smoothing shape the result, and smaller samples are smoothed more.";
    (count < least).then(|| {
        Warning::new("few_asteroids", format!("only {}, fewer than {least}", counted(count, of_what)), consequence)
    })
}

pub fn of_sample(study: &Study, sample: &Sample) -> Vec<Warning> {
    let (settings, limits) = (study.settings, &study.settings.warnings);
    let asteroids = sample.values.asteroids();
    let mut found = Vec::new();
    let mut warn = |holds: bool, code, summary: String, consequence| {
        found.extend(holds.then(|| Warning::new(code, summary, consequence)))
    };

    let noise = sample.median(|window| Some((window.eta_noise? / window.eta).min(f64::MAX))).unwrap_or(0.0);
    let summary = format!("noise rivals the signal ({:.0}% of η in the median window)", 100.0 * noise.min(9.99));
    warn(noise > limits.max_noise_ratio, "noise", summary, "it raises η, so bodies look more elongated than they are.");
    let without_errors = sample.windows.iter().filter(|window| window.eta_noise.is_none()).count();
    let summary = "most windows have no errors".into();
    warn(
        2 * without_errors > sample.windows.len(),
        "unknown_noise",
        summary,
        "whether noise rivals the signal is unknown.",
    );

    let is_off_ecliptic = |windows: &&[&Window]| {
        let member = study.known.members.get(windows[0].object_key);
        let is_near_earth = member
            .as_ref()
            .and_then(|member| member.a_au.zip(member.e))
            .is_some_and(|(a, e)| a * (1.0 - e) < NEAR_EARTH_AU);
        // Without an orbit, the latitudes at which it was seen stand in for the inclination.
        let seen_at =
            windows.iter().filter_map(|window| window.pab_lat_deg.or(window.lat_deg)).map(f64::abs).fold(0.0, f64::max);
        is_near_earth || member.and_then(|member| member.i_deg).unwrap_or(seen_at) > limits.max_inclination_deg
    };
    let share = sample.by_asteroid().filter(is_off_ecliptic).count() as f64 / asteroids as f64;
    let summary = format!("{:.0}% of the orbits are far from the ecliptic or near the Earth", 100.0 * share);
    let consequence = "the method takes every line of sight to lie in the ecliptic, so β is unreliable.";
    warn(share > limits.max_off_ecliptic_share, "off_ecliptic", summary, consequence);

    let sources = sample.sources();
    let summary = format!("pooled sources ({})", sources.join(", "));
    warn(sources.len() > 1, "pooled_sources", summary, "their biases differ, so the result depends on the mix.");
    let consequence =
        "it lists the extremes that anyone saw, of asteroids that observers chose, not those of a random aspect.";
    warn(sample.catalog_asteroids > 0, "catalog_amplitudes", "amplitudes from LCDB".into(), consequence);
    let has_lightcurves = settings.sample.takes(Origin::Lightcurve);
    let consequence = "observers choose their targets, and a flat or slow curve seldom shows both its extremes.";
    warn(has_lightcurves, "dense_amplitudes", "amplitudes from dense lightcurves".into(), consequence);
    let (reduction, span) =
        (&settings.windows.reduction, sample.median(|w| Some(w.jd_end - w.jd_start)).unwrap_or(0.0));
    // A fitted curve takes up the change of distance as well.
    let is_corrected = reduction.correct_distance || reduction.phase_curve == PhaseCurve::Fitted;
    let is_flattened =
        reduction.phase_curve != PhaseCurve::None || sample.median(|w| Some(w.phase_deg)) < Some(DISTANT_PHASE_DEG);
    let summary = format!("the median window spans {span:.0} days");
    let consequence =
        "without both corrections, changes of distance and phase angle count as variation. See preset=sparse.";
    warn(
        span > limits.max_uncorrected_days && !(is_corrected && is_flattened),
        "uncorrected",
        summary.clone(),
        consequence,
    );
    let is_distant = sample.median(|window| window.sun_au) > Some(DISTANT_AU);
    let consequence =
        "the aspect changes within it, which raises η, so bodies look more elongated. `simulate` shows by how much.";
    warn(span > APPARITION_DAYS && !is_distant, "changing_aspect", summary, consequence);
    let is_by_night = |source: &String| [ALCDEF, DAMIT].contains(&source.as_str());
    let has_nights = sources.iter().any(is_by_night) && settings.sample.takes(Origin::Eta);
    if settings.windows.within_block {
        let summary = "single nights often cover part of a rotation".into();
        warn(has_nights, "partial_rotations", summary, "η runs low, so bodies look rounder than they are.");
    } else {
        warn(
            true,
            "mixed_zero_points",
            "windows may span blocks".into(),
            "any step between their zero points counts as variation.",
        );
    }
    let has_reflected =
        sample.windows.iter().any(|window| &*window.source == WISE && ["W1", "W2"].contains(&&*window.band));
    let summary = "WISE bands other than W3 and W4".into();
    warn(has_reflected, "short_wise_bands", summary, "background stars often disturb W1 and W2.");
    let shares_a_visit = |windows: &[&Window]| {
        (1..windows.len()).any(|i| windows[..i].iter().any(|other| are_one_visit(windows[i], other)))
    };
    let summary = "several bands of one WISE visit".into();
    warn(
        sample.by_asteroid().any(shares_a_visit),
        "shared_visits",
        summary,
        "they see the same rotation phases, and are not independent.",
    );
    let is_simulated = study.database.manifest.recipes.contains_key(demo::RECIPE);
    warn(is_simulated, "simulated", "simulated data".into(), "`spinshape demo` wrote to this store.");
    let is_simulated = !is_simulated && sources.iter().any(|source| source == simulation::SOURCE);
    warn(is_simulated, "simulated", "simulated data".into(), "`spinshape simulate` wrote some of these points.");
    found
}

pub fn of_solution(solution: &Solution, settings: &Settings) -> Vec<Warning> {
    let limits = &settings.warnings;
    let low: f64 = solution
        .p()
        .iter()
        .zip(solution.p_marginal())
        .filter(|(p, _)| **p < limits.low_p)
        .map(|(_, share)| share)
        .sum();
    let summary = format!("{:.0}% of the weight lies below p = {}", 100.0 * low, limits.low_p);
    let low = (low > limits.max_low_p_share)
        .then(|| Warning::new("low_p", summary, "few bodies are so elongated; suspect noise or outliers."));
    let negative: f64 = solution.p_marginal().iter().map(|share| -share.min(0.0)).sum();
    let summary = format!("negative shares add up to {:.0}%", 100.0 * negative);
    let consequence = "the polynomial swings about the truth. Change solver.degree, or use the model shape.";
    low.into_iter().chain((negative > 0.02).then(|| Warning::new("negative_shares", summary, consequence))).collect()
}
