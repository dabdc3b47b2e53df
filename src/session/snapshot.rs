//! One version of the store, ready to select and solve populations. Every solve of stored data goes
//! through here.

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use serde::{Deserialize, Serialize};

use super::handle::Session;
use crate::analysis::comparison::verdicts;
use crate::analysis::comparison::verdicts::Comparisons;
use crate::analysis::context::AnalysisContext;
use crate::analysis::estimator::Estimator;
use crate::analysis::result::{PopulationResult, SolvedSample};
use crate::analysis::simulation::survey::Survey;
use crate::analysis::solve::solve_all;
use crate::error::{Error, Result};
use crate::population::definitions::Definition;
use crate::population::index::{CatalogIndex, POPULATION_TABLES};
use crate::population::names::PopulationNames;
use crate::population::select::SelectedPopulation;
use crate::population::{definitions, select, user_tables};
use crate::runs::results::Results;
use crate::runtime::get_or_make;
use crate::sql::database::Database;
use crate::store::{Manifest, Store};

/// Which asteroids to solve.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Population {
    /// Every asteroid in the store.
    All,
    /// A configured population or any family, such as `Eos`.
    Named(String),
    /// A SQL condition on `windows` joined to `objects`, such as
    /// `family = 'Eos' AND diameter_km < 20`.
    Condition(String),
    /// A SQL query that returns `object_id`, and `population` if it defines several.
    Query(String),
    /// A CSV file with a column `amplitude`. It needs no store, and suits the paper's method alone.
    Amplitudes(PathBuf),
    /// Another population, under the name that its results are to have. See [`Self::called`].
    Called(String, Box<Self>),
}

impl Population {
    /// Gives the population a name of your own, in place of its SQL.
    #[must_use]
    pub fn called(self, name: impl Into<String>) -> Self {
        Self::Called(name.into(), Box::new(self))
    }

    /// Its own name and its file, if it is a file of amplitudes.
    pub(crate) fn file(&self) -> Option<(Option<&str>, &Path)> {
        match self.name_and_itself() {
            (name, Self::Amplitudes(path)) => Some((name, path)),
            _ => None,
        }
    }

    /// The name that it was [given](Self::called), if any, and the population without that.
    pub(crate) fn name_and_itself(&self) -> (Option<&str>, &Self) {
        match self {
            Self::Called(name, inner) => (Some(name), inner.name_and_itself().1),
            _ => (None, self),
        }
    }
}

/// One version of the store, with its asteroids and families in memory.
///
/// Its methods run on the caller's pool of threads, so that the server can give each request its
/// own.
pub struct Snapshot {
    pub index: CatalogIndex,
    pub analysis: AnalysisContext,
    session: Session,
    /// The names of the configured populations, which are found when one is first asked for.
    names: OnceLock<PopulationNames>,
}

impl Session {
    /// The version of the store that the session reads.
    pub(crate) fn snapshot(&self) -> Result<Snapshot> {
        let (store, manifest) = self.version()?;
        self.snapshot_of(&store, manifest)
    }

    /// A given version of the store, as SQL tables alone.
    pub(crate) fn database_of(&self, store: &Store, manifest: Manifest) -> Result<Database> {
        let mut database =
            Database::open(store, manifest, &self.settings.sql(), &POPULATION_TABLES)?;
        user_tables::register(&self.user_tables, &mut database)?;
        Ok(database)
    }

    /// A given version of the store.
    pub(crate) fn snapshot_of(&self, store: &Store, manifest: Manifest) -> Result<Snapshot> {
        let database = Arc::new(self.database_of(store, manifest)?);
        let index = CatalogIndex::read(Arc::clone(&database), self.settings.sampling())?;
        let analysis = AnalysisContext::new(self.settings.analysis(), Some(database));
        // This comes before populations are solved in parallel, so that it is built once, and bad
        // shapes fail the call.
        analysis.basis_setup()?;
        Ok(Snapshot {
            index,
            analysis,
            session: self.clone(),
            names: OnceLock::new(),
        })
    }

    /// The definitions of the configured populations, or those that an earlier run recorded.
    pub(crate) fn definitions(&self) -> Result<Vec<Definition>> {
        match self.as_of.as_deref() {
            Some((run, _)) => Ok(serde_json::from_str(&run.definitions)?),
            None => definitions::configured(&self.settings.populations, &self.settings.surveys),
        }
    }

