//! Populations that are solved on demand, and kept while their version of the store is served.

use std::collections::{HashSet, VecDeque};
use std::sync::{Arc, Mutex, TryLockError};
use std::time::Duration;

use datafusion::arrow::array::{RecordBatch, StringArray};
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};

use super::refusal::{Kind, Refusal, Result};
use super::snapshot::Snapshot;
use super::{locked, screen};
use crate::error::Error;
use crate::model::interrupt;
use crate::pipeline::comparison;
use crate::pipeline::likelihood::Method;
use crate::pipeline::populations::{Definition, Drawn, Outcome};
use crate::pipeline::results::Results;
use crate::store::Table;
use crate::store::row::{Row, Text, rows};
use crate::store::tables::Window;
use crate::words::UniqueNames;

/// More belong in a run.
const MAX_POPULATIONS: usize = 200;
/// The cache keeps the requests that were last made, up to this many and this many bytes, as `Solved::bytes` reckons.
const CACHED: (usize, usize) = (128, 200 << 20);

rows! {
    /// An asteroid that a solution rests on.
    Member {
        population: Text,
        method: Text,
        object_key: i64,
        object_id: Text,
        windows: i64,
        eta_mean: f64,
    }
}

#[derive(Clone, PartialEq)]
pub enum Choice {
    Name(String),
    Condition(String),
    Query(String),
}

impl Choice {
    /// Tells which of the three `text` is.
    pub fn of(text: &str, snapshot: &Snapshot) -> Self {
        // A word or two with no operator is a misspelt name, unless it is one of the two conditions of that form.
        let is_sql = text.contains(['=', '<', '>', '(', '\''])
            || text.split_whitespace().count() > 2
            || ["true", "diameter_measured"].iter().any(|word| text.to_lowercase().contains(word));
        if !is_sql || snapshot.configured.knows(text, &snapshot.study()) {
            Self::Name(text.into())
        } else if screen::opens_with(text, &["SELECT", "WITH"]) {
            Self::Query(text.into())
        } else {
            Self::Condition(text.into())
        }
    }

    pub fn text(&self) -> &str {
        let (Self::Name(text) | Self::Condition(text) | Self::Query(text)) = self;
        text
    }
}

#[derive(Clone, PartialEq)]
pub struct Request {
    pub choices: Vec<Choice>,
    pub is_likelihood: bool,
    pub is_comparison: bool,
}

pub fn is_likelihood(method: Option<&str>) -> Result<bool> {
    match method {
        None | Some("paper") => Ok(false),
        Some("likelihood") => Ok(true),
        Some(other) => Err(Kind::Invalid.because(format!("the method is paper or likelihood, not {other}"))),
    }
}

/// One table of a solve.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Part {
    Result(Table),
    Members,
}

impl Part {
    pub fn all() -> impl Iterator<Item = Self> {
        let tables = crate::pipeline::history::RESULTS.into_iter().filter(|&table| table != Table::Runs);
        tables.map(Self::Result).chain([Self::Members])
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Result(table) => table.name(),
            Self::Members => "members",
        }
    }

    /// That of the stored table, and `data_version` where it has none: these rows belong to no run that would say it.
    pub fn schema(self) -> SchemaRef {
        let stored = if let Self::Result(table) = self { table.schema() } else { Member::schema() };
        let added = stored.index_of("data_version").err().map(|_| Field::new("data_version", DataType::Utf8, false));
        Arc::new(Schema::new(Vec::from_iter(stored.fields().iter().cloned().chain(added.map(Arc::new)))))
    }
}

pub struct Solved {
    pub results: Results<'static>,
    members: Vec<Member>,
}

impl Solved {
    /// An error if nothing was solved, except from the tables that say why.
    pub fn rows(&self, part: Part) -> Result<RecordBatch> {
        if ![Table::Populations, Table::SampleSteps].map(Part::Result).contains(&part) {
            self.first()?;
        }
        let stored = self.results.tables().into_iter().find(|(table, _)| part == Part::Result(*table));
        let stored = stored.map_or_else(|| Row::to_batch(&self.members), |(_, batch)| batch);
        let (mut columns, version) = (stored.columns().to_vec(), self.results.data_version.as_deref().unwrap_or(""));
        columns.resize_with(part.schema().fields().len(), || {
            Arc::new(StringArray::new_repeated(version, stored.num_rows()))
        });
        Ok(RecordBatch::try_new(part.schema(), columns).map_err(Error::from)?)
    }

    /// The first population that was solved, or else why none was.
    pub fn first(&self) -> Result<&Outcome> {
        let mut outcomes = self.results.outcomes.iter();
        let cause = outcomes.clone().find_map(|outcome| outcome.solution.as_ref().err());
        outcomes.find(|outcome| outcome.solution.is_ok()).ok_or_else(|| refusal(cause.map_or("no population", |of| of)))
    }

    fn bytes(&self) -> usize {
        let of_one = |outcome: &Outcome| match (&outcome.solution, &outcome.inferred) {
            (Ok(solution), None) => 20_000 + size_of_val(solution.cdf()),
            (Ok(solution), Some(inferred)) => 1_000_000 + 4 * size_of_val(solution.cdf()) + 200 * inferred.ids.len(),
            (Err(_), _) => 2_000,
        };
        self.results.outcomes.iter().map(|of| of_one(of) + of.definition.len()).sum::<usize>()
            + size_of_val(&self.members[..])
    }
}

