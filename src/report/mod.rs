//! Results for people and programs: text, JSON, CSV and figures. This folder may import any other but `cli`.

mod figures;
pub mod folder;
pub mod json;
pub mod rows;
pub mod text;

/// Said wherever β appears, as other literature uses the letter for the latitude.
const BETA_CONVENTION: &str =
    "β is the spin axis's polar angle: 0° is perpendicular to the ecliptic, and latitude = 90° − β";
