//! Makes a version of the store ready to be served.

use std::collections::BTreeMap;
use std::sync::Arc;

use tracing::info;

use super::answer_memory::AnswerMemory;
use super::cache::SolveCache;
use super::served::{ServedVersion, Shared};
use super::worker::pool::Workers;
use crate::error::Result;
use crate::population::definitions::Definition;
use crate::refresh::health::SourceHealth;
use crate::runs::history;
use crate::session::Session;
use crate::store::{Manifest, Store};

/// Sets up what all versions share.
pub fn shared(session: &Session, sources: BTreeMap<String, SourceHealth>) -> Shared {
    let answers = AnswerMemory::new(session.settings().serve.max_memory_mb * 1_000_000);
    Shared {
        session: session.clone(),
        workers: Workers::new(session.settings(), &answers, sources),
        answers,
    }
}

/// Reads one version, and starts a worker for it.
pub fn version(store: &Store, manifest: Manifest, shared: &Arc<Shared>) -> Result<ServedVersion> {
    let runs = history::runs(store, &manifest)?;
    // A dashboard lists the last run's populations, so each of them must be one that can be solved.
    let mut definitions = shared.session.definitions()?;
    if let Some(last) = runs.last() {
        let mut recorded: Vec<Definition> = serde_json::from_str(&last.definitions)?;
        recorded.retain(|recorded| definitions.iter().all(|own| own.name != recorded.name));
        definitions.extend(recorded);
    }
    let snapshot = shared
        .session
        .snapshot_of(store, manifest)?
        .with_names_of(definitions);

    shared.workers.prepare_for(snapshot.manifest())?;
    let Manifest {
        version,
        data_version,
        ..
    } = snapshot.manifest();
    info!("serving version {version} of the store, with data version {data_version}");
    Ok(ServedVersion {
        shared: Arc::clone(shared),
        snapshot,
        runs,
        solves: SolveCache::default(),
    })
}
