//! The answer to a question as tables, which is how SQL's table functions and the server give it.

use std::collections::BTreeMap;
use std::sync::Arc;

use datafusion::arrow::array::{RecordBatch, StringArray};
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use indicatif::ProgressBar;

use super::question::{Question, QuestionKind, SqlRunner};
use super::snapshot::Snapshot;
use crate::analysis::result::PopulationResult;
use crate::error::{Error, Result};
use crate::population::photometry::{ChosenPhotometry, Places};
use crate::runs::history::RESULT_TABLES;
use crate::runs::results::Results;
use crate::store::Table;
use crate::store::row::{Row, Text, rows};

rows! {
    /// An asteroid that a solution rests on.
    Member {
        population: Text,
        method: Text,
        object_key: i64,
        object_id: Text,
        windows: i64,
        /// It is null for an asteroid without windows.
        eta_mean: Option<f64>,
        single_points: i64,
    }
}

/// One of the tables that an on-demand solve returns.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum SolveTable {
    Result(Table),
    Members,
}

impl SolveTable {
    pub fn all() -> impl Iterator<Item = Self> {
        let tables = RESULT_TABLES
            .into_iter()
            .filter(|&table| table != Table::Runs);
        tables.map(Self::Result).chain([Self::Members])
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Result(table) => table.name(),
            Self::Members => "members",
        }
    }

    /// Whether a question of this kind gives the table.
    pub fn answers(self, kind: &QuestionKind) -> bool {
        match self {
            Self::Result(Table::Comparisons) => matches!(kind, QuestionKind::Compare { .. }),
            Self::Result(Table::Trends | Table::TrendBins) => {
                matches!(kind, QuestionKind::Trend { .. })
            }
            _ => true,
        }
    }

    /// Returns the schema of the stored table, with `data_version` added if it lacks one. These
    /// rows belong to no run that could give the version.
    pub fn schema(self) -> SchemaRef {
        let stored = if let Self::Result(table) = self {
            table.schema()
        } else {
            Member::schema()
        };
        let added = stored
            .index_of("data_version")
            .err()
            .map(|_| Field::new("data_version", DataType::Utf8, false));
        Arc::new(Schema::new(
            stored
                .fields()
                .iter()
                .cloned()
                .chain(added.map(Arc::new))
                .collect::<Vec<_>>(),
        ))
    }
}

pub struct Solved {
    pub results: Results,
    pub members: Vec<Member>,
    /// The windows and the single points that each population's solution rests on.
    pub used: Vec<Places>,
}

impl Solved {
    pub fn new(question: &Question, snapshot: &Snapshot, runner: &dyn SqlRunner) -> Result<Self> {
        let answer = snapshot.answer(question, runner, &ProgressBar::hidden())?;
        // A definition that cannot be run is an error. A comparison must not quietly leave out one of a
        // pair.
        let is_pair =
            matches!(question.kind, QuestionKind::Compare { .. }) && answer.samples.len() == 2;
        let results = answer.samples.iter().map(|solved| &solved.result);
        if let Some(error) = results
            .filter(|result| is_pair || result.description.is_none())
            .find_map(PopulationResult::error)
        {
            return Err(error.clone());
        }
        let method = Text::from(question.method.name());
        let mut members = Vec::new();
        let used = Vec::from_iter(answer.samples.iter().map(|solved| solved.places.used()));
        for (solved, places) in answer.samples.iter().zip(&used) {
            let population = Text::from(solved.result.name.as_str());
            let of_part = |photometry| Ok(members_of(&photometry, &population, &method));
            places.read_in_parts(
                &snapshot.index.database,
                &solved.result.keys,
                of_part,
                |part| {
                    members.extend(part);
                    Ok(())
                },
            )?;
        }
        let (results, outcome) = snapshot.results_of(answer);
        outcome.map(|()| Self {
            results,
            members,
            used,
        })
    }

    /// Returns one table of the solve. If nothing was solved, that is an error, except for the
    /// tables that say why.
    pub fn rows(&self, part: SolveTable) -> Result<RecordBatch> {
        if ![Table::Populations, Table::SampleSteps]
            .map(SolveTable::Result)
            .contains(&part)
        {
            self.first()?;
        }
        let stored = self
            .results
            .tables()
            .into_iter()
            .find(|(table, _)| part == SolveTable::Result(*table));
        let stored = stored.map_or_else(|| Row::to_batch(&self.members), |(_, batch)| batch);
        let mut columns = stored.columns().to_vec();
        let version = self.results.data_version.as_deref().unwrap_or("");
        columns.resize_with(part.schema().fields().len(), || {
            Arc::new(StringArray::new_repeated(version, stored.num_rows()))
        });
        Ok(RecordBatch::try_new(part.schema(), columns)?)
    }

    /// Returns the first population that was solved, or else the reason that none was.
    pub fn first(&self) -> Result<&PopulationResult> {
        let populations = self.results.populations();
        let first_error = || {
            populations
                .iter()
                .find_map(PopulationResult::error)
                .cloned()
                .unwrap_or_else(|| Error::input("no population"))
        };
        populations
            .iter()
            .find(|result| result.is_solved())
            .ok_or_else(first_error)
    }

    /// Returns about how much memory it takes.
    pub fn bytes(&self) -> usize {
        let of_one = |result: &PopulationResult| match (result.solution(), result.likelihood()) {
            (Some(solution), None) => 20_000 + size_of_val(solution.cdf()),
            (Some(solution), Some(estimate)) => {
                1_000_000
                    + 4 * size_of_val(solution.cdf())
                    + 250 * estimate.ids.len()
                    + 200 * estimate.spins.searched
            }
            (None, _) => 2_000,
        };
        self.results
            .populations
            .iter()
            .map(|result| of_one(result) + result.definition.len())
            .sum::<usize>()
            + size_of_val(&self.members[..])
            + self.used.iter().map(Places::bytes).sum::<usize>()
    }
}

/// Describes the asteroids of some photometry that a solution rests on.
fn members_of(photometry: &ChosenPhotometry, population: &Text, method: &Text) -> Vec<Member> {
    let mut members: BTreeMap<i64, Member> = BTreeMap::new();
    let unobserved = |object_key: i64, object_id: &Text| Member {
        population: population.clone(),
        method: method.clone(),
        object_key,
        object_id: object_id.clone(),
        ..Member::default()
    };
    for windows in photometry
        .windows
        .chunk_by(|a, b| a.object_key == b.object_key)
    {
        let etas = windows.iter().map(|window| window.eta);
        let member = Member {
            windows: windows.len() as i64,
            eta_mean: Some(etas.sum::<f64>() / windows.len() as f64),
            ..unobserved(windows[0].object_key, &windows[0].object_id)
        };
        members.insert(member.object_key, member);
    }
    for series in &photometry.series {
        let member = members
            .entry(series.object_key)
            .or_insert_with(|| unobserved(series.object_key, &series.object_id));
        member.single_points += series.points;
    }
    members.into_values().collect()
}
