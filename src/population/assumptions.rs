//! Warns where a sample or its solution does not meet the assumptions of the methods.

use super::index::CatalogIndex;
use super::sample::{Sample, are_one_visit};
use super::settings::{AmplitudeOrigin, WarningLimits};
use super::warning::Warning;
use crate::model::PhaseCurve;
use crate::solver::Solution;
use crate::store::tables::{ALCDEF, DAMIT, SIMULATED, WISE, Window};
use crate::words::counted;

/// The perihelion distance that defines a near-Earth asteroid.
const NEAR_EARTH_AU: f64 = 1.3;
/// Beyond this distance a body's aspect changes by less than 4° a year, and its phase angle stays
/// below that angle.
const DISTANT_AU: f64 = 20.0;
const DISTANT_PHASE_DEG: f64 = 3.0;
/// Over this time a main-belt asteroid's aspect changes by some 30°.
const APPARITION_DAYS: f64 = 150.0;

/// These warnings are for the paper's method alone. The likelihood method allows for their causes,
/// or is not affected by them.
pub const PAPER_ONLY_CODES: [&str; 7] = [
    "noise",
    "off_ecliptic",
    "pooled_sources",
    "catalog_amplitudes",
    "dense_amplitudes",
    "partial_rotations",
    "shared_visits",
];

pub fn size_warning(count: usize, of_what: &str, limits: &WarningLimits) -> Option<Warning> {
    let least = limits.min_asteroids;
    let consequence =
        "chance and the smoothing shape the result, and smaller samples are smoothed more.";
    (count < least).then(|| {
        Warning::new(
            "few_asteroids",
            format!("only {}, fewer than {least}", counted(count, of_what)),
            consequence,
        )
    })
}

