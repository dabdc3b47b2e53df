//! Populations that were solved on demand. They are kept while their version of the store is
//! served.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, TryLockError};
use std::time::Duration;

use super::locks::locked;
use crate::error::Result;
use crate::model::interrupt;
use crate::session::{Question, Solved};

/// The cache keeps the requests that were last made, up to this many and this many bytes.
const MAX_REQUESTS: usize = 128;
const MAX_BYTES: usize = 200 << 20;

/// The answer to one request. It is locked while that is being solved.
type Slot = Arc<Mutex<Option<Arc<Solved>>>>;

struct CachedRequest {
    request: Question,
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
        request: &Question,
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
    fn slot(&self, request: &Question) -> Slot {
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
