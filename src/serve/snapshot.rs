//! One version of the store, ready to be served. A request sees one snapshot from its start to its end.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use datafusion::execution::memory_pool::{GreedyMemoryPool, MemoryConsumer, MemoryPool, MemoryReservation};
use datafusion::prelude::SessionContext;
use indicatif::ProgressBar;

use super::solves::Cache;
use super::{Log, catalog, functions, limits, locked, status};
use crate::error::Result;
use crate::pipeline::database::Database;
use crate::pipeline::history;
use crate::pipeline::likelihood::Forward;
use crate::pipeline::populations::{self, Definition, Known, Names, Study};
use crate::pipeline::refresh::health::Health;
use crate::settings::Settings;
use crate::store::tables::Run;
use crate::store::{Manifest, Store};

/// What outlasts the snapshots.
pub struct Shared {
    pub settings: &'static Settings,
    pub memory: Arc<dyn MemoryPool>,
    /// For what drivers ask about the tables.
    pub catalog: SessionContext,
    /// These change without a new version.
    pub sources: Mutex<BTreeMap<String, Health>>,
}

impl Shared {
    pub fn new(settings: &'static Settings, sources: BTreeMap<String, Health>) -> Result<Self> {
        let memory: Arc<dyn MemoryPool> = Arc::new(GreedyMemoryPool::new(settings.serve.max_memory_mb * 1_000_000));
        let catalog = catalog::context()?;
        limits::restrict(&catalog, &memory, None)?;
        Ok(Self { settings, memory, catalog, sources: Mutex::new(sources) })
    }

    /// For an answer, until it has been sent.
    pub fn reservation(&self) -> MemoryReservation {
        MemoryConsumer::new("answer").register(&self.memory)
    }
}

pub struct Snapshot {
    pub shared: Arc<Shared>,
    pub database: Database,
    known: Arc<Known>,
    pub configured: Names,
    /// The oldest first.
    pub runs: Vec<Run>,
    pub solves: Cache,
    forward: Mutex<Option<Arc<Forward>>>,
}

impl Snapshot {
    pub fn load(store: &Store, manifest: Manifest, shared: &Arc<Shared>, log: Log) -> Result<Self> {
        let (settings, runs) = (shared.settings, history::runs(store, &manifest)?);
        let database = Database::open(store, manifest, settings, &populations::TABLES)?;
        // A dashboard lists the last run's populations, so each of them must be one that can be solved.
        let mut definitions = populations::configured(settings)?;
        let of_run: Vec<Definition> =
            runs.last().map_or(Ok(Vec::new()), |run| serde_json::from_str(&run.definitions))?;
        let is_new = |other: &Definition| definitions.iter().all(|own| own.name != other.name);
        definitions.extend(Vec::from_iter(of_run.into_iter().filter(is_new)));
        let study = Study::new(&database, settings)?;
        let (configured, known) = (Names::new(&study, definitions), study.known);

        functions::register(&database.context);
        status::register(&database, runs.last(), shared)?;
        limits::restrict(&database.context, &shared.memory, Some(&database))?;
        let Manifest { version, data_version, .. } = &database.manifest;
        log("info", &format!("serving version {version} of the store, with data version {data_version}"));
        database.note().iter().for_each(|note| log("note", note));
        let (solves, forward) = Default::default();
        Ok(Self { shared: Arc::clone(shared), database, known, configured, runs, solves, forward })
    }

    pub fn study(&self) -> Study<'_> {
        Study::again(&self.database, self.shared.settings, Arc::clone(&self.known))
    }

    /// Read or built when the likelihood is first asked for.
    pub fn forward(&self) -> Result<Arc<Forward>> {
        let mut kept = locked(&self.forward);
        let build = || Forward::new(Some(&self.database), self.shared.settings, &ProgressBar::hidden()).map(Arc::new);
        let forward = kept.clone().map_or_else(build, Ok)?;
        Ok(Arc::clone(kept.insert(forward)))
    }
}
