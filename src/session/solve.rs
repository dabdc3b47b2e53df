//! Solving and comparing populations, and fitting their trends, without changing the store.

use std::path::Path;

use super::handle::Session;
use super::output::log_warnings;
use super::question::{Question, QuestionKind};
use super::snapshot::Population;
use crate::analysis::comparison::verdicts;
use crate::analysis::context::AnalysisContext;
use crate::analysis::estimator::{Estimator, Method};
use crate::analysis::paper::solve_amplitudes;
use crate::error::{Error, Result};
use crate::logging::{note, warn_of_each};
use crate::report::population;
use crate::runs::results::Results;
use crate::words::UniqueNames;

fn owned(texts: impl IntoIterator<Item = impl Into<String>>) -> Vec<String> {
    texts.into_iter().map(Into::into).collect()
}

impl Session {
    /// Finds the distribution of p and β of one population, or of each one that a query defines.
    ///
    /// If there is one population and it cannot be solved, that is an error. Of several, each has
    /// its own [error](crate::PopulationResult::error).
    pub fn solve(&self, population: &Population, method: Method) -> Result<Results> {
        let populations = vec![population.clone()];
        self.ask(&Question::new(
            populations,
            Some(method),
            QuestionKind::Solve,
        ))
    }

    /// Solves several populations, and gives each pair's difference in p and in β, with a test.
    ///
    /// Those are in the [table](Results::table) `comparisons`, and in the results' text and JSON.
    pub fn compare(&self, populations: &[Population], method: Method) -> Result<Results> {
        self.compare_matched(populations, method, &self.settings.compare.matched_on)
    }

    /// Compares populations at equal values of some SQL expressions on `objects` or on your own
    /// [tables](crate::SessionBuilder::table), such as `log10(diameter_km)`.
    pub fn compare_matched(
        &self,
        populations: &[Population],
        method: Method,
        expressions: impl IntoIterator<Item = impl Into<String>>,
    ) -> Result<Results> {
        let matched_on = owned(expressions);
        let kind = QuestionKind::Compare { matched_on };
        self.ask(&Question::new(populations.to_vec(), Some(method), kind))
    }

    /// Finds how a population's mean p and mean β change with some SQL expressions, which are fitted
    /// together by the likelihood method. Text and conditions count as categories.
    ///
    /// The slopes are in the [tables](Results::table) `trends` and `trend_bins`, and in the results'
    /// text and JSON.
    pub fn trend(
        &self,
        population: &Population,
        by: impl IntoIterator<Item = impl Into<String>>,
    ) -> Result<Results> {
        let kind = QuestionKind::Trend { by: owned(by) };
        self.ask(&Question::new(vec![population.clone()], None, kind))
    }

    /// Answers a question, and logs its warnings.
    pub(crate) fn ask(&self, question: &Question) -> Result<Results> {
        self.on_own_threads(|| {
            let files: Option<Vec<_>> = question.populations.iter().map(Population::file).collect();
            let (results, outcome) = match files {
                Some(files) => self.ask_of_amplitudes(&files, question)?,
                None => self.ask_of_store(question)?,
            };
            if let [only] = results.populations()
                && let Some(error) = only.error()
            {
                // The steps of the selection show where the asteroids were lost.
                if only
                    .description
                    .as_ref()
                    .is_some_and(|sample| sample.asteroids_with_data > 0)
                {
                    note(population::steps(only));
                }
                warn_of_each("warning", only.warnings_of_sql());
                return Err(error.clone());
            }
            // A population's warnings may be what explains a failed comparison.
            log_warnings(&results);
            outcome.map(|()| results)
        })
    }

    fn ask_of_store(&self, question: &Question) -> Result<(Results, Result<()>)> {
        let snapshot = self.snapshot()?;
        let mut answer = snapshot.answer(question, &snapshot, &self.progress("solving"))?;
        let likelihoods = answer.samples.iter_mut().map(|own| own.likelihoods.take());
        let likelihoods = likelihoods.collect();
        let (mut results, outcome) = snapshot.results_of(answer);
        results.likelihoods = likelihoods;
        Ok((results, outcome))
    }

    fn ask_of_amplitudes(
        &self,
        files: &[(Option<&str>, &Path)],
        question: &Question,
    ) -> Result<(Results, Result<()>)> {
        if question.method == Method::Likelihood {
            return Err(Error::usage(
                "the likelihood needs each window's points, which a file of amplitudes \
                 lacks. Ingest the photometry",
            ));
        }
        if matches!(&question.kind, QuestionKind::Compare { matched_on } if !matched_on.is_empty())
        {
            return Err(Error::usage(
                "a file of amplitudes names no asteroids, so it cannot be matched",
            ));
        }
        let analysis = AnalysisContext::new(self.settings.analysis(), None);
        let _progress = self.progress("solving");
        let mut names = UniqueNames::default();
        let mut samples = Vec::new();
        for (&(name, path), file_number) in files.iter().zip(0..) {
            let stem = path.file_stem().unwrap_or_default().to_string_lossy();
            let name = names.take(name.unwrap_or(&stem), '-');
            samples.push(solve_amplitudes(
                &name,
                self.read_amplitudes(path)?,
                file_number,
                &analysis.settings,
            )?);
        }
        let everyone = Vec::from_iter(0..samples.len());
        let is_comparison = question.kind != QuestionKind::Solve;
        let comparisons =
            is_comparison.then(|| verdicts::compare(&samples, &everyone, None, &analysis));
        let populations = samples.into_iter().map(Into::into).collect();
        let mut results = self.results(populations, Estimator::Paper, &analysis);
        let outcome = comparisons
            .transpose()
            .map(|comparisons| results.comparisons = comparisons);
        Ok((results, outcome))
    }
}
