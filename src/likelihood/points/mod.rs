//! The likelihood of single calibrated points, as sparse surveys give them.
//! `docs/methods/single-points.md` is the method.
//!
//! A survey's [`PointNoise`] is fitted once. With it, each asteroid's [`SurveyPoints`] are reduced
//! to a [`Series`]: the `screen` allows for blends and the detection limit, `calibration` takes out the phase curve and the colours, and what is left is
//! grouped into `view`s. Each view has a mean brightness and a spread, which [`SeriesModels`] sets
//! beside the forward table's.

mod baseline;
mod blends;
mod calibration;
mod correlation;
mod drift;
mod limit;
mod noise;
mod pairs;
mod point;
mod poles;
mod screen;
mod series;
mod share;
mod survey;
mod together;
mod view;

pub use noise::{ChannelNoise, PointNoise};
pub use point::{SinglePoint, SurveyPoints};
pub use screen::Screen;
pub use series::{MIN_VISITS, Series};
pub use together::{AtPoles, SeriesModels};

#[cfg(test)]
mod tests;
