//! What can be asked of one version of the store, and the order of the steps that answer it. The
//! command, SQL's table functions, the server and runs all ask through here.

use indicatif::ProgressBar;
use serde::{Deserialize, Serialize};
use tracing::warn;

use super::snapshot::{Population, Snapshot};
use crate::analysis::comparison::matching::Matching;
use crate::analysis::comparison::verdicts::{self, Comparisons};
use crate::analysis::estimator::{Estimator, Method};
use crate::analysis::result::SolvedSample;
use crate::analysis::trend::{self, Trend};
use crate::error::{Error, Result};
use crate::population::covariates::Covariates;
use crate::population::select::SelectedPopulation;
use crate::population::warning::Warning;
use crate::results::pairs_among;
use crate::runs::results::Results;

#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Question {
    pub populations: Vec<Population>,
    #[serde(default)]
    pub method: Method,
    #[serde(flatten)]
    pub kind: QuestionKind,
}

#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(tag = "command", rename_all = "snake_case")]
pub enum QuestionKind {
    Solve,
    /// Compare the populations, at equal values of any expressions.
    Compare {
        #[serde(rename = "match")]
        matched_on: Vec<String>,
    },
    Trend {
        by: Vec<String>,
    },
}

impl Question {
    /// Makes a question that has the default method unless one is chosen. Files of amplitudes have no
    /// points, so the paper's is the only method for them.
    pub fn new(populations: Vec<Population>, method: Option<Method>, kind: QuestionKind) -> Self {
        let is_of_files = populations
            .iter()
            .all(|population| population.file().is_some());
        let method = method
            .or(is_of_files.then_some(Method::Paper))
            .unwrap_or_default();
        Self {
            populations,
            method,
            kind,
        }
    }
}

/// Runs the SQL in a question. A snapshot does that itself, and the server has a worker do it.
pub trait SqlRunner {
    fn select_all(&self, populations: &[Population]) -> Result<Vec<SelectedPopulation>>;

    /// Evaluates some expressions for the asteroids with these keys, which are in ascending order.
    fn covariates(&self, expressions: &[String], keys: Vec<i64>) -> Result<Covariates>;
}

impl SqlRunner for Snapshot {
    fn select_all(&self, populations: &[Population]) -> Result<Vec<SelectedPopulation>> {
        let mut selected = Vec::new();
        for population in populations {
            selected.extend(self.select(population)?);
        }
        Ok(selected)
    }

    fn covariates(&self, expressions: &[String], keys: Vec<i64>) -> Result<Covariates> {
        Covariates::evaluate(self.index.catalog(), expressions, keys)
    }
}

pub struct Answer {
    pub samples: Vec<SolvedSample>,
    pub estimator: Estimator,
    /// What was asked beyond the populations' own results. Their warnings may explain its failure.
    pub findings: Result<Findings>,
}

#[derive(Default)]
pub struct Findings {
    pub comparisons: Option<Comparisons>,
    pub trends: Vec<Trend>,
}

impl Snapshot {
    pub fn answer(
        &self,
        question: &Question,
        runner: &dyn SqlRunner,
        progress: &ProgressBar,
    ) -> Result<Answer> {
        if matches!(question.kind, QuestionKind::Trend { .. })
            && question.method != Method::Likelihood
        {
            return Err(Error::usage(
                "a trend is fitted by the likelihood method alone",
            ));
        }
        let selected = runner.select_all(&question.populations)?;
        let estimator = self.analysis.estimator(question.method, progress)?;
        self.answer_selected(selected, &question.kind, estimator, runner)
    }

    pub fn answer_selected(
        &self,
        selected: Vec<SelectedPopulation>,
        kind: &QuestionKind,
        estimator: Estimator,
        runner: &dyn SqlRunner,
    ) -> Result<Answer> {
        let (samples, findings) = match kind {
            QuestionKind::Solve => (
                self.solve_selected(&selected, &estimator),
                Ok(Findings::default()),
            ),
            QuestionKind::Compare { matched_on } => {
                self.compare_selected(selected, matched_on, &estimator, runner)?
            }
            QuestionKind::Trend { by } => self.fit_trends(selected, by, &estimator, runner)?,
        };
        Ok(Answer {
            samples,
            estimator,
            findings,
        })
    }

    /// Returns an answer's results, and the reason if it lacks its comparisons or trends.
    pub fn results_of(&self, answer: Answer) -> (Results, Result<()>) {
        let mut results = self.results(answer.samples, answer.estimator);
        let outcome = answer.findings.map(|findings| {
            results.comparisons = findings.comparisons;
            results.trends = findings.trends;
        });
        (results, outcome)
    }

