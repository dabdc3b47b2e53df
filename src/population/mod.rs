//! From a population's definition to its sample.
//!
//! A [`CatalogIndex`](index::CatalogIndex) holds what every population needs from one version of
//! the store. [`select`] runs a [`Definition`](definitions::Definition)'s SQL. A
//! [`Sample`](sample::Sample) then follows the chosen asteroids through each cut, down to their
//! windows, [`series`] of single points, and amplitudes. [`assumptions`] warns where the methods do
//! not suit them.

pub mod assumptions;
mod conditions;
pub mod definitions;
pub mod family;
pub mod index;
pub mod lightcurves;
pub mod members;
pub mod names;
pub mod observable;
pub mod photometry;
pub mod sample;
pub mod select;
pub mod series;
pub mod settings;
pub mod warning;
