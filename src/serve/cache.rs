//! Populations that were solved on demand. They are kept while their version of the store is
//! served.

use std::sync::Arc;
use std::time::Duration;

use quick_cache::Weighter;
use quick_cache::sync::{Cache, GuardResult};

use crate::error::Result;
use crate::model::interrupt;
use crate::session::{Question, Solved};

const MAX_BYTES: u64 = 200 << 20;
/// How often a request that waits for another looks whether it has been cancelled.
const PATIENCE: Duration = Duration::from_millis(10);

#[derive(Clone)]
struct Bytes;

impl Weighter<Question, Arc<Solved>> for Bytes {
    fn weight(&self, _: &Question, solved: &Arc<Solved>) -> u64 {
        solved.bytes() as u64
    }
}

pub struct SolveCache(Cache<Question, Arc<Solved>, Bytes>);

impl Default for SolveCache {
    fn default() -> Self {
        // So few expected items make one shard, which has room for the largest answer.
        Self(Cache::with_weighter(32, MAX_BYTES, Bytes))
    }
}

impl SolveCache {
    /// Gives the cached answer, or else calls `solve`. The panels of a dashboard ask for the same
    /// population at once, so those that come later wait for the first.
    pub fn get_or_solve(
        &self,
        question: &Question,
        solve: impl FnOnce() -> Result<Solved>,
    ) -> Result<Arc<Solved>> {
        let guard = loop {
            match self.0.get_value_or_guard(question, Some(PATIENCE)) {
                GuardResult::Value(solved) => return Ok(solved),
                GuardResult::Guard(guard) => break guard,
                GuardResult::Timeout => interrupt::check(),
            }
        };
        let solved = Arc::new(solve()?);
        // A failure is not kept, for it may be a passing one: of memory, or of the store.
        let results = &solved.results;
        if results
            .populations()
            .iter()
            .all(|result| results.summary(result).status != "failed")
        {
            let _is_replaced = guard.insert(Arc::clone(&solved));
        }
        Ok(solved)
    }
}
