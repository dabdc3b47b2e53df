//! What a survey's data can show: known populations, measured at its points and solved as real ones
//! are.
//!
//! A [`SimulationSetup`](setup::SimulationSetup) has the shapes. A [`Survey`](survey::Survey)
//! renders them and cuts the windows. [`experiment`] solves those, and [`truth`] scores the
//! solution.

pub mod experiment;
pub mod likelihood;
pub mod setup;
pub mod survey;
pub mod table;
pub mod truth;
