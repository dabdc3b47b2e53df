//! Checking a store's files, and deleting those that nothing needs.

use std::collections::{BTreeMap, BTreeSet};

use chrono::{DateTime, Utc};
use rayon::prelude::*;

use super::handle::Store;
use super::layout::{DATA, MANIFESTS, PENDING, manifest_version};
use super::manifest::{DataFile, checksum};
use crate::error::Result;

impl Store {
    /// Checks the files that the given versions name. Returns their number, and a description of
    /// each fault.
    pub fn verify(&self, versions: &BTreeSet<u64>) -> Result<(usize, Vec<String>)> {
        let mut files: BTreeMap<String, DataFile> = BTreeMap::new();
        let mut faults = Vec::new();
        for &version in versions {
            match self.at(version) {
                Ok(manifest) => files.extend(
                    manifest
                        .all_files()
                        .map(|file| (file.path.clone(), file.clone())),
                ),
                Err(fault) => faults.push(fault.to_string()),
            }
        }
        let damage = |file: &DataFile| {
            let is_sound = |bytes: &[u8]| {
                checksum(bytes) == file.sha256
                    && file
                        .crc32
                        .is_none_or(|crc32| crc32fast::hash(bytes) == crc32)
            };
            self.checked_by(file, is_sound).err()
        };
        let damaged: Vec<_> = files
            .par_iter()
            .filter_map(|(_, file)| damage(file))
            .collect();
        faults.extend(damaged.iter().map(ToString::to_string));
        Ok((files.len(), faults))
    }

    /// Deletes the versions that were replaced before `horizon`, except the `wanted` ones. Then it
    /// deletes each file from before `horizon` that no version names, and returns their bytes. A
    /// writer's files are younger than the horizon until it commits.
    pub fn collect_garbage(&self, wanted: &BTreeSet<u64>, horizon: DateTime<Utc>) -> Result<u64> {
        let files = [self.location.list(DATA)?, self.location.list(PENDING)?].concat();
        let listed = self.location.list(MANIFESTS)?.into_iter();
        let manifests: BTreeMap<_, _> = listed
            .filter_map(|meta| Some((manifest_version(&meta.location)?, meta)))
            .collect();
        let mut named = BTreeSet::new();
        let mut garbage = Vec::new();
        for (&version, meta) in &manifests {
            let replaced = manifests
                .range(version + 1..)
                .next()
                .map(|(_, next)| next.last_modified);
            if replaced.is_some_and(|replaced| replaced <= horizon) && !wanted.contains(&version) {
                garbage.push(meta);
            } else {
                named.extend(self.at(version)?.all_files().map(|file| file.path.clone()));
            }
        }
        garbage.extend(files.iter().filter(|meta| {
            meta.last_modified <= horizon && !named.contains(meta.location.as_ref())
        }));
        garbage
            .into_iter()
            .map(|meta| self.location.delete(&meta.location).map(|()| meta.size))
            .sum()
    }
}
