//! The Minor Planet Center's observations: in [`ades`], in [`eighty_columns`], by [`astroquery`], and as the
//! [`reply`] of its API, which holds either.

use crate::fetch::replies::Service;
use crate::surveys::profile::{Archive, Layout, Profile};

pub mod ades;
pub mod astroquery;
pub mod eighty_columns;
mod measurement;
pub mod reply;

pub const MPC: &str = "mpc";

pub const PROFILE: Profile = Profile {
    source: MPC,
    formats: &[("MPC ", "")],
    // The format of 80 columns may round a time to 0.9 s.
    same_exposure_s: Some(0.5),
    layout: Layout::Reports,
    archive: Some(Archive::Replies(Service::Mpc)),
    ..Profile::ANY_OTHER
};
