//! Finds which manifests can be read and which files are sound. Each file is checked once.

use std::collections::{BTreeMap, BTreeSet};

use rayon::prelude::*;

use crate::error::Result;
use crate::store::{DataFile, Manifest, Store, or_damage};

pub struct Inspection<'a> {
    store: &'a Store,
    /// The number of the last commit, whether its manifest can be read or not.
    pub newest_version: u64,
    /// The manifests that can be read, the newest first.
    pub manifests: Vec<Manifest>,
    /// What is wrong with each file that has been checked, by its path.
    checked: BTreeMap<String, Option<String>>,
    manifest_faults: BTreeSet<String>,
}

impl<'a> Inspection<'a> {
    pub fn new(store: &'a Store) -> Result<Self> {
        let mut inspection = Self {
            store,
            newest_version: store.newest_version()?.unwrap_or(0),
            manifests: Vec::new(),
            checked: BTreeMap::new(),
            manifest_faults: BTreeSet::new(),
        };
        for version in store.versions()?.into_iter().rev() {
            inspection.manifests.extend(or_damage(store.at(version))?);
        }
        Ok(inspection)
    }

    /// Returns the files among these that are missing or damaged.
    pub fn damaged<'f>(
        &mut self,
        files: impl IntoIterator<Item = &'f DataFile>,
    ) -> Result<Vec<DataFile>> {
        let files = Vec::from_iter(files);
        let unchecked = files
            .par_iter()
            .filter(|file| !self.checked.contains_key(&file.path));
        let found: Vec<_> = unchecked
            .map(|file| Ok((file.path.clone(), self.store.damage(file)?)))
            .collect::<Result<_>>()?;
        self.checked.extend(found);
        Ok(files
            .into_iter()
            .filter(|file| self.checked[&file.path].is_some())
            .cloned()
            .collect())
    }

    /// Returns the damaged files of a version, or `None` if its manifest cannot be read.
    pub fn damage_of(&mut self, version: u64) -> Result<Option<Vec<DataFile>>> {
        match or_damage(self.store.at(version))? {
            Ok(manifest) => self.damaged(manifest.all_files()).map(Some),
            Err(fault) => {
                self.manifest_faults.insert(fault.to_string());
                Ok(None)
            }
        }
    }

    /// Describes every fault that has been found so far.
    pub fn faults(&self) -> Vec<String> {
        self.manifest_faults
            .iter()
            .chain(self.checked.values().flatten())
            .cloned()
            .collect()
    }
}