    /// Results that come from no store.
    pub(super) fn results(
        &self,
        populations: Vec<PopulationResult>,
        estimator: Estimator,
        analysis: &AnalysisContext,
    ) -> Results {
        Results {
            populations,
            estimator,
            settings: Arc::clone(&analysis.settings),
            recorded_settings: self.settings.recorded(),
            data_version: None,
            store_version: None,
            run: None,
            comparisons: None,
            matched: None,
            trends: Vec::new(),
            likelihoods: Vec::new(),
            paper: None,
        }
    }
}

impl Snapshot {
    pub fn manifest(&self) -> &Manifest {
        &self.index.database.manifest
    }

    pub(super) fn recorded_settings(&self) -> serde_json::Value {
        self.session.settings.recorded()
    }

    /// Makes the populations of these definitions the ones that names stand for, in place of the
    /// session's.
    pub fn with_names_of(self, definitions: Vec<Definition>) -> Self {
        let names = PopulationNames::new(&self.index, definitions).into();
        Self { names, ..self }
    }

    /// The names of the configured populations.
    pub fn names(&self) -> Result<&PopulationNames> {
        get_or_make(&self.names, || {
            Ok(PopulationNames::new(
                &self.index,
                self.session.definitions()?,
            ))
        })
    }

    /// Runs a population's SQL. A query may give several populations, or one that holds its error.
    pub fn select(&self, population: &Population) -> Result<Vec<SelectedPopulation>> {
        let definition = match population {
            Population::Called(name, inner) => return renamed(self.select(inner)?, name),
            Population::All => Definition::condition("all", "true"),
            Population::Named(name) => return self.names()?.select(name, &self.index),
            Population::Condition(condition) => Definition::condition(condition, condition),
            Population::Query(query) => Definition::query("query", query),
            Population::Amplitudes(_) => {
                return Err(Error::usage(
                    "a file of amplitudes cannot be used with the store's photometry",
                ));
            }
        };
        Ok(self.select_defined(&[definition]))
    }

    /// Runs the SQL of some definitions, in parallel.
    pub fn select_defined(&self, definitions: &[Definition]) -> Vec<SelectedPopulation> {
        select::select_all(self.index.catalog(), definitions)
    }

    /// Solves populations that have been selected.
    pub fn solve_selected(
        &self,
        selected: &[SelectedPopulation],
        estimator: &Estimator,
    ) -> Vec<SolvedSample> {
        solve_all(selected, estimator, &self.index, &self.analysis)
    }

    /// Selects and solves the populations of some definitions.
    pub fn solve_defined(
        &self,
        definitions: &[Definition],
        estimator: &Estimator,
    ) -> Vec<SolvedSample> {
        self.solve_selected(&self.select_defined(definitions), estimator)
    }

    /// Tests whether the samples at the positions `members` differ.
    pub fn compare(&self, samples: &[SolvedSample], members: &[usize]) -> Result<Comparisons> {
        verdicts::compare(samples, members, Some(&self.index), &self.analysis)
    }

    /// The times, geometries and errors of a population's own points.
    pub fn survey(&self, solved: &SolvedSample) -> Result<Survey<'_>> {
        Survey::of_population(&self.index, solved, &self.analysis.settings)
    }

    /// Puts results together with the settings and the data version that they come from.
    pub fn results(
        &self,
        populations: impl IntoIterator<Item = impl Into<PopulationResult>>,
        estimator: Estimator,
    ) -> Results {
        let populations = populations.into_iter().map(Into::into).collect();
        Results {
            data_version: Some(self.manifest().data_version.clone()),
            store_version: Some(self.manifest().version),
            ..self.session.results(populations, estimator, &self.analysis)
        }
    }
}

/// Gives the one population of a selection another name.
pub fn renamed(
    mut selected: Vec<SelectedPopulation>,
    name: &str,
) -> Result<Vec<SelectedPopulation>> {
    let [only] = selected.as_mut_slice() else {
        return Err(Error::usage(format!(
            "the name {name} is for one population, and its query defines {}",
            selected.len()
        )));
    };
    only.name = name.into();
    Ok(selected)
}
