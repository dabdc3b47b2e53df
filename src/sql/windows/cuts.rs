//! The cuts that `queries/windows.sql` makes. A test holds this list to the rule.

use super::settings::RuleSettings;

/// One cut: a reason for which a point stays out of every window.
pub struct CutDescription {
    /// Its name in the column `cut`.
    pub name: &'static str,
    /// Why it is made, for the report.
    pub reason: &'static str,
    /// The keys of the settings that govern it.
    pub settings: &'static [&'static str],
}

pub const NOT_CHOSEN: &str = "not chosen";
const OTHER_BAND: &str = "other band";
/// The name of the cut that removes points without a phase angle.
pub const NO_GEOMETRY: &str = "no geometry";
/// The name of the cut that does not hold for the search for periods.
pub const PHASE_ANGLE: &str = "phase angle";
const NO_DISTANCE: &str = "no distance";
const OF_SPARSE_SURVEYS: [&str; 4] = [
    "survey flag",
    "ambiguous match",
    "uncalibrated",
    "coarse magnitude",
];

/// Every cut, in the order in which the rule applies them.
pub const CUTS: [CutDescription; 18] = [
    CutDescription {
        name: NOT_CHOSEN,
        reason: "It does not meet your own condition on the points.",
        settings: &["cuts.points"],
    },
    CutDescription {
        name: OTHER_BAND,
        reason: "Only the least noisy band of each asteroid is kept.",
        settings: &["cuts.one_band"],
    },
    CutDescription {
        name: "repeated block",
        reason: "The same exposures stand in another block.",
        settings: &["cuts.drop_repeats"],
    },
    CutDescription {
        name: "upper limit",
        reason: "The magnitude is a limit, and no detection.",
        settings: &["cuts.drop_upper_limits"],
    },
    CutDescription {
        name: "match distance",
        reason: "So far from the predicted position, it may be a star.",
        settings: &["cuts.max_match_arcsec"],
    },
    CutDescription {
        name: "photometric quality",
        reason: "The survey's quality flag is not an accepted one.",
        settings: &["cuts.ph_qual"],
    },
    CutDescription {
        name: "survey flag",
        reason: "The survey's own flags mark it as an artefact or a poor measurement.",
        settings: &["cuts.drop_flagged"],
    },
    CutDescription {
        name: "ambiguous match",
        reason: "One exposure has several detections for the asteroid.",
        settings: &["cuts.drop_ambiguous"],
    },
    CutDescription {
        name: "uncalibrated",
        reason: "It has no band, or its observatory is not known to calibrate its magnitudes.",
        settings: &["cuts.calibrated_sites"],
    },
    CutDescription {
        name: "coarse magnitude",
        reason: "The magnitude is rounded too coarsely.",
        settings: &["cuts.max_mag_step"],
    },
    CutDescription {
        name: "too faint",
        reason: "It has no quality flag, and a large error.",
        settings: &["cuts.max_mag_err"],
    },
    CutDescription {
        name: "outlier",
        reason: "So far from its neighbours' median, it may be a star or another body.",
        settings: &["cuts.max_excess_mag", "cuts.max_deficit_mag"],
    },
    CutDescription {
        name: "artefact flag",
        reason: "The survey flags a spike, halo or ghost.",
        settings: &["cuts.cc_flags"],
    },
    CutDescription {
        name: "saturation",
        reason: "The detector was saturated.",
        settings: &["cuts.drop_saturated", "cuts.saturation_mag"],
    },
    CutDescription {
        name: "solar elongation",
        reason: "The telescope could not look there, so the geometry is wrong.",
        settings: &[
            "cuts.min_elongation_deg",
            "cuts.max_elongation_deg",
            "cuts.max_elongation_reactivated_deg",
        ],
    },
    CutDescription {
        name: NO_GEOMETRY,
        reason: "It has no phase angle, and no orbit gives one.",
        settings: &[],
    },
    CutDescription {
        name: PHASE_ANGLE,
        reason: "The method needs a small phase angle.",
        settings: &["cuts.max_phase_deg"],
    },
    CutDescription {
        name: NO_DISTANCE,
        reason: "It cannot be corrected for distance.",
        settings: &["windows.correct_distance"],
    },
];

/// Whether a sample's steps name this cut even if it removes nothing. Those that the paper lacks
/// are named only when they are switched on for every source.
pub fn is_always_named(name: &str, settings: &RuleSettings) -> bool {
    match name {
        NOT_CHOSEN => !settings.cuts.points.is_empty(),
        OTHER_BAND => settings.cuts.one_band,
        NO_DISTANCE => settings.windows.reduction.correct_distance,
        _ => !OF_SPARSE_SURVEYS.contains(&name),
    }
}
