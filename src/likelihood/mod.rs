//! A population's distribution of p and β, from one likelihood for each asteroid.
//! `docs/likelihood.md` is the method.
//!
//! A [`ForwardTable`] holds what simulated bodies show. A [`Window`] is reduced once, and serves
//! any population. [`infer`] takes [`AsteroidLikelihood`]s made of windows, fits the `noise`,
//! `pool`s the asteroids, draws populations of the `mixture` with the `sampler`, and `check`s them
//! against the data. These are plain functions over numbers.

mod apparition;
mod asteroid;
mod cells;
mod check;
mod compare;
mod diagnostics;
mod hypotheses;
mod inference;
mod member;
mod mixture;
mod noise;
mod options;
mod period;
mod pool;
mod posterior;
mod sampler;
mod scatter;
mod table;
mod window;

pub use asteroid::AsteroidLikelihood;
pub use check::{Agreement, PredictiveCheck};
pub use compare::compare;
pub use inference::{Inference, MAX_ASTEROIDS, infer};
pub use noise::NoiseFactor;
pub use options::Options;
pub use table::{CLASSES, ForwardTable, Light, REVISION};
pub use window::{Window, WindowContext};

#[cfg(test)]
mod recovery_tests;
#[cfg(test)]
mod tests;
