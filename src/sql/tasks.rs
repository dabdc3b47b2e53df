//! Sends tasks to the cluster, in a build that has one.

use super::settings::SqlSettings;
use super::task::{Reply, Task};
use crate::error::Result;
use crate::store::{DataFile, Here, Merge, Merger, Store};

/// A task has at most this many buckets, so that little is lost with an executor.
const MAX_BUCKETS_IN_A_TASK: usize = 16;

/// Has the executors do some tasks, and gives `take` each one with its reply, in order.
pub fn on_cluster<T: Task>(
    store: &Store,
    tasks: &[T],
    settings: &SqlSettings,
    take: impl FnMut(&T, Reply<T::Outcome>) -> Result<()>,
) -> Result<()> {
    #[cfg(feature = "cluster")]
    return super::cluster::client::perform(store, tasks, settings, take);
    #[cfg(not(feature = "cluster"))]
    {
        let _ = (store, tasks, settings, take);
        Err(crate::error::Error::usage(super::settings::WITHOUT_CLUSTER))
    }
}

/// Returns how many of these buckets one task should have.
pub fn task_length(buckets: usize, settings: &SqlSettings) -> usize {
    buckets
        .div_ceil(settings.cluster.tasks)
        .clamp(1, MAX_BUCKETS_IN_A_TASK)
}

impl Task for Merge {
    const WORK: &str = "compact";
    type Settings = ();
    type Outcome = Vec<DataFile>;

    fn perform(self, store: &Store, _: &(), _: &mut Vec<u8>) -> Result<Vec<DataFile>> {
        Here.merge(store, self)
    }
}

/// Merges on the cluster if the settings name one.
impl Merger for SqlSettings {
    fn merge(&self, store: &Store, merge: Merge) -> Result<Vec<DataFile>> {
        // One section is merged sooner than a task could be sent.
        if !self.cluster.is_in_use() || merge.sections.len() <= 1 {
            return Here.merge(store, merge);
        }
        let share = |sections: &[_]| Merge {
            sections: sections.into(),
            ..merge
        };
        let length = task_length(merge.sections.len(), self);
        let tasks = Vec::from_iter(merge.sections.chunks(length).map(share));
        let mut files = Vec::new();
        on_cluster(store, &tasks, self, |_, reply| {
            store.adopt(reply.written);
            files.extend(reply.outcome);
            Ok(())
        })?;
        Ok(files)
    }
}
