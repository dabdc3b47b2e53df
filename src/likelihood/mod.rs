//! A population's distribution of p and β, from one likelihood for each asteroid.
//! `docs/methods/likelihood.md` is the method.
//!
//! A [`ForwardTable`] holds what simulated bodies show. An [`AsteroidLikelihood`] is made of
//! [`Window`]s and of [`Series`] of single points. Their noise is fitted for a whole survey, so it
//! serves any population. What it tells is its [`Evidence`]. A [`Fit`] sorts the asteroids into `strata`,
//! `pool`s them, and draws each stratum's `density` with the `sampler`, together with the `departures` from
//! the forward model. An [`Inference`] is what follows from it, and a [`trend()`] says how that changes with
//! covariates. Its asteroids' [`SpinEvidence`] gives its [`PopulationRotation`]. These are plain functions over numbers.

mod apparition;
mod asteroid;
mod calibration_error;
mod cells;
mod check;
mod collection;
mod compare;
mod computed;
mod density;
mod departures;
mod diagnostics;
mod entries;
mod evidence;
mod fit;
mod hypotheses;
mod inference;
mod member;
mod noise;
mod one_aspect;
mod optimise;
mod options;
mod over_poles;
mod paired;
mod part;
mod period;
mod points;
mod pole_grid;
mod pool;
mod posterior;
mod rounding;
mod sampler;
mod scaled;
mod scatter;
mod share;
mod spin;
mod strata;
mod summary;
mod table;
mod tree;
mod trend;
mod variant;
mod weighted;
mod window;

pub use asteroid::AsteroidLikelihood;
pub use cells::Cells;
pub use check::{PredictiveCheck, checked_numbers};
pub use collection::Likelihoods;
pub use compare::{compare, differences};
pub use evidence::Evidence;
pub use fit::Fit;
pub use inference::Inference;
pub use member::MemberPosterior;
pub use noise::{NoiseFactor, NoiseFactors};
pub use options::Options;
pub use paired::paired;
pub use period::KnownPeriod;
pub use points::{ChannelNoise, MIN_VISITS, PointNoise, Screen, Series, SinglePoint, SurveyPoints};
pub use share::ShareCondition;
pub use spin::{PoleEvidence, PopulationRotation, RotationBin, SpinEvidence};
pub use summary::AsteroidSummary;
pub use table::{CLASSES, ForwardTable, Light, REVISION};
pub use trend::{Covariate, CovariateTrend, trend};
pub use window::{Window, WindowContext};

#[cfg(test)]
mod population_tests;
#[cfg(test)]
mod recovery_tests;
#[cfg(test)]
mod sky_tests;
#[cfg(test)]
mod tests;
