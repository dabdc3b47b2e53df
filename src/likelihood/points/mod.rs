//! The likelihood of single calibrated points, as sparse surveys give them.
//! `docs/methods/single-points.md` is the method.
//!
//! A survey's [`PointNoise`] is fitted once. With it, each asteroid's [`SurveyPoints`] are reduced
//! to a [`Series`]: `calibration` takes out the phase curve and the colours, and what is left is
//! grouped into `view`s. Each view has a mean brightness and a spread, which [`at_each_pole`] sets
//! beside the forward table's.

mod calibration;
mod correlation;
mod noise;
mod pairs;
mod point;
mod poles;
mod series;
mod view;

pub use noise::{ChannelNoise, PointNoise};
pub use point::{SinglePoint, SurveyPoints};
pub use poles::at_each_pole;
pub use series::{MIN_VISITS, Series};

#[cfg(test)]
mod tests;
