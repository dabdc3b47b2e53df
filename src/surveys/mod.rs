//! What the rows of each survey's files mean: one file or folder for each.
//!
//! A survey that comes as a table is a [`TableFormat`](crate::containers::table::TableFormat). The
//! others are read line by line. All of them put observations into a
//! [`Sink`](crate::records::sink::Sink). What is done with a survey's points afterwards is in its
//! [`SurveySettings`](settings::SurveySettings), and the fixed facts about its files are in its
//! [`Profile`](profile::Profile).

pub mod alcdef;
pub mod atlas;
pub mod damit;
pub mod fink;
pub mod gaia;
pub mod mpc;
pub mod obs;
pub mod plain;
pub mod profile;
mod pyleader;
pub mod registry;
pub mod rubin;
pub mod settings;
mod sparse;
pub mod wise;

pub use alcdef::blocks::apply_block;
pub use damit::reason_to_skip;
