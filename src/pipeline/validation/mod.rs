//! Both methods, put to populations whose truth is known: `simulated` ones, and the real `sky`'s asteroids with models.

mod simulated;
mod sky;

use indicatif::ProgressBar;
use serde::Serialize;

pub use simulated::{Case, Trials};
pub use sky::{Group, Sky};

use super::database::Database;
use super::likelihood::Forward;
use super::populations::{Outcome, Study};
use super::simulation::{Body, recoveries};
use crate::error::{Error, Result};
use crate::formats::lists::ModelRow;
use crate::settings::Settings;
use crate::solver::Model;

#[derive(Serialize)]
pub struct Page {
    pub data_version: String,
    pub forward_table: String,
    pub test_shapes: String,
    pub asteroids: u64,
    pub simulated: Vec<Trials>,
    pub sky: Vec<Sky>,
    #[serde(skip)]
    pub warnings: Vec<String>,
}

/// How near one solution came along one axis.
#[derive(Clone, Copy, Serialize)]
pub struct Score {
    pub true_mean: f64,
    pub mean: f64,
    pub low95: f64,
    pub high95: f64,
    /// The Wasserstein-1 distance between the marginals.
    pub error: f64,
}

impl Score {
    /// For p and for β. A solution without bands has intervals of no width.
    fn of(outcome: &Outcome, axes: &[super::simulation::Recovery]) -> [Self; 2] {
        [0, 1].map(|axis| {
            let (found, interval) = (&axes[axis], outcome.band(axis).map(|band| band.mean));
            let (low95, high95) = interval.map_or((found.found_mean, found.found_mean), |of| (of.low95, of.high95));
            Self { true_mean: found.true_mean, mean: found.found_mean, low95, high95, error: found.marginal_error }
        })
    }

    fn against(outcome: &Outcome, bodies: &[Body]) -> Option<[Self; 2]> {
        Some(Self::of(outcome, &recoveries(bodies, outcome.solution.as_ref().ok()?)))
    }

    pub fn holds_the_truth(&self) -> bool {
        (self.low95..=self.high95).contains(&self.true_mean)
    }
}

pub fn page(
    database: &Database,
    models: &[ModelRow],
    random_populations: usize,
    settings: &Settings,
    progress: &ProgressBar,
) -> Result<Page> {
    if settings.solver.model != Model::Joint || settings.likelihood.table.real_shapes {
        let cause = "the test needs solver.model = joint, and a table that has not seen the test's shapes";
        return Err(Error::Usage(format!("{cause}: likelihood.table.real_shapes = false")));
    }
    let (study, forward) = (Study::new(database, settings)?, Forward::new(Some(database), settings, progress)?);
    let (asteroids, simulated) = simulated::trials(&study, &forward, random_populations, settings, progress)?;
    let stage = study.stage()?;
    Ok(Page {
        data_version: database.manifest.data_version.clone(),
        forward_table: forward.about.clone(),
        test_shapes: stage.shapes.clone(),
        asteroids,
        simulated,
        sky: sky::all(&study, models, &forward, settings)?,
        warnings: stage.warning().map(|warning| warning.message).into_iter().chain(forward.uncached).collect(),
    })
}
