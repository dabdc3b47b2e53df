//! A population's sense of rotation and periods. `docs/methods/population-rotation.md` is the method.
//!
//! Each asteroid's [`SpinEvidence`] says how probable each period and sense is. The population has shares in some
//! `classes`, of `periods` and of the two senses, which change with whatever decides whether an asteroid is solved. So
//! the unsolved count as well. A [`SpinSample`] gives a population's [`PopulationRotation`], and its `slopes` along covariates.

mod classes;
mod evidence;
mod periods;
mod population;
mod sample;
mod slopes;

pub use evidence::{PoleEvidence, SpinEvidence};
pub use population::{LATITUDE_BINS, PopulationRotation, RotationBin};
pub use sample::SpinSample;

#[cfg(test)]
mod tests;
