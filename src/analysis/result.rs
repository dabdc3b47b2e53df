//! What is found for one population.

use std::collections::{BTreeMap, BTreeSet};

use super::likelihood::spill::PopulationLikelihoods;
use super::simulation::truth::SimulatedTruth;
use crate::error::{Error, Result};
use crate::likelihood::{
    ChannelNoise, Inference, NoiseFactor, PopulationRotation, RotationBin, Screen, ShareCondition,
    SpinEvidence,
};
use crate::population::index::CatalogIndex;
use crate::population::photometry::Places;
use crate::population::sample::{Sample, SampleDescription};
use crate::population::warning::{CODES_OF_SQL, POOR_FIT, Warning};
use crate::population::weights::Weights;
use crate::results::{Axis, AxisMarginal, Band, Bands, Measurement, Measurements, Solution};
use crate::rotation::{CONFIDENT, CONFIDENT_SENSE};
use crate::solver::{self, Deconvolved};
use crate::store::row::Text;

/// What was found for one population, or why it could not be solved.
pub struct PopulationResult {
    pub(crate) name: String,
    /// The SQL condition or query that selected the population.
    pub(crate) definition: String,
    /// How the population is defined, if it is one of the store's.
    pub(crate) kind: Option<&'static str>,
    pub(crate) family_id: Option<i64>,
    /// The keys of the store's asteroids that it rests on, in ascending order.
    pub(crate) keys: Vec<i64>,
    /// The columns that selected, matched or fitted it.
    pub(crate) columns_read: BTreeSet<String>,
    /// It is `None` if the definition could not be run, or if the sample is simulated or comes from
    /// a file.
    pub(crate) description: Option<SampleDescription>,
    pub(crate) warnings: Vec<Warning>,
    pub(crate) estimate: Result<Estimate>,
    /// What a simulated population was made from.
    pub(crate) truth: Option<SimulatedTruth>,
}

/// A population's distribution, as one of the methods estimates it.
pub enum Estimate {
    Paper(Box<PaperEstimate>),
    Likelihood(Box<LikelihoodEstimate>),
}

/// What the paper's method finds.
pub struct PaperEstimate {
    pub solution: Solution,
    /// The bootstrap intervals, unless they are switched off or the sample has one asteroid.
    pub bands: Option<Bands>,
    /// The sharpened picture and its shift in p, if the settings ask for it.
    pub deconvolved: Option<(Deconvolved, f64)>,
    /// The shapes of a numerical basis, in words.
    pub basis_shapes: Option<String>,
}

/// What the likelihood method finds.
pub struct LikelihoodEstimate {
    pub inference: Inference,
    /// The `object_id` of each member.
    pub ids: Vec<Text>,
    /// The noise factor of each channel whose error bars were used, with the channel's name.
    pub noise: Vec<(String, NoiseFactor)>,
    /// The sources that are used as single points.
    pub single_points: Vec<SinglePointSource>,
    /// The members that have a faulty series, each with its sources.
    pub set_aside: BTreeMap<Text, Text>,
    /// The noise of those of their channels that could be fitted, with each channel's name.
    pub point_noise: Vec<(String, ChannelNoise)>,
    pub spins: SpinCounts,
    pub is_beta_constrained: bool,
}

/// How many of a population's asteroids were searched for their rotation and may speak for the rest, and what that found.
#[derive(Clone, Copy, serde::Serialize)]
pub struct SpinCounts {
    pub searched: usize,
    pub confident_periods: usize,
    pub confident_senses: usize,
}

impl SpinCounts {
    pub fn of(spins: &[Option<&SpinEvidence>]) -> Self {
        let searched = || spins.iter().flatten().filter(|spin| spin.is_typical);
        let senses = searched().filter_map(|spin| spin.prograde_probability);
        Self {
            searched: searched().count(),
            confident_periods: searched()
                .filter(|spin| spin.periods[0].1 >= CONFIDENT)
                .count(),
            confident_senses: senses
                .filter(|prograde| prograde.max(1.0 - prograde) >= CONFIDENT_SENSE)
                .count(),
        }
    }
}

impl LikelihoodEstimate {
    /// Returns `None` where the data cannot tell.
    pub fn share(&self, condition: ShareCondition) -> Option<Measurement> {
        (self.is_beta_constrained || !condition.depends_on_beta())
            .then(|| self.inference.share(condition))?
    }

    /// Returns the distribution of signed pole latitude, and then that of periods. Each is empty where the data cannot tell.
    pub fn rotation_bins(&self) -> [Vec<RotationBin>; 2] {
        let rotation = self.inference.rotation.as_ref();
        let latitudes = rotation
            .filter(|_| self.is_beta_constrained)
            .map(|rotation| rotation.latitudes.clone());
        [latitudes, rotation.map(PopulationRotation::periods)].map(Option::unwrap_or_default)
    }
}

/// How much a population has of one source's single points.
#[derive(serde::Serialize)]
pub struct SinglePointSource {
    pub source: Text,
    pub asteroids: usize,
    pub points: usize,
    /// The detection limit and the blends of the whole survey.
    #[serde(flatten)]
    pub screen: Screen,
}

