//! ALCDEF's lightcurves. [`blocks`] reads the text format, and [`pds`] the tables that the
//! Planetary Data System keeps.

use crate::surveys::profile::{Layout, Profile};

pub mod blocks;
mod credit;
mod metadata;
pub mod pds;

pub const ALCDEF: &str = "alcdef";

pub const PROFILE: Profile = Profile {
    source: ALCDEF,
    formats: &[("ALCDEF", "")],
    layout: Layout::DescribedBlocks,
    ..Profile::ANY_OTHER
};
