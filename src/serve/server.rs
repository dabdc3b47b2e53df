//! What every connection shares.

use std::sync::{Arc, Mutex};

use super::access::Access;
use super::gate::Gate;
use super::locks::locked;
use super::served::{ServedVersion, Shared};
use crate::settings::ServeSettings;

/// The state of a running server.
pub struct Server {
    pub shared: Arc<Shared>,
    pub current: Mutex<Arc<ServedVersion>>,
    /// Why the store's newest version could not be loaded, if an older one is being served.
    pub fault: Mutex<Option<String>>,
    pub access: Access,
    pub gate: Gate,
}

impl Server {
    /// The version that a new request gets.
    pub fn served(&self) -> Arc<ServedVersion> {
        Arc::clone(&locked(&self.current))
    }

    /// Returns `ok`, `stale` if the newest version cannot be loaded, or `damaged`.
    pub fn health(&self) -> &'static str {
        match (
            locked(&self.gate.damage).is_some(),
            locked(&self.fault).is_some(),
        ) {
            (true, _) => "damaged",
            (_, true) => "stale",
            _ => "ok",
        }
    }

    pub fn limits(&self) -> &ServeSettings {
        self.shared.limits()
    }
}
