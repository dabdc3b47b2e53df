//! Populations that were solved on demand. They are kept while their version of the store is
//! served.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, TryLockError};
use std::time::Duration;

use datafusion::arrow::array::{RecordBatch, StringArray};
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};

use super::locks::locked;
use crate::analysis::estimator::Method;
use crate::analysis::result::PopulationResult;
use crate::error::{Error, Result};
use crate::model::interrupt;
use crate::runs::history::RESULT_TABLES;
use crate::runs::results::Results;
use crate::session::Population;
use crate::store::Table;
use crate::store::row::{Row, Text, rows};

/// The cache keeps the requests that were last made, up to this many and this many bytes.
const MAX_REQUESTS: usize = 128;
const MAX_BYTES: usize = 200 << 20;

/// A request to solve some populations, and perhaps to compare them.
#[derive(Clone, PartialEq)]
pub struct SolveRequest {
    pub populations: Vec<Population>,
    pub method: Method,
    pub is_comparison: bool,
}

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
}

impl Solved {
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

    fn bytes(&self) -> usize {
        let of_one = |result: &PopulationResult| match (result.solution(), result.likelihood()) {
            (Some(solution), None) => 20_000 + size_of_val(solution.cdf()),
            (Some(solution), Some(estimate)) => {
                1_000_000 + 4 * size_of_val(solution.cdf()) + 200 * estimate.ids.len()
            }
            (None, _) => 2_000,
        };
        self.results
            .populations
            .iter()
            .map(|result| of_one(result) + result.definition.len())
            .sum::<usize>()
            + size_of_val(&self.members[..])
    }
}

/// The answer to one request. It is locked while that is being solved.
type Slot = Arc<Mutex<Option<Arc<Solved>>>>;

struct CachedRequest {
    request: SolveRequest,
    slot: Slot,
    /// The size of the answer, once there is one.
    bytes: usize,
}

/// The answers to recent requests. The one that was asked for last comes first.
#[derive(Default)]
pub struct SolveCache(Mutex<VecDeque<CachedRequest>>);

impl SolveCache {
    /// Gives the cached answer, or else calls `solve`. The panels of a dashboard ask for the same
    /// population at once, so those that come later wait for the first.
    pub fn get_or_solve(
        &self,
        request: &SolveRequest,
        solve: impl FnOnce() -> Result<Solved>,
    ) -> Result<Arc<Solved>> {
        let slot = self.slot(request);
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
        let solved = Arc::new(solve()?);
        // A failure is not kept, for it may be a passing one: of memory, or of the store.
        let results = &solved.results;
        if results
            .populations()
            .iter()
            .all(|result| results.summary(result).status != "failed")
        {
            *kept = Some(Arc::clone(&solved));
            self.record_size(&slot, solved.bytes());
        }
        Ok(solved)
    }

    /// The slot of a request, which moves to the front.
    fn slot(&self, request: &SolveRequest) -> Slot {
        let mut entries = locked(&self.0);
        let position = entries.iter().position(|entry| entry.request == *request);
        let known = position.and_then(|position| entries.remove(position));
        let entry = known.unwrap_or_else(|| CachedRequest {
            request: request.clone(),
            slot: Slot::default(),
            bytes: 0,
        });
        let slot = Arc::clone(&entry.slot);
        entries.push_front(entry);
        entries.truncate(MAX_REQUESTS);
        slot
    }

    /// Notes the size of an answer, and drops the oldest ones that no longer fit.
    fn record_size(&self, slot: &Slot, bytes: usize) {
        let mut entries = locked(&self.0);
        if let Some(entry) = entries
            .iter_mut()
            .find(|entry| Arc::ptr_eq(&entry.slot, slot))
        {
            entry.bytes = bytes;
        }
        let mut total = 0;
        entries.retain(|entry| {
            total += entry.bytes;
            total <= MAX_BYTES
        });
    }
}
