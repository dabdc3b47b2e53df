//! A piece of work that a cluster's executor can do. Any folder may define one, and
//! `session/nodes.rs` lists them all.

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::Result;
use crate::store::{Store, Written};

// Only a build with the cluster has executors to do it.
#[cfg_attr(not(feature = "cluster"), allow(dead_code))]
pub trait Task: Serialize + DeserializeOwned + Sync {
    /// What the task does, as words that follow "could not". They also name it on the wire.
    const WORK: &str;
    /// The part of the client's settings that it needs.
    type Settings;
    type Outcome: Serialize + DeserializeOwned;

    /// Does the work, which may read and write files of the store. Whatever it adds to `bytes` goes
    /// back beside its outcome.
    fn perform(
        self,
        store: &Store,
        settings: &Self::Settings,
        bytes: &mut Vec<u8>,
    ) -> Result<Self::Outcome>;
}

/// What comes back from a task.
pub struct Reply<T> {
    pub outcome: T,
    pub bytes: Vec<u8>,
    /// The files that it wrote, which the client must adopt or discard.
    pub written: Written,
}