/// A population's failure is only text.
fn refusal(cause: &str) -> Refusal {
    if cause.contains("Resources exhausted") { Refusal::out_of_memory() } else { Kind::Invalid.because(cause) }
}

type Slot = Arc<Mutex<Option<Arc<Solved>>>>;

/// The request that was made last comes first, each with its size once it is solved.
#[derive(Default)]
pub struct Cache(Mutex<VecDeque<(Request, Slot, usize)>>);

impl Cache {
    fn slot(&self, request: &Request) -> Slot {
        let mut entries = locked(&self.0);
        let known = entries.iter().position(|entry| entry.0 == *request).and_then(|at| entries.remove(at));
        let entry = known.unwrap_or_else(|| (request.clone(), Slot::default(), 0));
        let slot = Arc::clone(&entry.1);
        entries.push_front(entry);
        entries.truncate(CACHED.0);
        slot
    }

    fn weigh(&self, slot: &Slot, bytes: usize) {
        let (mut entries, mut total) = (locked(&self.0), 0);
        entries.iter_mut().filter(|entry| Arc::ptr_eq(&entry.1, slot)).for_each(|entry| entry.2 = bytes);
        entries.retain(|entry| {
            total += entry.2;
            total <= CACHED.1
        });
    }
}

/// The panels of a dashboard ask for the same population at once, and it is solved once.
pub fn solve(request: &Request, snapshot: &Snapshot) -> Result<Arc<Solved>> {
    let slot = snapshot.solves.slot(request);
    let mut kept = loop {
        match slot.try_lock() {
            Ok(kept) => break kept,
            Err(TryLockError::Poisoned(given_up)) => break given_up.into_inner(),
            Err(TryLockError::WouldBlock) => std::thread::sleep(Duration::from_millis(1)),
        }
        interrupt::check();
    };
    if let Some(solved) = &*kept {
        return Ok(Arc::clone(solved));
    }
    let solved = Arc::new(afresh(request, snapshot)?);
    // A failure may be one of the moment: of memory, or of the store.
    if solved.results.outcomes.iter().all(|outcome| solved.results.summary(outcome).status != "failed") {
        *kept = Some(Arc::clone(&solved));
        snapshot.solves.weigh(&slot, solved.bytes());
    }
    Ok(solved)
}

fn afresh(request: &Request, snapshot: &Snapshot) -> Result<Solved> {
    let (study, settings, mut selected) = (snapshot.study(), snapshot.shared.settings, Vec::new());
    for choice in &request.choices {
        let defined = |definition| screen::check_definition(choice.text()).map(|()| study.select_all(&[definition]));
        selected.extend(match choice {
            Choice::Name(name) => {
                snapshot.configured.select(name, &study).map_err(|error| Kind::NotFound.because(error.to_string()))
            }
            Choice::Condition(text) => defined(Definition::condition(text, text)),
            Choice::Query(text) => defined(Definition::query("query", text)),
        }?);
        if selected.len() > MAX_POPULATIONS {
            return Err(Kind::TooLarge.because(format!("a request can solve {MAX_POPULATIONS} populations at most")));
        }
    }
    let mut unique = UniqueNames::default();
    selected.iter_mut().for_each(|selected| selected.name = unique.take(&selected.name, '-'));
    let forward = request.is_likelihood.then(|| snapshot.forward()).transpose()?;
    let method = Method::from(forward.as_deref());
    let drawn = study.solve_all(selected, method);
    // A definition that cannot be run is an error. A comparison must not quietly leave out one of a pair.
    let must_be_solved = |of: &&Drawn| of.outcome.description.is_none() || (request.is_comparison && drawn.len() == 2);
    if let Some(cause) = drawn.iter().filter(must_be_solved).find_map(|of| of.outcome.solution.as_ref().err()) {
        return Err(refusal(cause));
    }
    let compare = || comparison::compare(Some(&study), &drawn, &Vec::from_iter(0..drawn.len()), settings);
    let comparisons = request.is_comparison.then(compare).transpose()?;
    let name = Text::from(if request.is_likelihood { "likelihood" } else { "paper" });
    let members = drawn.iter().flat_map(|drawn| members_of(drawn, &name)).collect();
    let (outcomes, version) =
        (drawn.into_iter().map(|of| of.outcome).collect(), &snapshot.database.manifest.data_version);
    Ok(Solved {
        results: Results { comparisons, ..Results::new(outcomes, settings, Some(version.clone())).by(method) },
        members,
    })
}

fn members_of(drawn: &Drawn, method: &Text) -> Vec<Member> {
    let (used, population): (HashSet<i64>, _) = (drawn.sample.ids().collect(), Text::from(drawn.outcome.name.as_str()));
    let member = |windows: &[&Window]| Member {
        population: population.clone(),
        method: method.clone(),
        object_key: windows[0].object_key,
        object_id: windows[0].object_id.clone(),
        windows: windows.len() as i64,
        eta_mean: windows.iter().map(|window| window.eta).sum::<f64>() / windows.len() as f64,
    };
    let asteroids = drawn.windows.chunk_by(|a, b| a.object_key == b.object_key).map(member);
    asteroids.filter(|member| used.contains(&member.object_key)).collect()
}
