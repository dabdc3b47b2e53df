//! The settings of every folder, from layers of TOML. `config/default.toml` gives each one's
//! meaning and default.
//!
//! [`load`] lays a file, the environment and assignments over the defaults, and gives [`Settings`].
//! That has the shape of the TOML, and a method for each folder below that gives the folder's own
//! settings.

mod layers;
mod moved;
mod ranges;
mod resolved;
mod serve;
mod surveys;

pub use layers::load;
pub use resolved::{DemoSettings, Settings};
pub use serve::ServeSettings;

/// The defaults with some `KEY=VALUE` assignments.
#[cfg(test)]
pub fn defaults_with(assignments: &[&str]) -> Settings {
    let assignments: Vec<String> = assignments.iter().map(ToString::to_string).collect();
    load(None, &[], None, &assignments).unwrap()
}
