//! Warns where a sample or its solution does not meet the assumptions of the methods.

use super::index::CatalogIndex;
use super::sample::Sample;
use super::settings::{AmplitudeOrigin, SamplingSettings, WarningLimits};
use super::traits::WindowNumbers;
use super::warning::{SIMULATED_DATA, Warning};
use crate::model::PhaseCurve;
use crate::results::Solution;
use crate::store::tables::SIMULATED;
use crate::surveys::profile::Profile;
use crate::surveys::settings::Usage;
use crate::words::counted;

/// Beyond this distance a body's aspect changes by less than 4° a year, and its phase angle stays
/// below that angle.
const DISTANT_AU: f64 = 20.0;
const DISTANT_PHASE_DEG: f64 = 3.0;
/// Over this time a main-belt asteroid's aspect changes by some 30°.
const APPARITION_DAYS: f64 = 150.0;

pub fn size_warning(count: usize, of_what: &str, limits: &WarningLimits) -> Option<Warning> {
    let least = limits.min_asteroids;
    let consequence = "statistical errors and the smoothing shape the result, and smaller samples are smoothed more. \
             Choose a wider population, or use the likelihood method, which needs fewer.";
    (count < least).then(|| {
        Warning::new(
            "few_asteroids",
            format!("only {}, fewer than {least}", counted(count, of_what)),
            consequence,
        )
    })
}

/// Returns a warning for each assumption of both methods that the sample does not meet.
pub fn sample_warnings(index: &CatalogIndex, sample: &Sample) -> Vec<Warning> {
    let mut warnings = Vec::from_iter(left_out_warning(sample));
    let windows = &sample.traits.windows;
    let without_errors = windows.iter().filter(|window| window.eta_noise.is_nan());
    if 2 * without_errors.count() > windows.len() {
        let consequence = "whether noise rivals the signal is unknown. Ingest the points with their flux_err or mag_err.";
        warnings.push(Warning::new(
            "unknown_noise",
            "most windows have no errors",
            consequence,
        ));
    }
    warnings.extend(window_warnings(sample, &index.settings));
    for source in &sample.traits.with_doubtful_bands {
        if let Some((_, [code, summary, consequence])) = Profile::of(source).doubtful_bands {
            warnings.push(Warning::new(code, summary, consequence));
        }
    }
    warnings.extend(single_point_warnings(sample, &index.settings));
    warnings.extend(simulation_warning(index, sample));
    warnings
}

/// Returns a warning for each assumption of the paper's method alone that the sample does not meet.
pub fn paper_warnings(index: &CatalogIndex, sample: &Sample) -> Vec<Warning> {
    let mut warnings = Vec::from_iter(noise_warning(sample, &index.settings.warnings));
    warnings.extend(off_ecliptic_warning(index, sample));
    warnings.extend(origin_warnings(sample, &index.settings));
    warnings
}

/// Warns if the defaults leave out more asteroids than they use.
fn left_out_warning(sample: &Sample) -> Option<Warning> {
    let largest = sample
        .left_out
        .iter()
        .max_by_key(|left_out| left_out.asteroids)?;
    let consequence = format!(
        "that is more than the {} in use. A condition on source or band, such as source = '{}', chooses other photometry.",
        sample.keys.len(),
        largest.source
    );
    (largest.asteroids > sample.keys.len()).then(|| {
        Warning::new(
            "sources_left_out",
            format!("{largest} is left out by default"),
            &consequence,
        )
    })
}

fn noise_warning(sample: &Sample, limits: &WarningLimits) -> Option<Warning> {
    let noise_ratio = |window: &WindowNumbers| window.eta_noise / window.eta.max(f64::MIN_POSITIVE);
    let noise = sample.traits.median(noise_ratio)?;
    let summary = format!(
        "noise rivals the signal ({:.0}% of η in the median window)",
        100.0 * noise.min(9.99)
    );
    let consequence = "it raises η, so bodies look more elongated than they are. \
        Use the likelihood method, which allows for that.";
    (noise > limits.max_noise_ratio).then(|| Warning::new("noise", summary, consequence))
}

fn off_ecliptic_warning(index: &CatalogIndex, sample: &Sample) -> Option<Warning> {
    let share = sample.traits.off_ecliptic_asteroids as f64 / sample.keys.len() as f64;
    let percent = 100.0 * share;
    (share > index.settings.warnings.max_off_ecliptic_share).then(|| {
        Warning::new(
            "off_ecliptic",
            format!("{percent:.0}% of the orbits are far from the ecliptic or near the Earth"),
            "the method takes every line of sight to lie in the ecliptic, so β is unreliable. \
             Use the likelihood method, which takes the real ones.",
        )
    })
}

