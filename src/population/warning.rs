//! A reason not to take a result at face value.

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize};

use crate::records::values::shortened;
use crate::words::counted;

/// The codes of the warnings that running a population's SQL can give.
pub const CODES_OF_SQL: [&str; 8] = [
    "one_family",
    "query_selects_asteroids",
    "default_photometry",
    "unknown_ids",
    "unknown_source",
    "unknown_band",
    "unused_columns",
    "bad_weights",
];

/// The code of the warning that the model does not describe a population's data.
pub const POOR_FIT: &str = "poor_fit";
/// The code of the warning that some of its data are simulated.
pub const SIMULATED_DATA: &str = "simulated";

/// A reason not to take a result at face value.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Warning {
    /// A code for programs to match on.
    pub code: &'static str,
    /// A summary in a few words, for a figure's caption.
    pub summary: String,
    /// The summary, what follows from it, and what to do.
    pub message: String,
}

impl Warning {
    /// `consequence` says what follows from the summary, and must end by saying what to do.
    pub(crate) fn new(code: &'static str, summary: impl Into<String>, consequence: &str) -> Self {
        let summary = summary.into();
        Self {
            code,
            message: format!("{summary}: {consequence}"),
            summary,
        }
    }

    /// Returns the messages of some warnings, one to a line.
    pub(crate) fn lines(warnings: &[Self]) -> String {
        Vec::from_iter(warnings.iter().map(|warning| warning.message.as_str())).join("\n")
    }

    /// Reads back the warnings that a population's SQL gave in another process.
    pub(crate) fn read_those_of_a_selection<'de, D: Deserializer<'de>>(
        from: D,
    ) -> Result<Vec<Self>, D::Error> {
        #[derive(Deserialize)]
        struct Sent {
            code: String,
            summary: String,
            message: String,
        }
        let known =
            |Sent {
                 code,
                 summary,
                 message,
             }| match CODES_OF_SQL.into_iter().find(|&known| known == code) {
                Some(code) => Ok(Self {
                    code,
                    summary,
                    message,
                }),
                None => Err(D::Error::unknown_variant(&code, &CODES_OF_SQL)),
            };
        Vec::deserialize(from)?.into_iter().map(known).collect()
    }

    pub(crate) fn of_lost_asteroids(seen: usize, simulated: u64) -> Option<Self> {
        let summary =
            format!("only {seen} of {simulated} simulated asteroids have a window or a series");
        (10 * (seen as u64) < 9 * simulated).then(|| {
            Self::new(
                "few_windows",
                summary,
                "the cuts took the other points. \
             Describe more points under simulate.cadence, or loosen the cuts.",
            )
        })
    }

    /// Warns if more than a tenth of a sample's series are `lost` for want of a direction.
    pub(crate) fn without_geometry(lost: usize, used: usize) -> Option<Self> {
        let summary = format!(
            "the single points of {} have no direction or no distances",
            counted(lost, "asteroid")
        );
        let consequence = "they are left out. Ingest their orbits (MPCORB, astorb or SBDB).";
        (10 * lost > lost + used).then(|| Self::new("no_orbits", summary, consequence))
    }

    pub(crate) fn second_peak() -> Self {
        let consequence = "the deconvolution damps all but the highest, so its picture misleads. \
             Read the solution itself.";
        Self::new(
            "two_peaks",
            "the solution has more than one peak",
            consequence,
        )
    }

    pub(crate) fn one_family() -> Self {
        let advice = "objects gives an asteroid only its largest family. Use family = '…', IN (…), or \
             the table families.";
        Self::new(
            "one_family",
            "members of several families may be missing",
            advice,
        )
    }

    pub(crate) fn query_selects_asteroids() -> Self {
        let advice = "all the photometry of the asteroids that it returns is used. To choose windows, use \
             --where, and to choose points, --points.";
        Self::new(
            "query_selects_asteroids",
            "a query chooses asteroids, not windows or points",
            advice,
        )
    }

    pub(crate) fn default_photometry() -> Self {
        let advice = "the default sources and bands of those asteroids are used. To choose others, \
             return source and band beside object_id.";
        Self::new(
            "default_photometry",
            "the query's condition on source or band only chooses asteroids",
            advice,
        )
    }

    pub(crate) fn bad_weights(ids: &[String]) -> Option<Self> {
        let consequence = format!(
            "left out, starting with {}. A weight is a number, and 0 or more. \
             Correct those, or use coalesce.",
            shortened(ids.first()?, 100)
        );
        let summary = format!(
            "{} with a missing or negative weight",
            counted(ids.len(), "asteroid")
        );
        Some(Self::new("bad_weights", summary, &consequence))
    }

    pub(crate) fn assumed_diameters(share: f64) -> Self {
        let summary = format!(
            "{:.0}% of the diameters come from H and an assumed albedo",
            100.0 * share
        );
        let consequence = "each may be wrong by a factor of 1.5, which blurs a cut or a trend in size. \
             Add the condition diameter_measured, or get more with `spinshape refresh ssobft`.";
        Self::new("assumed_diameters", summary, consequence)
    }

    pub(crate) fn unknown_ids(ids: &[String]) -> Option<Self> {
        let consequence = format!(
            "left out, starting with {}. Check the spelling, or ingest a catalog that has them.",
            shortened(ids.first()?, 100)
        );
        Some(Self::new(
            "unknown_ids",
            format!("{} of no asteroid in the store", counted(ids.len(), "id")),
            &consequence,
        ))
    }
}
