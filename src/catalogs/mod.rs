//! What the rows of each catalog mean: orbits, diameters, albedos, classes, periods, poles, family
//! members and shape models.
//!
//! A catalog with a header is a [`TableFormat`](crate::containers::table::TableFormat). Most have
//! none: each of those has a parser that makes a [`CatalogLine`](line::CatalogLine) of one line,
//! and [`headerless`] finds the parser that fits.

mod families;
pub mod headerless;
pub mod lcdb;
pub mod lcdb_poles;
mod line;
pub mod mpc;
mod neowise;
mod orbits;
pub mod sbdb;
pub mod shapes;
pub mod ssobft;
