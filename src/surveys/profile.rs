//! The facts about a survey's files and archive that are no user's choice.
//!
//! Each survey's own file has its [`Profile`]. Other folders ask for a source's profile, or for its
//! [settings](super::settings), and never for its name.

use crate::fetch::replies::Service;

pub struct Profile {
    /// The value of the column `source`.
    pub source: &'static str,
    /// A word in the name of each of its file formats, and any reference that only that one calls for.
    pub formats: &'static [(&'static str, &'static str)],
    /// Its files can differ by this many seconds about the time of one exposure.
    pub same_exposure_s: Option<f64>,
    /// The observatory codes under which it also reports to a source that collects reports.
    pub sites: &'static [&'static str],
    /// Its telescope is this many times as far from the Sun as the Earth is, in the same direction.
    pub sun_distance_ratio: f64,
    pub layout: Layout,
    /// The archive that serves its points of chosen asteroids.
    pub archive: Option<Archive>,
    /// Bands that are often disturbed, with the code, the summary and the advice of the warning.
    pub doubtful_bands: Option<(&'static [&'static str], [&'static str; 3])>,
}

/// How a source's points are grouped. That decides which are duplicates, and which are outliers.
#[derive(Clone, Copy, PartialEq)]
pub enum Layout {
    Series,
    /// Visits of a day or two. One exposure may come in several blocks.
    Visits,
    /// A block for each release of the data. One exposure may come in several.
    Releases,
    /// Nightly blocks, each with a row of metadata in the table `blocks`.
    DescribedBlocks,
    /// Other observatories' reports, with a block for each site. Its formats spell a band differently.
    Reports,
}

#[derive(Clone, Copy)]
pub enum Archive {
    /// IRSA's Gator and known-object lists.
    Irsa,
    /// ESA's TAP service.
    Esa,
    Replies(Service),
}

impl Profile {
    /// The profile of a source that spinshape has no reader of its own for.
    pub const ANY_OTHER: Self = Self {
        source: "",
        formats: &[],
        same_exposure_s: None,
        sites: &[],
        sun_distance_ratio: 1.0,
        layout: Layout::Series,
        archive: None,
        doubtful_bands: None,
    };
}
