//! The costly parts of the last run's results, kept beside the store's tables.
//!
//! Each is found by a checksum of all that it depends on, so it serves for as long as that stays
//! the same. One that is missing or damaged is computed again, and no result depends on that.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use tracing::debug;

use super::estimator::METHODS_REVISION;
use crate::error::Result;
use crate::likelihood;
use crate::store::{Store, checksum};
use crate::version::VERSION;

/// The folder among the store's notes.
const FOLDER: &str = "kept";

/// The names of the values that were used, each with its bytes unless the store has them already.
type Used = BTreeMap<String, Option<Vec<u8>>>;

/// Without a store, it keeps nothing.
#[derive(Default)]
pub struct FitCache {
    store: Option<Store>,
    /// It is `None` except during a run.
    used: Mutex<Option<Used>>,
}

impl FitCache {
    pub fn in_store(store: &Store) -> Self {
        Self {
            store: Some(store.reopened()),
            used: Mutex::default(),
        }
    }

    /// Returns the value that was kept for these `inputs`, or else computes it. `what` says which
    /// value it is, for the log.
    pub fn get_or<T: Serialize + DeserializeOwned>(
        &self,
        what: &str,
        inputs: &Value,
        compute: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        if let Some(value) = self.get(what, inputs)? {
            return Ok(value);
        }
        let value = compute()?;
        if let Some(used) = &mut *self.used() {
            used.insert(name_for(inputs)?, Some(sealed(&value)?));
        }
        Ok(value)
    }

    /// Returns the value that was kept for these `inputs`, if there is one.
    fn get<T: DeserializeOwned>(&self, what: &str, inputs: &Value) -> Result<Option<T>> {
        let Some(store) = &self.store else {
            return Ok(None);
        };
        let name = name_for(inputs)?;
        let note = store.read_note(&format!("{FOLDER}/{name}"))?;
        let value = note.and_then(|bytes| unsealed(&bytes));
        if value.is_some() {
            debug!("{what}: kept from the last run");
            if let Some(used) = &mut *self.used() {
                used.entry(name).or_default();
            }
        }
        Ok(value)
    }

    /// Notes from now on which values are used.
    pub fn start_recording(&self) {
        *self.used() = Some(Used::new());
    }

    /// Makes the values that were used the only ones that the store keeps.
    pub fn save(&self) -> Result<()> {
        let (Some(store), Some(used)) = (&self.store, self.used().take()) else {
            return Ok(());
        };
        store.retain_notes(FOLDER, |name| used.contains_key(name))?;
        for (name, bytes) in used {
            if let Some(bytes) = bytes {
                store.write_note(&format!("{FOLDER}/{name}"), bytes)?;
            }
        }
        Ok(())
    }

    fn used(&self) -> MutexGuard<'_, Option<Used>> {
        self.used.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn name_for(inputs: &Value) -> Result<String> {
    let identity = (VERSION, METHODS_REVISION, likelihood::REVISION, inputs);
    Ok(checksum(&serde_json::to_vec(&identity)?))
}

/// Returns a value's JSON, after a line with the checksum of that.
fn sealed(value: &impl Serialize) -> Result<Vec<u8>> {
    let json = serde_json::to_string(value)?;
    Ok(format!("{}\n{json}", checksum(json.as_bytes())).into_bytes())
}

fn unsealed<T: DeserializeOwned>(bytes: &[u8]) -> Option<T> {
    let (seal, json) = str::from_utf8(bytes).ok()?.split_once('\n')?;
    serde_json::from_str(json)
        .ok()
        .filter(|_| seal == checksum(json.as_bytes()))
}
