//! Results for people and programs: text, JSON, LaTeX, tables, figures and the HTML report.
//!
//! [`population`] and [`json`] give a result as the command prints it, and [`folder`] writes all its
//! files. The figures of one population are drawn from a
//! [`PopulationFigure`](figure_data::PopulationFigure), which a fresh result or a stored run can
//! give.

pub mod comparison;
mod credits;
pub mod demo;
mod difference;
pub mod figure_data;
pub mod figures;
pub mod folder;
mod interval_json;
pub mod json;
pub mod latex;
pub mod lightcurve;
mod marginals;
mod methods;
mod own_files;
pub mod page;
pub mod plot;
pub mod points_figure;
pub mod population;
pub mod rejects;
pub mod rotation;
pub mod rotation_figure;
pub mod rows;
pub mod simulation;
pub mod spin_figure;
pub mod spins;
pub mod staging;
pub mod text;
pub mod trend;
pub mod trend_figure;
pub mod votable;
pub mod warnings;
pub mod wording;
pub mod yarkovsky_figure;
