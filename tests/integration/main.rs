//! The one integration binary. Its tests drive the real command, on files that they write or on `../shared`.

mod alcdef;
mod catalogs;
mod cli;
mod fixtures;
mod golden;
mod inputs;
mod populations;
mod real_data;
mod sql;
mod store;
mod support;
mod windows;
mod wise;
