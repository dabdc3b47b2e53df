//! The settings of an analysis, and the costly things that it builds once.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use indicatif::ProgressBar;
use rayon::prelude::*;

use super::estimator::{Estimator, Method};
use super::fit_cache::FitCache;
use super::likelihood::forward::ForwardModel;
use super::likelihood::noise::{SourceNoise, SurveyNoise};
use super::settings::AnalysisSettings;
use super::simulation::setup::SimulationSetup;
use crate::derived::StoredTables;
use crate::error::Result;
use crate::logging::stage;
use crate::population::default_sources::DefaultSources;
use crate::population::index::CatalogIndex;
use crate::population::selection::Selection;
use crate::runtime::get_or_make;
use crate::solver::Model;
use crate::sql::database::Database;
use crate::store::row::Text;
use crate::store::tables::{LIKELIHOODS, SPINS};

/// The settings of an analysis, with its simulator, its forward table and the surveys' noise, which
/// are built when they are first needed.
pub struct AnalysisContext {
    pub settings: Arc<AnalysisSettings>,
    pub fits: FitCache,
    noise: Mutex<BTreeMap<Text, SourceNoise>>,
    /// The likelihoods to solve from, and the spins. During a run they are newer than those of the
    /// version that it reads.
    pub(super) likelihoods: OnceLock<StoredTables>,
    pub(super) spins: OnceLock<StoredTables>,
    /// Where shape models come from, unless the settings name files of them.
    database: Option<Arc<Database>>,
    setup: OnceLock<SimulationSetup>,
    forward: Mutex<Option<Arc<ForwardModel>>>,
}

impl AnalysisContext {
    pub fn new(settings: AnalysisSettings, database: Option<Arc<Database>>) -> Self {
        Self {
            settings: Arc::new(settings),
            fits: database
                .as_ref()
                .map_or_else(FitCache::default, |database| {
                    FitCache::in_store(&database.store)
                }),
            noise: Mutex::default(),
            likelihoods: OnceLock::new(),
            spins: OnceLock::new(),
            database,
            setup: OnceLock::new(),
            forward: Mutex::default(),
        }
    }

    /// The simulator with its shapes.
    pub fn setup(&self) -> Result<&SimulationSetup> {
        get_or_make(&self.setup, || {
            SimulationSetup::new(self.database.as_deref(), &self.settings)
        })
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

    /// Returns the noise of the sources that some populations may use. Each is fitted only once.
    pub fn noise(
        &self,
        populations: &[(&Selection, DefaultSources)],
        index: &CatalogIndex,
        forward: &ForwardModel,
    ) -> Result<SurveyNoise> {
        let _stage = stage("fitting the surveys' noise");
        let is_used = |source: &&Text| {
            let survey = index.settings.surveys.of(source);
            populations.iter().any(|(selection, sources)| {
                sources.includes(survey) && selection.allows_source(source)
            })
        };
        let known = || self.noise.lock().unwrap_or_else(PoisonError::into_inner);
        let of_source = |source: &Text| {
            let noise = known().get(source).cloned();
            // The lock is not held during a fit, whose threads may be given work that asks for it.
            let fit = || SourceNoise::of_store(source, index, forward, &self.settings, &self.fits);
            let noise = noise.map_or_else(fit, Ok)?;
            known().insert(source.clone(), noise.clone());
            Ok((source.clone(), noise))
        };
        let sources = index.inventory.sources.par_iter().filter(is_used);
        Ok(SurveyNoise::new(
            sources.map(of_source).collect::<Result<Vec<_>>>()?,
        ))
    }

    pub fn likelihoods(&self, database: &Database) -> Result<&StoredTables> {
        get_or_make(&self.likelihoods, || {
            StoredTables::new(LIKELIHOODS, &database.store, &database.manifest)
        })
    }

    pub fn spins(&self, database: &Database) -> Result<&StoredTables> {
        get_or_make(&self.spins, || {
            StoredTables::new(SPINS, &database.store, &database.manifest)
        })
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