    /// Evaluates some expressions for every observed asteroid of some populations.
    fn covariates_of(
        &self,
        selected: &[SelectedPopulation],
        expressions: &[String],
        runner: &dyn SqlRunner,
    ) -> Result<Covariates> {
        let selections = selected.iter().flat_map(|population| &population.selection);
        let keys = self
            .index
            .inventory
            .observed_among(selections.map(|selection| &selection.asteroids[..]));
        runner.covariates(expressions, keys)
    }

    /// Solves and compares populations. To match them, it solves them once as they are, which shows the
    /// asteroids that have data, and then again with weights.
    fn compare_selected(
        &self,
        mut selected: Vec<SelectedPopulation>,
        matched_on: &[String],
        estimator: &Estimator,
        runner: &dyn SqlRunner,
    ) -> Result<(Vec<SolvedSample>, Result<Findings>)> {
        let covariates =
            (!matched_on.is_empty()).then(|| self.covariates_of(&selected, matched_on, runner));
        let covariates = covariates.transpose()?;
        let mut samples = self.solve_selected(&selected, estimator);
        let mut solved = Vec::from_iter(0..samples.len());
        solved.retain(|&at| samples[at].result.is_solved());

        let mut matching = None;
        if let Some(covariates) = covariates.as_ref().filter(|_| solved.len() > 1) {
            let unmatched = Vec::from_iter(solved.iter().map(|&at| &samples[at]));
            let mut found = Matching::new(&unmatched, covariates)?;
            let of_pair =
                |pair: [usize; 2]| verdicts::differences(pair.map(|at| &unmatched[at].result));
            found.unmatched = pairs_among(solved.len()).map(of_pair).collect();
            for (&at, matched) in solved.iter().zip(&found.populations) {
                if let Ok(selection) = &mut selected[at].selection {
                    selection.asteroids = matched.weights.0.iter().map(|&(key, _)| key).collect();
                    selection.weights = matched.weights.clone();
                    covariates.note_in(selection);
                }
            }
            samples = self.solve_selected(&selected, estimator);
            if let Some(error) = solved.iter().find_map(|&at| samples[at].result.error()) {
                return Err(error.clone());
            }
            matching = Some(found);
        }
        let findings = self.compare(&samples, &solved).map(|mut comparisons| {
            let limits = &self.index.settings.warnings;
            comparisons.warnings.extend(
                matching
                    .as_ref()
                    .and_then(|matching| matching.warning(limits)),
            );
            let mut expressions = covariates
                .iter()
                .flat_map(|covariates| &covariates.expressions);
            comparisons.warnings.extend(
                expressions
                    .any(|expression| expression.reads_one_family)
                    .then(Warning::one_family),
            );
            comparisons.matching = matching;
            Findings {
                comparisons: Some(comparisons),
                trends: Vec::new(),
            }
        });
        Ok((samples, findings))
    }

    /// Solves the asteroids that have every covariate, and fits each population's trend. One that
    /// fails is only a warning, unless they all do.
    fn fit_trends(
        &self,
        mut selected: Vec<SelectedPopulation>,
        by: &[String],
        estimator: &Estimator,
        runner: &dyn SqlRunner,
    ) -> Result<(Vec<SolvedSample>, Result<Findings>)> {
        let covariates = self.covariates_of(&selected, by, runner)?;
        let mut observed = Vec::new();
        for population in &mut selected {
            let selection = population.selection.as_mut().ok();
            let keys = self
                .index
                .inventory
                .observed_among(selection.iter().map(|selection| &selection.asteroids[..]));
            if let Some(selection) = selection.filter(|_| !keys.is_empty()) {
                selection.asteroids = keys
                    .iter()
                    .copied()
                    .filter(|&key| covariates.are_known_of(key))
                    .collect();
                covariates.note_in(selection);
                if selection.asteroids.is_empty() {
                    let cause = format!(
                        "none of its {} observed asteroids has a value of {}",
                        keys.len(),
                        by.join(" and ")
                    );
                    population.selection =
                        Err(Error::input(format!("the population is empty: {cause}")));
                }
            }
            observed.push(keys);
        }
        let samples = self.solve_selected(&selected, estimator);
        let mut trends = Vec::new();
        let mut failures = Vec::new();
        for (solved, observed) in samples.iter().zip(&observed) {
            match trend::fit(solved, &covariates, observed, &self.index.database) {
                Ok(trend) => trends.push(trend),
                Err(error) if error.kind().is_outside_fault() => return Err(error),
                Err(error) => failures.push((solved.result.name(), error)),
            }
        }
        let findings = match failures.first() {
            Some((_, error)) if trends.is_empty() => Err(error.clone()),
            _ => {
                for (name, error) in &failures {
                    warn!("{name} has no trend: {error}");
                }
                Ok(Findings {
                    comparisons: None,
                    trends,
                })
            }
        };
        Ok((samples, findings))
    }
}
