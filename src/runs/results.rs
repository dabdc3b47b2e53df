//! Solved populations, with what they were made from.

use std::sync::Arc;

use serde_json::Value;

use crate::analysis::comparison::verdicts::Comparisons;
use crate::analysis::estimator::{Estimator, Method};
use crate::analysis::likelihood::spill::PopulationLikelihoods;
use crate::analysis::result::PopulationResult;
use crate::analysis::settings::AnalysisSettings;
use crate::analysis::trend::Trend;
use crate::error::{Error, Result};
use crate::population::warning::SIMULATED_DATA;

/// Some populations solved by one method, with the settings and the data version that they come
/// from.
pub struct Results {
    pub(crate) populations: Vec<PopulationResult>,
    pub(crate) estimator: Estimator,
    pub(crate) settings: Arc<AnalysisSettings>,
    /// Every setting that a result can depend on, as results record them.
    pub(crate) recorded_settings: Value,
    pub(crate) data_version: Option<String>,
    pub(crate) store_version: Option<u64>,
    pub(crate) run: Option<i64>,
    pub(crate) comparisons: Option<Comparisons>,
    /// The populations of a run as they were weighted for its comparisons, if it matches them.
    pub(crate) matched: Option<Box<Self>>,
    pub(crate) trends: Vec<Trend>,
    /// The likelihoods of each population's asteroids. Only a session's own `solve` keeps them.
    pub(crate) likelihoods: Vec<Option<PopulationLikelihoods>>,
    /// The same populations by the paper's method, which a run gives beside the likelihood's.
    pub(crate) paper: Option<Box<Self>>,
}

impl Results {
    /// The result of each population, in the order in which they were asked for.
    pub fn populations(&self) -> &[PopulationResult] {
        &self.populations
    }

    /// The method that gave these results.
    pub fn method(&self) -> Method {
        self.estimator.method()
    }

    /// A checksum of all the input of the store. It is `None` for results that do not come from a
    /// store's photometry.
    pub fn data_version(&self) -> Option<&str> {
        self.data_version.as_deref()
    }

    /// The number of the run under which the store holds these results, if it does.
    pub fn run(&self) -> Option<i64> {
        self.run
    }

    /// The results by the likelihood. A run has them unless the setting `likelihood.in_runs` is off.
    pub fn by_likelihood(&self) -> Option<&Self> {
        self.by(Method::Likelihood)
    }

    /// The results by the paper's method. Every run has them, beside its own.
    pub fn by_paper(&self) -> Option<&Self> {
        self.by(Method::Paper)
    }

    fn by(&self, method: Method) -> Option<&Self> {
        self.of_each_method()
            .find(|results| results.method() == method)
    }

    /// These results, and then those of a run's second method.
    pub(crate) fn of_each_method(&self) -> impl Iterator<Item = &Self> {
        [self].into_iter().chain(self.paper.as_deref())
    }

    /// Whether any of the photometry is simulated.
    pub(crate) fn is_simulated(&self) -> bool {
        let has_warning = |result: &PopulationResult| {
            result
                .warnings
                .iter()
                .any(|warning| warning.code == SIMULATED_DATA)
        };
        self.populations
            .iter()
            .any(|result| result.truth.is_some() || has_warning(result))
    }

    /// The results that hold the comparisons, if there are any.
    pub(crate) fn of_comparisons(&self) -> &Self {
        self.matched.as_deref().unwrap_or(self)
    }

    /// The populations that were compared.
    pub(crate) fn compared(&self) -> Vec<&PopulationResult> {
        let members = self
            .comparisons
            .iter()
            .flat_map(|compared| &compared.members);
        members
            .map(|&position| &self.populations[position])
            .collect()
    }

    /// Fails if some population met a fault that lies in neither its definition nor its data, such
    /// as a disk that failed.
    pub(crate) fn require_no_outside_fault(&self) -> Result<()> {
        for result in self.of_each_method().flat_map(Self::populations) {
            if let Some(error) = result
                .error()
                .filter(|error| error.kind().is_outside_fault())
            {
                return Err(error.clone().after(format_args!("{}: ", result.name())));
            }
        }
        Ok(())
    }

    /// Fails unless some population was solved by some method, and none met an outside fault.
    pub(crate) fn require_any_solved(&self) -> Result<()> {
        self.require_no_outside_fault()?;
        let mut all = self.of_each_method().flat_map(Self::populations);
        if all.any(PopulationResult::is_solved) {
            Ok(())
        } else {
            Err(Error::input("no population could be solved"))
        }
    }
}
