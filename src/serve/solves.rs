//! Answers questions on demand. The SQL in them is the client's, so a worker runs it.

use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use indicatif::ProgressBar;

use super::served::ServedVersion;
use super::worker::wire::{Job, Outcome};
use crate::error::{ErrorKind, Result};
use crate::population::covariates::Covariates;
use crate::population::definitions::Definition;
use crate::population::select::SelectedPopulation;
use crate::session::{Population, Question, Solved, SqlRunner, renamed};

/// The most populations in one request. More belong in a run.
const MAX_POPULATIONS: usize = 200;

/// Answers a question, from the cache if it was asked before.
pub fn solve(question: &Question, served: &ServedVersion) -> Result<Arc<Solved>> {
    served.solves.get_or_solve(question, || {
        Solved::new(question, &served.snapshot, &Workers(served))
    })
}

pub fn select(
    populations: &[Population],
    served: &ServedVersion,
) -> Result<Vec<SelectedPopulation>> {
    Workers(served).select_all(populations)
}

/// Returns the rows of a population's spins. Those that no run has stored are computed for each request.
pub fn spins(population: &Population, served: &ServedVersion) -> Result<RecordBatch> {
    let found = served
        .snapshot
        .spins(population, &Workers(served), &ProgressBar::hidden());
    found?.table()
}

struct Workers<'a>(&'a ServedVersion);

impl Workers<'_> {
    fn select(&self, population: &Population) -> Result<Vec<SelectedPopulation>> {
        let definition = match population {
            Population::Called(name, inner) => return renamed(self.select(inner)?, name),
            Population::Condition(text) => Definition::condition(text, text),
            Population::Query(text) => Definition::query("query", text),
            _ => return self.0.snapshot.select(population),
        };
        let job = Job::Select {
            definition: definition.clone(),
            most: MAX_POPULATIONS + 1,
        };
        let Outcome::Selected(selected) = self.0.perform(&job, &[])?.outcome else {
            return Err(ErrorKind::Internal.because("a worker selected no population"));
        };
        let population = |(name, selection)| SelectedPopulation {
            name,
            definition: definition.text.clone(),
            kind: definition.kind_of_population(),
            selection: Ok(selection),
        };
        Ok(selected.into_iter().map(population).collect())
    }
}

impl SqlRunner for Workers<'_> {
    fn select_all(&self, populations: &[Population]) -> Result<Vec<SelectedPopulation>> {
        let mut selected = Vec::new();
        for population in populations {
            selected.extend(self.select(population)?);
            if selected.len() > MAX_POPULATIONS {
                return Err(ErrorKind::TooLarge.because(format!(
                    "a request can solve {MAX_POPULATIONS} populations at most"
                )));
            }
        }
        Ok(selected)
    }

    fn covariates(&self, expressions: &[String], keys: Vec<i64>) -> Result<Covariates> {
        let job = Job::Evaluate {
            expressions: expressions.to_vec(),
            keys,
        };
        match self.0.perform(&job, &[])?.outcome {
            Outcome::Evaluated(covariates) => Ok(covariates),
            _ => Err(ErrorKind::Internal.because("a worker evaluated nothing")),
        }
    }
}
