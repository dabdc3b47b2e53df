//! The settings of an analysis, and the costly things that it builds once.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use indicatif::ProgressBar;

use super::estimator::{Estimator, Method};
use super::kept::Kept;
use super::likelihood::forward::ForwardModel;
use super::likelihood::stored::StoredLikelihoods;
use super::likelihood::surveys::{Scope, SurveyModels};
use super::settings::AnalysisSettings;
use super::simulation::setup::SimulationSetup;
use crate::error::Result;
use crate::population::index::CatalogIndex;
use crate::solver::Model;
use crate::sql::database::Database;

/// The settings of an analysis, with its simulator, its forward table and the surveys' noise, which
/// are built when they are first needed.
pub struct AnalysisContext {
    pub settings: Arc<AnalysisSettings>,
    pub kept: Kept,
    surveys: Mutex<Option<Arc<SurveyModels>>>,
    /// The likelihoods to solve from. During a run they are newer than those of the version that
    /// it reads.
    pub(super) likelihoods: OnceLock<StoredLikelihoods>,
    /// Where shape models come from, unless the settings name files of them.
    database: Option<Arc<Database>>,
    setup: OnceLock<SimulationSetup>,
    forward: Mutex<Option<Arc<ForwardModel>>>,
}

impl AnalysisContext {
    pub fn new(settings: AnalysisSettings, database: Option<Arc<Database>>) -> Self {
        Self {
            settings: Arc::new(settings),
            kept: database
                .as_ref()
                .map_or_else(Kept::default, |database| Kept::in_store(&database.store)),
            surveys: Mutex::default(),
            likelihoods: OnceLock::new(),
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

    /// What the likelihood learns of each survey from the whole store.
    pub fn surveys(
        &self,
        index: &CatalogIndex,
        forward: &ForwardModel,
        scope: Scope,
    ) -> Result<Arc<SurveyModels>> {
        let known = || self.surveys.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(surveys) = known().clone().filter(|surveys| surveys.scope >= scope) {
            return Ok(surveys);
        }
        // As for the simulator, this is done outside the lock.
        let surveys = SurveyModels::new(index, forward, scope, &self.settings, &self.kept)?;
        Ok(Arc::clone(known().insert(Arc::new(surveys))))
    }

    pub fn likelihoods(&self, database: &Database) -> Result<&StoredLikelihoods> {
        if let Some(stored) = self.likelihoods.get() {
            return Ok(stored);
        }
        let stored = StoredLikelihoods::new(&database.store, &database.manifest)?;
        Ok(self.likelihoods.get_or_init(|| stored))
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