pub fn sample_warnings(index: &CatalogIndex, sample: &Sample) -> Vec<Warning> {
    let settings = &index.settings;
    let limits = &index.settings.warnings;
    let asteroids = sample.values.asteroids();
    let mut found = Vec::new();
    let mut warn = |holds: bool, code, summary: String, consequence| {
        found.extend(holds.then(|| Warning::new(code, summary, consequence)))
    };

    let noise = sample
        .median(|window| Some((window.eta_noise? / window.eta).min(f64::MAX)))
        .unwrap_or(0.0);
    let summary = format!(
        "noise rivals the signal ({:.0}% of η in the median window)",
        100.0 * noise.min(9.99)
    );
    warn(
        noise > limits.max_noise_ratio,
        "noise",
        summary,
        "it raises η, so bodies look more elongated than they are.",
    );
    let without_errors = sample
        .windows
        .iter()
        .filter(|window| window.eta_noise.is_none())
        .count();
    let summary = "most windows have no errors".into();
    warn(
        2 * without_errors > sample.windows.len(),
        "unknown_noise",
        summary,
        "whether noise rivals the signal is unknown.",
    );

    let is_off_ecliptic = |windows: &&[&Window]| {
        let member = index.members.get(windows[0].object_key);
        let is_near_earth = member
            .as_ref()
            .and_then(|member| member.a_au.zip(member.e))
            .is_some_and(|(a, e)| a * (1.0 - e) < NEAR_EARTH_AU);
        // Without an orbit, the latitudes at which it was seen stand in for the inclination.
        let seen_at = windows
            .iter()
            .filter_map(|window| window.pab_lat_deg.or(window.lat_deg))
            .map(f64::abs)
            .fold(0.0, f64::max);
        is_near_earth
            || member.and_then(|member| member.i_deg).unwrap_or(seen_at)
                > limits.max_inclination_deg
    };
    let share = sample.by_asteroid().filter(is_off_ecliptic).count() as f64 / asteroids as f64;
    let summary = format!(
        "{:.0}% of the orbits are far from the ecliptic or near the Earth",
        100.0 * share
    );
    let consequence =
        "the method takes every line of sight to lie in the ecliptic, so β is unreliable.";
    warn(
        share > limits.max_off_ecliptic_share,
        "off_ecliptic",
        summary,
        consequence,
    );

    let sources = sample.sources();
    let summary = format!("pooled sources ({})", sources.join(", "));
    warn(
        sources.len() > 1,
        "pooled_sources",
        summary,
        "their biases differ, so the result depends on the mix.",
    );
    let consequence = "it lists the extremes that anyone saw, of asteroids that observers chose, not those of a random aspect.";
    warn(
        sample.catalog_asteroids > 0,
        "catalog_amplitudes",
        "amplitudes from LCDB".into(),
        consequence,
    );
    let has_lightcurves = settings.sample.takes(AmplitudeOrigin::Lightcurve);
    let consequence =
        "observers choose their targets, and a flat or slow curve seldom shows both its extremes.";
    warn(
        has_lightcurves,
        "dense_amplitudes",
        "amplitudes from dense lightcurves".into(),
        consequence,
    );
    let reduction = &settings.rule.windows.reduction;
    let span = sample
        .median(|w| Some(w.jd_end - w.jd_start))
        .unwrap_or(0.0);
    // A fitted curve takes up the change of distance as well.
    let is_corrected = reduction.correct_distance || reduction.phase_curve == PhaseCurve::Fitted;
    let is_flattened = reduction.phase_curve != PhaseCurve::None
        || sample.median(|w| Some(w.phase_deg)) < Some(DISTANT_PHASE_DEG);
    let summary = format!("the median window spans {span:.0} days");
    let consequence = "without both corrections, changes of distance and phase angle count as variation. See preset=sparse.";
    warn(
        span > limits.max_uncorrected_days && !(is_corrected && is_flattened),
        "uncorrected",
        summary.clone(),
        consequence,
    );
    let is_distant = sample.median(|window| window.sun_au) > Some(DISTANT_AU);
    let consequence = "the aspect changes within it, which raises η, so bodies look more elongated. `simulate` shows by how much.";
    warn(
        span > APPARITION_DAYS && !is_distant,
        "changing_aspect",
        summary,
        consequence,
    );
    let is_by_night = |source: &String| [ALCDEF, DAMIT].contains(&source.as_str());
    let has_nights = sources.iter().any(is_by_night) && settings.sample.takes(AmplitudeOrigin::Eta);
    if settings.rule.windows.within_block {
        let summary = "single nights often cover part of a rotation".into();
        warn(
            has_nights,
            "partial_rotations",
            summary,
            "η runs low, so bodies look rounder than they are.",
        );
    } else {
        warn(
            true,
            "mixed_zero_points",
            "windows may span blocks".into(),
            "any step between their zero points counts as variation.",
        );
    }
    let has_reflected = sample
        .windows
        .iter()
        .any(|window| &*window.source == WISE && ["W1", "W2"].contains(&&*window.band));
    let summary = "WISE bands other than W3 and W4".into();
    warn(
        has_reflected,
        "short_wise_bands",
        summary,
        "background stars often disturb W1 and W2.",
    );
    let shares_a_visit = |windows: &[&Window]| {
        (1..windows.len()).any(|i| {
            windows[..i]
                .iter()
                .any(|other| are_one_visit(windows[i], other))
        })
    };
    let summary = "several bands of one WISE visit".into();
    warn(
        sample.by_asteroid().any(shares_a_visit),
        "shared_visits",
        summary,
        "they see the same rotation phases, and are not independent.",
    );
    let is_simulated = index.database.manifest.is_demo();
    warn(
        is_simulated,
        "simulated",
        "simulated data".into(),
        "`spinshape demo` wrote to this store.",
    );
    let is_simulated = !is_simulated && sources.iter().any(|source| source == SIMULATED);
    warn(
        is_simulated,
        "simulated",
        "simulated data".into(),
        "`spinshape simulate` wrote some of these points.",
    );
    found
}

pub fn solution_warnings(solution: &Solution, limits: &WarningLimits) -> Vec<Warning> {
    let low: f64 = solution
        .p()
        .iter()
        .zip(solution.p_marginal())
        .filter(|(p, _)| **p < limits.low_p)
        .map(|(_, share)| share)
        .sum();
    let summary = format!(
        "{:.0}% of the weight lies below p = {}",
        100.0 * low,
        limits.low_p
    );
    let low = (low > limits.max_low_p_share).then(|| {
        Warning::new(
            "low_p",
            summary,
            "few bodies are so elongated; suspect noise or outliers.",
        )
    });
    let negative: f64 = solution
        .p_marginal()
        .iter()
        .map(|share| -share.min(0.0))
        .sum();
    let summary = format!("negative shares add up to {:.0}%", 100.0 * negative);
    let consequence =
        "the polynomial swings about the truth. Change solver.degree, or use the model shape.";
    low.into_iter()
        .chain((negative > 0.02).then(|| Warning::new("negative_shares", summary, consequence)))
        .collect()
}
