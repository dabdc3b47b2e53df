//! The surveys that spinshape has readers for.

use super::profile::Profile;
use super::{alcdef, atlas, damit, fink, gaia, mpc, rubin, wise};

pub const PROFILES: [Profile; 8] = [
    wise::PROFILE,
    gaia::PROFILE,
    fink::PROFILE,
    rubin::PROFILE,
    atlas::PROFILE,
    mpc::PROFILE,
    alcdef::PROFILE,
    damit::PROFILE,
];

impl Profile {
    pub fn of(source: &str) -> &'static Self {
        let found = PROFILES.iter().find(|profile| profile.source == source);
        found.unwrap_or(&Self::ANY_OTHER)
    }
}
