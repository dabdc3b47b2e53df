//! Deletes what can be proved to be garbage, and nothing else.
//!
//! It is not enough that no manifest lists a file, for a manifest may have been lost. A data file
//! goes only if an expired manifest lists it, or if its writer's mark shows that it was never
//! committed.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use chrono::{DateTime, Utc};
use object_store::ObjectMeta;

use super::handle::Store;
use super::layout::{DATA, MANIFESTS, PENDING, is_unique_name, manifest_version, writer_of};
use super::soundness::or_damage;
use crate::error::Result;

/// What the manifests say of the data files.
#[derive(Default)]
struct Listed {
    in_use: HashSet<String>,
    by_expired_versions: HashSet<String>,
    expired_manifests: Vec<ObjectMeta>,
    /// When the last manifest that cannot be read was written.
    last_unreadable: Option<DateTime<Utc>>,
}

impl Store {
    /// Deletes the versions that were replaced before `horizon`, except the `wanted` ones, with the
    /// files that only they list. So it does with what writers abandoned before then. It writes
    /// nothing, and returns the bytes that it freed.
    pub fn collect_garbage(&self, wanted: &BTreeSet<u64>, horizon: DateTime<Utc>) -> Result<u64> {
        // The manifests are read last, so that they cover any commit of these files.
        let pending = self.location.list(PENDING)?;
        let data = self.location.list(DATA)?;
        let listed = self.listed(wanted, horizon)?;

        let is_old = |meta: &&ObjectMeta| meta.last_modified <= horizon;
        let young = data.iter().filter(|meta| !is_old(meta));
        let at_work: HashSet<&str> = young.filter_map(|meta| writer_of(&meta.location)).collect();
        let mut abandoned = HashSet::new();
        let mut leftovers = Vec::new();
        for meta in pending.iter().filter(is_old) {
            // A manifest that cannot be read may be this writer's commit.
            let is_proof = listed.last_unreadable < Some(meta.last_modified);
            match writer_of(&meta.location) {
                Some(writer) if is_proof && !at_work.contains(writer) => abandoned.extend([writer]),
                None if meta.location.filename().is_some_and(is_unique_name) => {}
                _ => continue,
            }
            leftovers.push(meta);
        }
        let is_garbage = |meta: &&ObjectMeta| {
            let path: &str = meta.location.as_ref();
            let is_abandoned =
                writer_of(&meta.location).is_some_and(|writer| abandoned.contains(writer));
            !listed.in_use.contains(path)
                && (is_abandoned || listed.by_expired_versions.contains(path))
        };
        // The proofs go last, so that a kill leaves no garbage without one.
        let garbage = data
            .iter()
            .filter(is_garbage)
            .chain(leftovers)
            .chain(&listed.expired_manifests);
        garbage
            .map(|meta| self.location.delete(&meta.location).map(|()| meta.size))
            .sum()
    }

    fn listed(&self, wanted: &BTreeSet<u64>, horizon: DateTime<Utc>) -> Result<Listed> {
        let metas = self.location.list(MANIFESTS)?.into_iter();
        let manifests: BTreeMap<_, _> = metas
            .filter_map(|meta| Some((manifest_version(&meta.location)?, meta)))
            .collect();
        let mut listed = Listed::default();
        for (&version, meta) in &manifests {
            let replaced = manifests
                .range(version + 1..)
                .next()
                .map(|(_, next)| next.last_modified);
            let manifest = match or_damage(self.at(version))? {
                Ok(manifest) => manifest,
                // It may list files that are in use, and no other version need list them.
                Err(fault) if replaced.is_none() || wanted.contains(&version) => return Err(fault),
                Err(_) => {
                    listed.last_unreadable = Some(meta.last_modified);
                    continue;
                }
            };
            let paths = manifest.all_files().map(|file| file.path.clone());
            if replaced.is_some_and(|replaced| replaced <= horizon) && !wanted.contains(&version) {
                listed.by_expired_versions.extend(paths);
                listed.expired_manifests.push(meta.clone());
            } else {
                listed.in_use.extend(paths);
            }
        }
        Ok(listed)
    }
}
