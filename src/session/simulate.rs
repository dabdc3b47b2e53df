//! Simulating a known population at the points of a real or a described survey.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use indicatif::ProgressBar;
use tracing::warn;

use super::handle::Session;
use super::output::{log_warnings, write_rows};
use super::snapshot::Population;
use crate::analysis::context::AnalysisContext;
use crate::analysis::estimator::Method;
use crate::analysis::simulation::experiment::{
    FIVE_PEAKS, distribution, map_peaks, simulate, single_peaks,
};
use crate::analysis::simulation::survey::Survey;
use crate::analysis::simulation::table;
use crate::error::{Error, Result};
use crate::logging::warn_of_each;
use crate::runs::results::Results;
use crate::simulate::{Distribution, Peak};
use crate::sql::database::Database;
use crate::store::{Store, Table};

/// The true distribution of p and β that a simulation draws its asteroids from.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Truth {
    /// A mixture of peaks.
    Peaks(Vec<Peak>),
    /// A CSV file with the columns `p`, `beta_polar_deg` and perhaps `weight`.
    Table(PathBuf),
    /// The paper's experiment: the centre and the four corners of the plane, each as a population
    /// of its own.
    FivePeaks,
    /// 35 single peaks over the whole plane, each as a population of its own.
    Map,
}

/// Everything that a simulation is made from.
struct Experiment<'a> {
    distributions: &'a [Distribution],
    survey: Survey<'a>,
    /// Whose points the survey has, in words.
    about: String,
    analysis: &'a AnalysisContext,
    progress: &'a ProgressBar,
    /// The data version of a real population's points.
    data_version: Option<String>,
}

impl Session {
    /// Draws asteroids from a known truth, measures them as a survey would, and solves them.
    ///
    /// The population `points_of` lends its times, geometries and errors. Without one, the settings
    /// under `simulate.cadence` describe the survey, and no store is needed.
    pub fn simulate(
        &self,
        truth: &Truth,
        points_of: Option<&Population>,
        method: Method,
    ) -> Result<Results> {
        let results = self.with_experiment(truth, points_of, method, |experiment| {
            let (survey, analysis) = (&experiment.survey, experiment.analysis);
            let estimator = analysis.estimator(method, experiment.progress)?;
            let (truths, setup) = (experiment.distributions, analysis.setup()?);
            let populations = simulate(survey, &experiment.about, truths, setup, &estimator)?;
            Ok(Results {
                data_version: experiment.data_version,
                ..self.results(populations, estimator, analysis)
            })
        })?;
        log_warnings(&results);
        Ok(results)
    }

    /// Writes a simulated survey as a plain table: Parquet if the path ends in `.parquet`, and else
    /// CSV. The points of a population are those that `method` uses. It gives a sentence that says
    /// what was written.
    pub(crate) fn write_simulated_survey(
        &self,
        truth: &Truth,
        points_of: Option<&Population>,
        method: Method,
        path: &Path,
    ) -> Result<String> {
        self.with_experiment(truth, points_of, method, |experiment| {
            let Experiment { survey, about, .. } = &experiment;
            let (truth, setup) = (&experiment.distributions[0], experiment.analysis.setup()?);
            let mut points = 0;
            let (schema, batches) = table::batches(survey, &setup.simulator, truth);
            let batches = batches
                .inspect(|batch| points += batch.as_ref().map_or(0, |batch| batch.num_rows()));
            write_rows(path, schema, batches)?;
            Ok(format!(
                "{points} points of {} asteroids, from {} at {about}, are in {}",
                survey.asteroids,
                setup.shapes,
                path.display()
            ))
        })
    }

    /// Sets an experiment up, and hands it to `work`.
    fn with_experiment<T: Send>(
        &self,
        truth: &Truth,
        points_of: Option<&Population>,
        method: Method,
        work: impl FnOnce(Experiment) -> Result<T> + Send,
    ) -> Result<T> {
        self.on_own_threads(|| {
            let distributions = &self.distributions(truth)?;
            let size = self.settings.simulate.asteroids;
            let Some(population) = points_of else {
                let analysis =
                    &AnalysisContext::new(self.settings.analysis(), self.stored_shapes()?);
                let progress = self.check_shapes(analysis)?;
                return work(Experiment {
                    distributions,
                    survey: Survey::described(&analysis.settings).sized(size),
                    about: "the described cadence".into(),
                    analysis,
                    progress: &progress,
                    data_version: None,
                });
            };
            let snapshot = self.snapshot()?;
            let progress = self.check_shapes(&snapshot.analysis)?;
            let estimator = snapshot.analysis.estimator(method, &progress)?;
            let samples = snapshot.solve_selected(&snapshot.select(population)?, &estimator);
            let [real] = samples.as_slice() else {
                return Err(Error::usage(format!(
                    "the query defines {} populations; give one",
                    samples.len()
                )));
            };
            warn_of_each("warning", real.result.warnings_of_sql());
            if !real.weights.is_empty() {
                warn!("a simulation ignores the query's weights. Leave them out.");
            }
            work(Experiment {
                distributions,
                survey: snapshot.survey(real)?.sized(size),
                about: format!("the points of {}", real.result.name),
                analysis: &snapshot.analysis,
                progress: &progress,
                data_version: Some(snapshot.manifest().data_version.clone()),
            })
        })
    }

    fn distributions(&self, truth: &Truth) -> Result<Vec<Distribution>> {
        let settings = &self.settings.simulate;
        match truth {
            Truth::Peaks(peaks) => Ok(vec![distribution(peaks.clone())?]),
            Truth::Table(path) => Ok(vec![distribution(self.read_peaks(path)?)?]),
            Truth::FivePeaks => single_peaks(FIVE_PEAKS, settings),
            Truth::Map => single_peaks(map_peaks(), settings),
        }
    }

    /// The store as a source of shape models, if there is a store and the settings name no files of
    /// shapes.
    fn stored_shapes(&self) -> Result<Option<Arc<Database>>> {
        if !self.settings.simulate.shapes.is_empty()
            || Store::find(&self.settings.store())?.is_none()
        {
            return Ok(None);
        }
        let (store, manifest) = self.version()?;
        Ok(Some(Arc::new(Database::open(
            &store,
            manifest,
            &self.settings.sql(),
            &[Table::Shapes],
        )?)))
    }

    /// Reads the shapes and logs those that are rejected. It gives the progress bar for the rest of
    /// the simulation.
    fn check_shapes(&self, analysis: &AnalysisContext) -> Result<ProgressBar> {
        let progress = self.progress("simulating");
        let setup = analysis.setup()?;
        warn_of_each("rejected", &setup.rejects);
        match setup.warning() {
            Some(warning) if self.is_strict => Err(Error::input(warning.message)),
            _ => Ok(progress),
        }
    }
}
