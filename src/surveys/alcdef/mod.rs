//! ALCDEF's lightcurves. [`blocks`] reads the text format, and [`pds`] the tables that the
//! Planetary Data System keeps.

pub mod blocks;
mod credit;
mod metadata;
pub mod pds;
