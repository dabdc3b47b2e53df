//! The settings of an analysis, and the costly things that it builds once.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use indicatif::ProgressBar;

use super::estimator::{Estimator, Method};
use super::likelihood::forward::ForwardModel;
use super::likelihood::surveys::SurveyModels;
use super::settings::AnalysisSettings;
use super::simulation::setup::SimulationSetup;
use crate::error::Result;
use crate::solver::Model;
use crate::sql::database::Database;

/// The settings of an analysis, with its simulator, its forward table and the surveys' noise, which
/// are built when they are first needed.
pub struct AnalysisContext {
    pub settings: Arc<AnalysisSettings>,
    pub surveys: SurveyModels,
    /// Where shape models come from, unless the settings name files of them.
    database: Option<Arc<Database>>,
    setup: OnceLock<SimulationSetup>,
    forward: Mutex<Option<Arc<ForwardModel>>>,
}

impl AnalysisContext {
    pub fn new(settings: AnalysisSettings, database: Option<Arc<Database>>) -> Self {
        Self {
            settings: Arc::new(settings),
            surveys: SurveyModels::default(),
            database,
            setup: OnceLock::new(),
            forward: Mutex::default(),
        }
    }

    /// The simulator with its shapes.
    pub fn setup(&self) -> Result<&SimulationSetup> {
        if let Some(setup) = self.setup.get() {
            return Ok(setup);
        }
        // It is built outside the lock: a thread that waits for its parallel parts may be given
        // work that asks again.
        let setup = SimulationSetup::new(self.database.as_deref(), &self.settings)?;
        Ok(self.setup.get_or_init(|| setup))
    }

    /// The simulator with its shapes, if the solver's model needs them for a numerical basis.
    pub fn basis_setup(&self) -> Result<Option<&SimulationSetup>> {
        (self.settings.solver.model == Model::Numerical)
            .then(|| self.setup())
            .transpose()
    }

    /// Makes a method ready to run. For the likelihood, that reads or builds its forward table.
    pub fn estimator(&self, method: Method, progress: &ProgressBar) -> Result<Estimator> {
        match method {
            Method::Paper => Ok(Estimator::Paper),
            Method::Likelihood => self.forward_model(progress).map(Estimator::Likelihood),
        }
    }

    pub fn forward_model(&self, progress: &ProgressBar) -> Result<Arc<ForwardModel>> {
        let mut kept = self.forward.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(forward) = &*kept {
            return Ok(Arc::clone(forward));
        }
        let settings = &self.settings.likelihood;
        let real_shapes = settings
            .table
            .real_shapes
            .then(|| self.setup())
            .transpose()?;
        let forward = Arc::new(ForwardModel::new(real_shapes, settings, progress)?);
        Ok(Arc::clone(kept.insert(forward)))
    }
}
