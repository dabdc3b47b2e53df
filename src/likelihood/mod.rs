//! A population's distribution of p and β, from one likelihood for each asteroid.
//! `docs/methods/likelihood.md` is the method.
//!
//! A [`ForwardTable`] holds what simulated bodies show. An [`AsteroidLikelihood`] is made of
//! [`Window`]s and of [`Series`] of single points. Their noise is fitted for a whole survey, so it
//! serves any population. A [`Fit`] `pool`s the asteroids, draws populations of the `mixture` with
//! the `sampler`, and `check`s them against the data. An [`Inference`] is what follows from it,
//! and a [`trend()`] says how that changes with covariates. These are plain functions over numbers.

mod apparition;
mod asteroid;
mod cells;
mod check;
mod collection;
mod compare;
mod diagnostics;
mod entries;
mod hypotheses;
mod inference;
mod member;
mod mixture;
mod noise;
mod options;
mod period;
mod points;
mod pole_grid;
mod pool;
mod posterior;
mod rounding;
mod sampler;
mod scaled;
mod scatter;
mod summary;
mod table;
mod trend;
mod vector_math;
mod window;

pub use asteroid::AsteroidLikelihood;
pub use cells::{Cells, P_CELLS};
pub use check::{Agreement, PredictiveCheck, checked_numbers};
pub use collection::{CaseViews, Likelihoods};
pub use compare::{compare, differences};
pub use inference::{Fit, Inference};
pub use member::MemberPosterior;
pub use noise::{NoiseFactor, NoiseFactors};
pub use options::Options;
pub use points::{ChannelNoise, MIN_VISITS, PointNoise, Series, SinglePoint, SurveyPoints};
pub use summary::AsteroidSummary;
pub use table::{CLASSES, ForwardTable, Light, REVISION};
pub use trend::{Covariate, CovariateTrend, trend};
pub use window::{Window, WindowContext};

#[cfg(test)]
mod recovery_tests;
#[cfg(test)]
mod tests;
