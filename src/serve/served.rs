//! One version of the store, as it is served. A request sees one version from its start to its end.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use datafusion::execution::memory_pool::{MemoryConsumer, MemoryPool, MemoryReservation};
use datafusion::prelude::SessionContext;

use super::cache::SolveCache;
use crate::refresh::health::SourceHealth;
use crate::session::{Session, Snapshot};
use crate::settings::ServeSettings;
use crate::store::tables::Run;

/// What lasts from one served version to the next.
pub struct Shared {
    pub session: Session,
    pub memory: Arc<dyn MemoryPool>,
    /// The system tables, from which drivers learn what there is.
    pub catalog: SessionContext,
    /// The health of each source, which changes without a new version.
    pub sources: Mutex<BTreeMap<String, SourceHealth>>,
}

impl Shared {
    pub fn limits(&self) -> &ServeSettings {
        &self.session.settings().serve
    }

    /// Reserves memory for an answer, until it has been sent.
    pub fn reservation(&self) -> MemoryReservation {
        MemoryConsumer::new("answer").register(&self.memory)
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
