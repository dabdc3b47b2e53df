//! From a population's definition to its sample.
//!
//! A [`CatalogIndex`](index::CatalogIndex) holds what every population needs from one version of
//! the store. [`select`] runs a [`Definition`](definitions::Definition)'s SQL. The store's
//! [`photometry`] is then read in parts. A [`Draw`](draw::Draw) follows the chosen asteroids of one
//! part through the [`default_sources`] and each cut, down to their windows, [`series`] of single
//! points, or [`amplitudes`]. The parts add up to a [`Sample`](sample::Sample), and [`assumptions`]
//! warns where the methods do not suit it.

pub mod amplitudes;
pub mod assumptions;
mod conditions;
pub mod covariates;
pub mod default_sources;
pub mod definitions;
pub mod draw;
pub mod family;
pub mod index;
pub mod inventory;
pub mod lightcurves;
pub mod members;
pub mod names;
pub mod observable;
pub mod photometry;
pub mod points;
mod random;
mod returned;
pub mod sample;
pub mod select;
pub mod selection;
pub mod series;
pub mod settings;
pub mod sparseness;
pub mod steps;
pub mod traits;
mod unknown;
pub mod user_tables;
pub mod visits;
pub mod warning;
pub mod weights;
