//! Solving and comparing populations, without changing the store.

use std::path::Path;
use std::slice;

use super::handle::Session;
use super::output::log_warnings;
use super::snapshot::Population;
use crate::analysis::comparison::verdicts;
use crate::analysis::comparison::verdicts::Comparisons;
use crate::analysis::context::AnalysisContext;
use crate::analysis::estimator::{Estimator, Method};
use crate::analysis::paper::solve_amplitudes;
use crate::analysis::result::SolvedSample;
use crate::error::{Error, Result};
use crate::logging::note;
use crate::report::text;
use crate::runs::results::Results;
use crate::words::UniqueNames;

impl Session {
    /// Finds the distribution of p and β of one population, or of each one that a query defines.
    ///
    /// If there is one population and it cannot be solved, that is an error. Of several, each has
    /// its own [error](crate::PopulationResult::error).
    pub fn solve(&self, population: &Population, method: Method) -> Result<Results> {
        self.on_own_threads(|| {
            let results = if let Population::Amplitudes(path) = population {
                let analysis = self.analysis_of_amplitudes(method)?;
                let solved = self.solve_amplitudes(path, 0, &analysis)?;
                self.results(vec![solved.result], Estimator::Paper, &analysis)
            } else {
                let snapshot = self.snapshot()?;
                let (samples, estimator) = snapshot.solve(
                    slice::from_ref(population),
                    method,
                    &self.progress("solving"),
                )?;
                snapshot.results(samples, estimator)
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
                    note(text::detail(&results, only));
                }
                return Err(error.clone());
            }
            log_warnings(&results);
            Ok(results)
        })
    }

    /// Solves several populations, and tests each pair for a difference in p and in β.
    ///
    /// The verdicts are in the [table](Results::table) `comparisons`, and in the results' text and
    /// JSON.
    pub fn compare(&self, populations: &[Population], method: Method) -> Result<Results> {
        let files: Option<Vec<&Path>> = populations
            .iter()
            .map(|population| match population {
                Population::Amplitudes(path) => Some(path.as_path()),
                _ => None,
            })
            .collect();
        let (mut results, comparisons) = self.on_own_threads(|| match files {
            Some(files) => self.compare_amplitudes(&files, method),
            None => self.compare_stored(populations, method),
        })?;
        // A population's warnings may be what explains a failed comparison.
        let comparisons = comparisons.inspect_err(|_| log_warnings(&results))?;
        results.comparisons = Some(comparisons);
        log_warnings(&results);
        Ok(results)
    }

    fn compare_stored(
        &self,
        populations: &[Population],
        method: Method,
    ) -> Result<(Results, Result<Comparisons>)> {
        let snapshot = self.snapshot()?;
        let progress = self.progress("comparing");
        let (samples, estimator) = snapshot.solve(populations, method, &progress)?;
        let everyone: Vec<usize> = (0..samples.len()).collect();
        let comparisons = snapshot.compare(&samples, &everyone);
        Ok((snapshot.results(samples, estimator), comparisons))
    }

    fn compare_amplitudes(
        &self,
        files: &[&Path],
        method: Method,
    ) -> Result<(Results, Result<Comparisons>)> {
        let analysis = self.analysis_of_amplitudes(method)?;
        let _progress = self.progress("comparing");
        let mut names = UniqueNames::default();
        let mut samples = Vec::new();
        for (path, file_number) in files.iter().zip(0..) {
            let mut solved = self.solve_amplitudes(path, file_number, &analysis)?;
            solved.result.name = names.take(&solved.result.name, '-');
            samples.push(solved);
        }
        let everyone: Vec<usize> = (0..samples.len()).collect();
        let comparisons = verdicts::compare(&samples, &everyone, None, &analysis);
        let populations = samples.into_iter().map(Into::into).collect();
        Ok((
            self.results(populations, Estimator::Paper, &analysis),
            comparisons,
        ))
    }

    fn analysis_of_amplitudes(&self, method: Method) -> Result<AnalysisContext> {
        match method {
            Method::Paper => Ok(AnalysisContext::new(self.settings.analysis(), None)),
            Method::Likelihood => Err(Error::usage(
                "the likelihood needs each window's points, which a file of amplitudes \
                 lacks. Ingest the photometry",
            )),
        }
    }

    fn solve_amplitudes(
        &self,
        path: &Path,
        file_number: i64,
        analysis: &AnalysisContext,
    ) -> Result<SolvedSample> {
        let name = path.file_stem().unwrap_or_default().to_string_lossy();
        solve_amplitudes(
            &name,
            self.read_amplitudes(path)?,
            file_number,
            &analysis.settings,
        )
    }
}
