//! One version of the store, as it is served. A request sees one version from its start to its end.

use std::sync::Arc;

use super::answer_memory::AnswerMemory;
use super::cache::SolveCache;
use super::worker::pool::{Finished, Workers};
use super::worker::wire::Job;
use crate::error::Result;
use crate::session::{Session, Snapshot};
use crate::settings::ServeSettings;
use crate::store::tables::Run;

/// What lasts from one served version to the next.
pub struct Shared {
    pub session: Session,
    pub answers: Arc<AnswerMemory>,
    pub workers: Workers,
}

impl Shared {
    pub fn limits(&self) -> &ServeSettings {
        &self.session.settings().serve
    }
}

/// One version of the store, with its runs and the populations that were solved on it.
pub struct ServedVersion {
    pub shared: Arc<Shared>,
    pub snapshot: Snapshot,
    /// The stored runs, the oldest first.
    pub runs: Vec<Run>,
    pub solves: SolveCache,
}

impl ServedVersion {
    /// Has a worker do a job on this version.
    pub fn perform(&self, job: &Job, tables: &[Vec<u8>]) -> Result<Finished> {
        self.shared
            .workers
            .perform(job, tables, self.snapshot.manifest())
    }
}
