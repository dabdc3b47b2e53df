//! The one integration binary. Its tests drive the real command or the library, on files that they
//! write or on `../shared`.

mod alcdef;
mod archive;
mod by_asteroid;
mod cases;
mod catalogs;
mod cli;
#[cfg(feature = "cluster")]
mod cluster;
mod compare;
mod defaults;
mod durability;
mod first_night;
mod fixtures;
mod golden;
mod guide;
mod inputs;
mod layers;
mod likelihood;
mod nights;
mod observables;
mod ordinary_files;
mod physical;
mod populations;
mod questions;
mod real_data;
mod refresh;
mod repair;
mod s3;
mod scale;
mod session;
mod shapes;
mod silent_faults;
mod simulate;
mod single_points;
mod sky;
mod sparse_archives;
mod sparse_readers;
mod sql;
mod store;
mod stored_likelihoods;
mod support;
mod surveys;
mod user_tables;
mod windows;
mod wise;