/// A result together with the sample that it was solved from.
pub struct SolvedSample {
    pub result: PopulationResult,
    /// Only the paper's method has any.
    pub amplitudes: solver::Sample,
    /// Where its series and windows lie, including the windows that were dropped for their η.
    pub places: Places,
    pub weights: Weights,
    /// The likelihood of each of its asteroids, if it was solved by those.
    pub likelihoods: Option<PopulationLikelihoods>,
}

impl SolvedSample {
    pub fn of_store(mut result: PopulationResult, sample: Sample, index: &CatalogIndex) -> Self {
        result.description = Some(sample.describe(index));
        result.keys = sample.keys;
        Self {
            amplitudes: sample.amplitudes,
            places: sample.places,
            ..Self::alone(result)
        }
    }

    /// Returns the number of its asteroids, whether they are the store's or come from a file.
    pub fn asteroids(&self) -> usize {
        self.result.keys.len().max(self.amplitudes.asteroids())
    }

    /// A result that has no sample.
    pub fn alone(result: PopulationResult) -> Self {
        Self {
            result,
            amplitudes: solver::Sample::default(),
            places: Places::default(),
            weights: Weights::default(),
            likelihoods: None,
        }
    }
}

impl From<SolvedSample> for PopulationResult {
    fn from(solved: SolvedSample) -> Self {
        solved.result
    }
}

impl PopulationResult {
    /// The population's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The distribution of p and β, unless the population could not be solved.
    ///
    /// Read no number about β from it where [`Self::is_beta_unconstrained`].
    pub fn solution(&self) -> Option<&Solution> {
        Some(match self.estimate.as_ref().ok()? {
            Estimate::Paper(estimate) => &estimate.solution,
            Estimate::Likelihood(estimate) => &estimate.inference.solution,
        })
    }

    /// The solution's intervals: from the bootstrap for the paper's method, and from the posterior
    /// for the likelihood.
    pub fn bands(&self) -> Option<&Bands> {
        match self.estimate.as_ref().ok()? {
            Estimate::Paper(estimate) => estimate.bands.as_ref(),
            Estimate::Likelihood(estimate) => Some(&estimate.inference.bands),
        }
    }

    /// Why the population could not be solved, if it could not.
    pub fn error(&self) -> Option<&Error> {
        self.estimate.as_ref().err()
    }

    /// The reasons not to take the solution at face value.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// Whether the likelihood method finds that the data cannot tell β. The paper's method never
    /// says so.
    pub fn is_beta_unconstrained(&self) -> bool {
        self.likelihood()
            .is_some_and(|estimate| !estimate.is_beta_constrained)
    }

    /// A result with an estimate and its warnings, or with an error, and as yet nothing else.
    pub(crate) fn new(name: &str, estimate: Result<(Estimate, Vec<Warning>)>) -> Self {
        let (estimate, warnings) = match estimate {
            Ok((estimate, warnings)) => (Ok(estimate), warnings),
            Err(error) => (Err(error), Vec::new()),
        };
        Self {
            name: name.into(),
            definition: String::new(),
            kind: None,
            family_id: None,
            keys: Vec::new(),
            columns_read: BTreeSet::new(),
            description: None,
            warnings,
            estimate,
            truth: None,
        }
    }

    /// The messages of the warnings that are about how its SQL is written.
    pub(crate) fn warnings_of_sql(&self) -> impl Iterator<Item = &str> {
        let of_sql = self
            .warnings
            .iter()
            .filter(|warning| CODES_OF_SQL.contains(&warning.code));
        of_sql.map(|warning| warning.message.as_str())
    }

    /// Whether no warning says that the estimate itself is not to be trusted.
    pub(crate) fn is_trusted(&self) -> bool {
        self.warnings.iter().all(|warning| warning.code != POOR_FIT)
    }

    pub(crate) fn is_solved(&self) -> bool {
        self.estimate.is_ok()
    }

    /// The intervals along one axis.
    pub(crate) fn band(&self, axis: Axis) -> Option<&Band> {
        self.bands()?.along(axis)
    }

    /// Each quantity that the method has measured.
    pub(crate) fn measurements(&self) -> Measurements {
        match &self.estimate {
            Ok(Estimate::Likelihood(estimate)) => estimate.inference.measurements(),
            Ok(Estimate::Paper(estimate)) => {
                let of_axis = |(axis, marginal): (Axis, AxisMarginal)| {
                    let interval = self.band(axis).map(|band| band.mean);
                    (axis.mean(), Measurement::new(marginal.mean(), interval))
                };
                Axis::BOTH
                    .into_iter()
                    .zip(estimate.solution.axes())
                    .map(of_axis)
                    .collect()
            }
            Err(_) => Measurements::default(),
        }
    }

    pub(crate) fn paper(&self) -> Option<&PaperEstimate> {
        match &self.estimate {
            Ok(Estimate::Paper(estimate)) => Some(estimate),
            _ => None,
        }
    }

    pub(crate) fn likelihood(&self) -> Option<&LikelihoodEstimate> {
        match &self.estimate {
            Ok(Estimate::Likelihood(estimate)) => Some(estimate),
            _ => None,
        }
    }
}