/// Warns of the biases of where the amplitudes come from.
fn origin_warnings(sample: &Sample, settings: &SamplingSettings) -> Vec<Warning> {
    let mut warnings = Vec::new();
    let sources = sample.sources();
    if sources.len() > 1 {
        warnings.push(Warning::new(
            "pooled_sources",
            format!("pooled sources ({})", sources.join(", ")),
            "their biases differ, so the result depends on the mix. \
             Choose one source, or use the likelihood method.",
        ));
    }
    if sample.catalog_asteroids > 0 {
        warnings.push(Warning::new(
            "catalog_amplitudes",
            "amplitudes from LCDB",
            "it lists the extremes that anyone saw, of asteroids that observers chose, \
             not those of a random aspect. \
             Compare it only with other results from LCDB.",
        ));
    }
    if settings.sample.takes(AmplitudeOrigin::Lightcurve) {
        warnings.push(Warning::new(
            "dense_amplitudes",
            "amplitudes from dense lightcurves",
            "observers choose their targets, and a flat or slow curve seldom shows both \
             its extremes. \
             Compare it only with other results from dense lightcurves.",
        ));
    }
    let has_nights = |source: &String| {
        settings.surveys.of(source).single_nights && settings.rule.of(source).1.within_block
    };
    if sources.iter().any(has_nights) && settings.sample.takes(AmplitudeOrigin::Eta) {
        let consequence = "η runs low, so bodies look rounder than they are. \
            Use the likelihood method, which allows for that.";
        warnings.push(Warning::new(
            "partial_rotations",
            "single nights often cover part of a rotation",
            consequence,
        ));
    }
    if sample.traits.has_shared_visits {
        let consequence =
            "they see the same rotation phases, and are not independent. Choose one band, or none.";
        warnings.push(Warning::new(
            "shared_visits",
            "several bands of one visit",
            consequence,
        ));
    }
    warnings
}

/// Warns of windows that are too long for one geometry, or that may have several zero points.
fn window_warnings(sample: &Sample, settings: &SamplingSettings) -> Vec<Warning> {
    let mut warnings = Vec::new();
    let traits = &sample.traits;
    let span_days = traits
        .median(|window| window.span_days.into())
        .unwrap_or(0.0);
    let span = format!("the median window spans {span_days:.0} days");

    let commonest = traits
        .window_sources
        .iter()
        .max_by_key(|(_, count)| **count);
    let (_, rule) = settings.rule.of(commonest.map_or("", |(source, _)| source));
    let reduction = &rule.reduction;
    // A fitted curve takes up the change of distance as well.
    let is_corrected = reduction.correct_distance || reduction.phase_curve == PhaseCurve::Fitted;
    let is_flattened = reduction.phase_curve != PhaseCurve::None
        || traits.median(|window| window.phase_deg.into()) < Some(DISTANT_PHASE_DEG);
    if span_days > settings.warnings.max_uncorrected_days && !(is_corrected && is_flattened) {
        warnings.push(Warning::new(
            "uncorrected",
            span.clone(),
            "without both corrections, changes of distance and phase angle count as \
             variation. See preset=sparse.",
        ));
    }
    let is_distant = traits.median(|window| window.sun_au.into()) > Some(DISTANT_AU);
    if span_days > APPARITION_DAYS && !is_distant {
        warnings.push(Warning::new(
            "changing_aspect",
            span,
            "the aspect changes within it, which raises η, so bodies look more \
             elongated. `simulate` shows by how much.",
        ));
    }

    if !rule.within_block {
        warnings.push(Warning::new(
            "mixed_zero_points",
            "windows may span blocks",
            "any step between their zero points counts as variation. \
             Set windows.within_block = true, unless the blocks share one.",
        ));
    }
    warnings
}

/// Warns of single points that are left out, and of a source that nobody said was sparse.
fn single_point_warnings(sample: &Sample, settings: &SamplingSettings) -> Vec<Warning> {
    let mut warnings = Vec::new();
    if sample.loses_single_points {
        warnings.push(Warning::new(
            "windows_only",
            "single points are left out",
            "the condition reads a column that only windows have. To keep them, use one on source, band \
             or the columns of objects.",
        ));
    }
    let sources = sample.traits.series_sources.keys().map(|source| &**source);
    // An archive of single nights gives each of its blocks a zero point.
    let inferred = sources.filter(|source| {
        let survey = settings.surveys.of(source);
        survey.used_as == Usage::Auto && !survey.single_nights
    });
    let inferred: Vec<&str> = inferred.collect();
    if let Some(first) = inferred.first() {
        let consequence = format!(
            "its points lie days apart. Each band must keep one zero point over all of them. If \
             so, set surveys.{first}.used_as = \"points\", and otherwise \"windows\"."
        );
        let summary = format!("{} is used as single points", inferred.join(" and "));
        warnings.push(Warning::new("single_points", summary, &consequence));
    }
    warnings
}

fn simulation_warning(index: &CatalogIndex, sample: &Sample) -> Option<Warning> {
    let consequence = if index.database.manifest.is_demo() {
        "`spinshape demo` wrote to this store. \
             Keep real data in another store, and quote nothing from this one."
    } else if sample.sources().iter().any(|source| source == SIMULATED) {
        "`spinshape simulate` wrote some of these points. \
             To leave them out, name the real sources in the condition."
    } else {
        return None;
    };
    Some(Warning::new(SIMULATED_DATA, "simulated data", consequence))
}

/// Returns a warning for each way in which a solution is implausible.
pub fn solution_warnings(solution: &Solution, limits: &WarningLimits) -> Vec<Warning> {
    let mut low_share = 0.0;
    let mut negative_share = 0.0;
    for (&p, share) in solution.p().iter().zip(solution.p_marginal()) {
        if p < limits.low_p {
            low_share += share;
        }
        negative_share -= share.min(0.0);
    }
    let mut warnings = Vec::new();
    if low_share > limits.max_low_p_share {
        let percent = 100.0 * low_share;
        warnings.push(Warning::new(
            "low_p",
            format!(
                "{percent:.0}% of the weight lies below p = {}",
                limits.low_p
            ),
            "few bodies are so elongated; suspect noise or outliers. \
             Try the likelihood method, or stricter settings under [cuts].",
        ));
    }
    if negative_share > 0.02 {
        warnings.push(Warning::new(
            "negative_shares",
            format!("negative shares add up to {:.0}%", 100.0 * negative_share),
            "the polynomial swings about the truth. Change solver.degree, or use the model shape.",
        ));
    }
    warnings
}
